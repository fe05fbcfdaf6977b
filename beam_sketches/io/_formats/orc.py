"""ORC, shared out by stripe."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.orc

from .._options import Options
from .._storage import File
from .columnar import ColumnarSource
from .source import Piece, Tally, ranges


class OrcSource(ColumnarSource):
    format = "orc"
    noun = "ORC file"

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with self.refusing_damage(), self._open(Tally()) as orc:
            self.set_schema(orc.schema)
            self._stripes, self.stated_rows = orc.nstripes, orc.nrows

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
                yield orc.read_stripe(index, chosen)
