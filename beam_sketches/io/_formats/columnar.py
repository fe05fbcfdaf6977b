"""What the formats that store typed columns have in common."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import pyarrow as pa

from .._cells import kinds
from .._decoding import without_views
from .._options import InputError
from .source import Batch, Piece, Source, Tally, small_batches

_FRAME_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


class ColumnarSource(Source):
    typed = True
    noun: str  # for messages

    def set_schema(self, schema: pa.Schema) -> None:
        self.names = schema.names
        self.types = {field.name: without_views(field.type) for field in schema}

    def leave_out_index(self, wanted: list[str]) -> None:
        """A data frame's unnamed index is its rows' numbers from an earlier life, and no column."""
        own = [name for name in self.names if name in wanted or not _FRAME_INDEX.fullmatch(name)]
        self.names = own or self.names

    @abstractmethod
    def batches(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[pa.RecordBatch]:
        """With at least these columns, of any size, and with sound offsets. Text may be in dictionaries."""

    def place(self, piece: Piece, first: int, row: int) -> str:
        """Of a row that is counted from the start of a piece."""
        return self.numbered_row(first, row) + (f" from part {piece.start + 1:,} on" if piece.start else "")

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        row = 0
        with self.refusing_damage():
            for batch in self.batches(piece, list(dict.fromkeys(names)), tally):
                columns = [self._checked(batch.column(name), name, piece, row) for name in names]
                for part in small_batches(pa.record_batch(columns, names), partial(self.place, piece, row)):
                    yield Batch(list(map(self._as_asked, part.columns, names)), part.place)
                row += len(batch)

    def _checked(self, cells: pa.Array, name: str, piece: Piece, row: int) -> pa.Array:
        """Arrow's readers take the bytes of strings on trust."""
        if (kind := without_views(cells.type)) != cells.type:
            cells = cells.cast(kind)
        try:
            cells.validate(full=_may_not_be_utf8(cells))
        except pa.ArrowInvalid as error:
            raise InputError(f"{self.place(piece, row, 0)} or below, column {name!r}: {error}") from None
        return cells

    def _as_asked(self, cells: pa.ChunkedArray, name: str) -> pa.ChunkedArray:
        if pa.types.is_dictionary(cells.type) and not self.options.as_stored:
            return cells.cast(self.types[name])
        return cells

    @contextmanager
    def refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, UnicodeError) as error:
            cause = " ".join(str(error).split())
            if isinstance(error, pa.ArrowNotImplementedError):
                raise InputError(
                    f"{self.file.label}: pyarrow cannot read this {self.noun}: {cause}"
                ) from error
            raise InputError(f"{self.file.label}: truncated or damaged {self.noun} ({cause})") from error


def _may_not_be_utf8(cells: pa.Array) -> bool:
    if cells.type in (pa.string(), pa.large_string()):
        return bool(np.frombuffer(cells.buffers()[2] or b"", np.uint8).max(initial=0) > 127)
    return not pa.types.is_primitive(cells.type) and any(
        kinds.family(leaf) in (kinds.Family.TEXT, kinds.Family.JSON) for leaf in kinds.leaves(cells.type)
    )
