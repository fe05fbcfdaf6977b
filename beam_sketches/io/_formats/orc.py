"""ORC, shared out by stripe."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import pyarrow as pa
import pyarrow.orc

from .._cells import kinds
from .._options import InputError, Options
from .._storage import File
from .columnar import ColumnarSource
from .source import Piece, Tally, ranges

_FAR_TIMES = "ORC's timestamps outside the years 1677 to 2262"


class OrcSource(ColumnarSource):
    format = "orc"
    noun = "ORC file"

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with self.refusing_damage(), self._open(Tally()) as orc:
            self.set_schema(orc.schema)
            self._stripes, self.stated_rows = orc.nstripes, orc.nrows
        leaves = (leaf for kind in self.types.values() for leaf in kinds.leaves(kind))
        if any(map(pa.types.is_timestamp, leaves)) and _wraps_far_times():
            self.notes.append(
                f"{file.label}: this pyarrow misreads {_FAR_TIMES}; upgrade it if there may be any"
            )

    @contextmanager
    def _open(self, tally: Tally) -> Iterator[pyarrow.orc.ORCFile]:
        with self.file.open_seekable(tally.on_read) as stream:
            yield pyarrow.orc.ORCFile(stream)

    def pieces(self, workers: int) -> list[Piece]:
        return ranges(self.file, self._stripes, workers)

    def batches(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[pa.RecordBatch]:
        # Arrow takes a dot in a name for the way into a struct.
        chosen = None if any("." in name for name in names) else names
        with self._open(tally) as orc:
            for index in range(piece.start, piece.stop or 0):
                try:
                    yield orc.read_stripe(index, chosen)
                except pa.ArrowInvalid as error:
                    if "out of range" in str(error):
                        raise InputError(f"{self.file.label}: pyarrow cannot read {_FAR_TIMES}") from error
                    raise


@cache
def _wraps_far_times() -> bool:
    """Newer versions refuse a time that nanoseconds cannot hold."""
    pyarrow.orc.write_table(
        pa.table({"t": pa.array([2**36], pa.timestamp("s"))}), sink := pa.BufferOutputStream()
    )
    try:
        pyarrow.orc.ORCFile(pa.BufferReader(sink.getvalue())).read()
    except pa.ArrowInvalid:
        return False
    return True
