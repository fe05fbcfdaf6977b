"""Many files as one table: which columns, in which pieces, with which cells missing."""

import copy
from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from .._cells import as_text, count_corrected, integers, is_text, kinds, marked_field
from .._formats import Batch, Piece, Source, Tally, open_sources
from .._options import InputError, Options
from .._storage import File
from .cleaning import cleaned, null_values
from .columns import known_columns, spelled_in

_USUAL_COMPRESSION = 4


class Dataset:
    """Making one reads the head of every file, so that most faults are found before a pipeline runs.

    With `keep_integers`, `as_text` spares the columns that hold integers in every file.
    """

    def __init__(
        self,
        files: Sequence[File],
        options: Options,
        columns: Sequence[str] | None = None,
        integer_columns: Sequence[str] = (),
        as_text: bool = False,
        keep_integers: bool = False,
    ) -> None:
        wanted = [*(columns or ()), *integer_columns]
        sources = open_sources(files, options, wanted)
        self.notes = [note for source in sources for note in source.notes]
        self.notes += [f"{source.file.label}: the file is empty" for source in sources if not source.names]
        self.sources = [source for source in sources if source.names]
        if not self.sources:
            raise InputError(f"{sources[0].file.label}: the file is empty")
        header = known_columns(self.sources, None if columns is None else wanted)
        self.columns = list(dict.fromkeys(map(header.require, header.names if columns is None else columns)))
        self.integer_columns = [header.require(name) for name in integer_columns]
        self.names = list(dict.fromkeys(self.columns + self.integer_columns))
        model = self.sources[0].file.label if columns is None else None
        # What each source calls the columns.
        self._own_names = [
            dict(zip(self.names, spelled_in(source, self.names, model), strict=True))
            for source in self.sources
        ]
        # `7` in one file and "7" in the next must not be two keys.
        disagree = any(len(set(map(is_text, self.kinds(name)))) > 1 for name in self.names)
        self.as_text = (as_text or disagree or not self.typed) and options.format != "bytes"
        self._kept = set(self.integer_columns)
        if keep_integers and self.typed and not any(map(null_values, self.sources)):
            self._kept |= {name for name in self.names if all(map(pa.types.is_integer, self.kinds(name)))}

    def _named_sources(self) -> Iterator[tuple[Source, dict[str, str]]]:
        return zip(self.sources, self._own_names, strict=True)

    @property
    def typed(self) -> bool:
        return all(source.typed for source in self.sources)

    @property
    def folder_columns(self) -> list[str]:
        """Those of `names` that come from partition folders."""
        return self._listed_in([source.folder_columns for source in self.sources])

    @property
    def zoneless_columns(self) -> list[str]:
        """Those whose timestamps are stored in a way that cannot say if they have a zone."""
        return self._listed_in([source.zoneless_columns for source in self.sources])

    @property
    def dotted_columns(self) -> list[str]:
        """Those in which `2.500` may well be two and a half thousand."""
        return self._listed_in([source.dotted_columns for source in self.sources])

    def _listed_in(self, lists: list[list[str]]) -> list[str]:
        """The `names` that some source has in its list."""
        by_source = [(own, listed) for own, listed in zip(self._own_names, lists, strict=True) if listed]
        return [name for name in self.names if any(own[name] in listed for own, listed in by_source)]

    def kinds(self, name: str) -> list[pa.DataType]:
        """The types that a column has in the files, each once."""
        found = [_stated_type(source, own[name]) for source, own in self._named_sources()]
        return list({str(kind): kind for kind in found}.values())

    def unread_columns(self) -> list[str]:
        """What the files have besides `names`."""
        names = (
            name
            for source, own in self._named_sources()
            for name in source.all_names()
            if name not in own.values()
        )
        return list(dict.fromkeys(names))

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
        return narrow

    def pieces(self, workers: int) -> list[tuple[int, Piece]]:
        """In file order if `workers` is 1; else the stripes of a stream interleave."""
        each = -(-workers // len(self.sources))
        return [(index, piece) for index, source in enumerate(self.sources) for piece in source.pieces(each)]

    def read(self, index: int, piece: Piece, tally: Tally) -> Iterator[pa.Table]:
        source, own = self.sources[index], self._own_names[index]
        for batch in source.read(piece, [own[name] for name in self.names], tally):
            table = self._finish(source, batch, tally)
            if table.num_rows:
                yield table

    def _finish(self, source: Source, batch: Batch, tally: Tally) -> pa.Table:
        fields, columns = [], []
        counts = batch.corrected or [0] * len(self.names)
        for name, stored, corrected in zip(self.names, batch.columns, counts, strict=True):
            column = cleaned(stored, source)
            if self.as_text and name not in self._kept:
                column = as_text(column)
            if column.type != stored.type:
                corrected = corrected or count_corrected(stored)
            fields.append(marked_field(name, column.type, corrected))
            columns.append(column)
        table = pa.Table.from_arrays(columns, schema=pa.schema(fields))
        return self._with_integers(table, source, batch, tally) if self.integer_columns else table

    def _with_integers(self, table: pa.Table, source: Source, batch: Batch, tally: Tally) -> pa.Table:
        decimal = source.options.decimal if source.delimiter else "."
        # Semicolons come from places where a point marks thousands.
        decimal = decimal or (None if source.delimiter == ";" else ".")
        bad = pa.repeat(False, len(table))
        for name in self.integer_columns:
            cells = table[name]
            numbers = integers.to_integers(cells, decimal)
            table = table.set_column(self.names.index(name), name, numbers)
            if numbers.null_count:
                refused = pc.and_not(numbers.is_null(), bad)
                row = pc.index(numbers.is_null(), True).as_py()
                try:
                    integers.parse(as_text(cells[row : row + 1])[0].as_py(), decimal)
                except ValueError as error:
                    source.reject(
                        tally, partial(batch.place, row), f"{name!r} {error}", pc.sum(refused).as_py()
                    )
                bad = pc.or_(bad, refused)
        return table.filter(pc.invert(bad)) if pc.any(bad).as_py() else table


def _stated_type(source: Source, name: str) -> pa.DataType:
    """JSON states no types. Its first rows tell numbers, booleans and nested values from text, and no more."""
    kind = kinds.plain(source.types.get(name, pa.string()))
    if not source.sparse or kind == pa.bool_():
        return kind
    if kinds.family(kind) in kinds.NUMBERS:
        return kinds.ANY_NUMBER
    return kinds.ANY_JSON if kinds.family(kind) in kinds.NESTED else pa.string()
