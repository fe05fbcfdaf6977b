"""Turns one side's tables into rows of text, and those into a sketch."""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._keys import Columns, Key, identify
from ...io import Reading, as_text, corrected_cells, decoded, each_value, fold, kinds
from ...sketches._audit import DifferenceSketch
from ...transforms._passes import absorb, hashed
from .by_value import BY_VALUE, by_value

# Rows are spelt and hashed this many at a time, so that their text is still in cache.
_BLOCK_CELLS = 1 << 19

# Something that was seen in a column, and its name. It is CORRECTED, CORRECTED_BY_VALUE or a gap that was met.
Remark = tuple[str, str]
CORRECTED, CORRECTED_BY_VALUE = "corrected", "corrected by value"
# The spelt values that delimited text cannot tell from a missing cell.
EMPTY, NAN = "", "nan"


class Layout(NamedTuple):
    """The columns in the order in which rows are hashed, which is the same at every site."""

    ids: tuple[str, ...]
    others: tuple[str, ...]

    @classmethod
    def of(cls, names: Sequence[str], ids: Sequence[str]) -> "Layout":
        alike = Counter(map(fold, names))
        plain = {name: name if alike[fold(name)] > 1 else fold(name) for name in names}
        identifying = {plain[name] for name in ids}
        return cls(tuple(sorted(identifying)), tuple(sorted(set(plain.values()) - identifying)))

    @property
    def names(self) -> list[str]:
        return [*self.ids, *self.others]

    def without(self, names: Container[str]) -> "Layout":
        """The ids stay."""
        return Layout(self.ids, tuple(name for name in self.others if name not in names))


class Source(NamedTuple):
    """Where one side has a compared column, and how it is read."""

    name: str
    reading: Reading
    gap: str | None = None  # a value that counts as missing
    unspelt: pa.DataType | None = None  # a type that both sides have, whose cells are hashed as they are


@dataclass(frozen=True)
class RowSpeller:
    layout: Layout
    sources: tuple[Source, ...]  # in the layout's order
    spelling: str | None = None  # that of a stored sketch, if there is one

    def sketch(self, table: pa.Table, into: DifferenceSketch, remarks: set[Remark]) -> None:
        for block in self._blocks(table):
            cells = self._to_hash(block, remarks)
            places = into.places_for(self._keys(cells[: len(self.layout.ids)])) if into.paired else None
            absorb(into, hashed(into.seed, self._keys(cells), None), into.row_bytes, places)
        for name, source in zip(self.layout.names, self.sources, strict=True):
            if self.spelling and source.name in table.column_names and corrected_cells(table, source.name):
                remarks.add((CORRECTED, name))

    def find(self, table: pa.Table, wanted: pa.Array, seed: int) -> dict[int, Key]:
        """The spelt rows that have these ids."""
        found: dict[int, Key] = {}
        for block in self._blocks(table):
            ids = identify(self._keys(self._to_hash(block, set())), seed)
            hits = np.flatnonzero(pc.is_in(ids, wanted))
            ids, firsts = np.unique(ids[hits], return_index=True)
            if len(ids):
                # Arrow can slice every type, but not take from it.
                rows = [pa.concat_arrays([column.slice(row, 1) for row in hits[firsts]]) for column in block]
                cells = [self._spelt(column, place, set()).to_pylist() for place, column in enumerate(rows)]
                found.update(zip(ids.tolist(), zip(*cells, strict=True), strict=True))
        return found

    def _blocks(self, table: pa.Table) -> Iterator[list[pa.Array]]:
        """The compared columns, some rows at a time."""
        for batch in table.to_batches(max(4096, _BLOCK_CELLS // len(self.sources))):
            present = dict(zip(batch.schema.names, batch.columns, strict=True))
            if len(batch):
                yield [present.get(source.name, pa.nulls(len(batch))) for source in self.sources]

    def _keys(self, cells: list[pa.Array]) -> Columns:
        """Stored sketches have rows as tuples. Dicts are quicker to hash."""
        return Columns(cells, None if self.spelling else list(range(len(cells))), len(cells[0]))

    def _to_hash(self, block: list[pa.Array], remarks: set[Remark]) -> list[pa.Array]:
        return [
            self._spelt(column, place, remarks) if source.unspelt is None else _bits(column, source.unspelt)
            for place, (column, source) in enumerate(zip(block, self.sources, strict=True))
        ]

    def _spelt(self, column: pa.Array, place: int, remarks: set[Remark]) -> pa.Array:
        source = self.sources[place]
        if self.spelling == BY_VALUE:
            text, corrected = by_value(as_text(column, replace(source.reading, fold_text=False)))
            # Avro's floats had the digits of doubles.
            if corrected or kinds.family(column.type) == kinds.Family.FLOAT32:
                remarks.add((CORRECTED_BY_VALUE, self.layout.names[place]))
            return as_text(text, replace(source.reading, kind=None))
        if source.gap is None:
            return each_value(column, lambda values: as_text(values, source.reading))
        text = as_text(column, source.reading)
        gaps = pc.equal(text, source.gap)
        if not gaps.true_count:
            return text
        remarks.add((source.gap, self.layout.names[place]))
        return pc.if_else(gaps, None, text)


def can_stay_unspelt(kind: pa.DataType) -> bool:
    """Whether two of its values are one key exactly when they have one spelling."""
    return kinds.family(kind) in kinds.NUMBERS - {kinds.Family.FLOAT16} or kind in (pa.date32(), pa.bool_())


def _bits(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """In the form that is quickest to hash."""
    column = decoded(column).cast(kind)
    if pa.types.is_decimal(kind):
        return column.view(pa.binary(kind.byte_width))
    return column.view(pa.int32()) if kind == pa.date32() else column
