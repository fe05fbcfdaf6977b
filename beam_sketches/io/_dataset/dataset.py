"""Many files as one table: which columns, in which pieces, with which cells missing."""

import copy
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .._cells import integers, spelling
from .._formats import Batch, Piece, Source, Tally, open_source
from .._options import InputError, Options
from .._storage import files as _files
from . import columns as _columns

_USUAL_COMPRESSION = 4


class Dataset:
    """Making one reads the head of every file, so that most faults are found before a pipeline runs."""

    def __init__(
        self,
        files: Sequence[_files.File],
        options: Options,
        columns: Sequence[str] | None = None,
        integer_columns: Sequence[str] = (),
        as_text: bool = False,
    ) -> None:
        wanted = [*(columns or ()), *integer_columns]
        with ThreadPoolExecutor(8) as pool:  # remote files are slow to open
            members = [member for unpacked in pool.map(_files.unpack, files) for member in unpacked]
            sources = list(pool.map(partial(open_source, options=options, wanted=wanted), members))
        self.notes = [note for source in sources for note in source.notes]
        self.notes += [f"{source.file.label}: the file is empty" for source in sources if not source.names]
        self.sources = [source for source in sources if source.names]
        if not self.sources:
            raise InputError(f"{members[0].label}: the file is empty")
        header = _columns.known_columns(self.sources, None if columns is None else wanted)
        self.columns = list(dict.fromkeys(map(header.require, header.names if columns is None else columns)))
        self.integer_columns = [header.require(name) for name in integer_columns]
        self.names = list(dict.fromkeys(self.columns + self.integer_columns))
        model = self.sources[0].file.label if columns is None else None
        self._own_names = [_columns.spelled_in(source, self.names, model) for source in self.sources]
        # `7` in one file and "7" in the next must not be two keys.
        kinds = [
            [source.types.get(name, pa.string()) for name in own] for source, own in self._named_sources()
        ]
        self._as_text = as_text or not all(source.typed for source in self.sources) or _disagree(kinds)
        self._null_values = options.null_values
        self._stored_as: dict[str, pa.DataType] = {}
        self._empty_is_missing = False

    def _named_sources(self) -> Iterator[tuple[Source, list[str]]]:
        return zip(self.sources, self._own_names, strict=True)

    @property
    def expanded_bytes(self) -> int:
        """About how large the files would be as plain text."""
        return sum(
            source.file.size * (_USUAL_COMPRESSION if source.typed or not source.file.seekable else 1)
            for source in self.sources
        )

    def select(self, columns: list[str]) -> "Dataset":
        """The same rows with fewer columns. The integer columns stay, since they decide which rows are bad."""
        narrow = copy.copy(self)
        narrow.columns, narrow.names = columns, list(dict.fromkeys(columns + self.integer_columns))
        places = [self.names.index(name) for name in narrow.names]
        narrow._own_names = [[own[place] for place in places] for own in self._own_names]
        return narrow

    def align(self, other: "Dataset") -> None:
        """Makes both give equal text for equal data, column by column, whatever their formats."""
        for dataset, partner in ((self, other), (other, self)):
            dataset._as_text = True
            dataset._empty_is_missing = any(source.empty_is_missing for source in partner.sources)
            # Parquet states its types; those of the other formats are a guess from their first rows.
            for side in sorted((self, other), key=lambda side: side.sources[0].typed):
                source, own = next(side._named_sources())
                for name, stored in zip(dataset.names, own, strict=False):
                    kind = source.types.get(stored, pa.string())
                    if not spelling.is_text(kind) and (source.typed or not pa.types.is_null(kind)):
                        dataset._stored_as[name] = kind

    def pieces(self, workers: int) -> list[tuple[int, Piece]]:
        """In file order if `workers` is 1; else the stripes of a stream interleave."""
        each = -(-workers // len(self.sources))
        return [(index, piece) for index, source in enumerate(self.sources) for piece in source.pieces(each)]

    def read(self, index: int, piece: Piece, tally: Tally) -> Iterator[pa.Table]:
        source = self.sources[index]
        for batch in source.read(piece, self._own_names[index], tally):
            table = self._finish(source, batch, tally)
            if table.num_rows:
                yield table

    def _finish(self, source: Source, batch: Batch, tally: Tally) -> pa.Table:
        empty_is_missing = source.empty_is_missing or self._empty_is_missing
        nulls = [value for value in self._null_values if value or empty_is_missing]
        columns = {}
        for name, column in zip(self.names, batch.columns, strict=True):
            was_text = not source.typed or spelling.is_text(column.type)
            if name in self._stored_as and pa.types.is_floating(column.type):
                column = pc.if_else(pc.is_nan(column), None, column)  # as the text `NaN` is
            if source.typed and self._as_text and name not in self.integer_columns:
                column = spelling.as_text(column)
            if source.options.trim and spelling.is_text(column.type):
                column = pc.utf8_trim_whitespace(spelling.as_text(column))
            if nulls:
                column = _with_nulls(column, nulls)
            if was_text and name in self._stored_as and name not in self.integer_columns:
                column = spelling.respell(column, self._stored_as[name])
            columns[name] = column
        return self._with_integers(columns, source, batch, tally)

    def _with_integers(self, columns: dict[str, Any], source: Source, batch: Batch, tally: Tally) -> pa.Table:
        decimal = source.options.decimal if source.delimiter else "."
        # Semicolons come from places where a point marks thousands.
        decimal = decimal or (None if source.delimiter == ";" else ".")
        bad = pa.repeat(False, len(batch.columns[0]))
        for name in self.integer_columns:
            cells, columns[name] = columns[name], integers.to_integers(columns[name], decimal)
            if columns[name].null_count:
                refused = pc.and_not(columns[name].is_null(), bad)
                row = pc.index(columns[name].is_null(), True).as_py()
                try:
                    integers.parse(spelling.as_text(cells[row : row + 1])[0].as_py(), decimal)
                except ValueError as error:
                    source.reject(
                        tally, partial(batch.place, row), f"{name!r} {error}", pc.sum(refused).as_py()
                    )
                bad = pc.or_(bad, refused)
        table = pa.table(columns)
        return table.filter(pc.invert(bad)) if pc.any(bad).as_py() else table


def _disagree(kinds: list[list[pa.DataType]]) -> bool:
    """Whether some column is text in one file and not in another."""
    return len({tuple(spelling.is_text(kind) for kind in row) for row in kinds}) > 1


def _with_nulls(column: pa.ChunkedArray, nulls: list[str]) -> pa.ChunkedArray:
    if nulls == [""] and pa.types.is_string(column.type):
        missing = pc.equal(pc.binary_length(column), 0)
    else:
        missing = pc.is_in(spelling.as_text(column), pa.array(nulls, pa.string()))
    if not pc.any(missing).as_py():
        return column
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    return pc.if_else(missing, None, column)
