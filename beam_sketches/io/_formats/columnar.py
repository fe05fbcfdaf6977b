"""What the formats that store typed columns have in common."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import pyarrow as pa

from .._cells import kinds
from .._columns import small_tables, without_views
from .._options import InputError
from .source import Batch, Piece, Source, Tally

_FRAME_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
_TEXTS = (kinds.Family.TEXT, kinds.Family.JSON)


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
        """With at least these columns, of any size. Text may be in dictionaries."""

    def place(self, piece: Piece, first: int, row: int) -> str:
        """Of a row that is counted from the start of a piece."""
        return self.numbered_row(first, row) + (f" from part {piece.start + 1:,} on" if piece.start else "")

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        row, distinct = 0, list(dict.fromkeys(names))
        with self.refusing_damage():
            for batch in self.batches(piece, distinct, tally):
                columns = [self._checked(batch.column(name), name, piece, row) for name in distinct]
                for part in small_tables(pa.RecordBatch.from_arrays(columns, distinct)):
                    columns = [pa.chunked_array([self._as_asked(part.column(name), name)]) for name in names]
                    yield Batch(columns, partial(self.place, piece, row))
                    row += len(part)

    def _checked(self, cells: pa.Array, name: str, piece: Piece, row: int) -> pa.Array:
        """Arrow's readers take the bytes of strings on trust."""
        try:
            cells.validate(full=any(kinds.family(leaf) in _TEXTS for leaf in kinds.leaves(cells.type)))
        except pa.ArrowInvalid as error:
            raise InputError(f"{self.place(piece, row, 0)} or below, column {name!r}: {error}") from None
        return cells if (kind := without_views(cells.type)) == cells.type else cells.cast(kind)

    def _as_asked(self, cells: pa.Array, name: str) -> pa.Array:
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
