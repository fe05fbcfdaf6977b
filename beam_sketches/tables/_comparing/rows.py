"""Turns one side's tables into rows of text, and those into a sketch."""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ..._keys import Columns, identify
from ...io import Reading, as_text, corrected_cells, each_value, fold, kinds
from ...sketches._audit import DifferenceSketch
from ...transforms._passes import Chunk, absorb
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


@dataclass(frozen=True)
class RowSpeller:
    layout: Layout
    sources: tuple[Source, ...]  # in the layout's order
    spelling: str | None = None  # that of a stored sketch, if there is one

    def sketch(self, table: pa.Table, into: DifferenceSketch, remarks: set[Remark]) -> None:
        for chunk in self.chunks(table, into.seed, remarks):
            ids = Columns(chunk.items.columns[: len(self.layout.ids)], None, len(chunk))
            absorb(into, chunk, into.row_bytes, into.places_for(ids) if into.paired else None)
        for name, source in zip(self.layout.names, self.sources, strict=True):
            if self.spelling and source.name in table.column_names and corrected_cells(table, source.name):
                remarks.add((CORRECTED, name))

    def chunks(self, table: pa.Table, seed: int, remarks: set[Remark]) -> Iterator[Chunk]:
        for batch in table.to_batches(max(4096, _BLOCK_CELLS // max(1, len(self.sources)))):
            present = dict(zip(batch.schema.names, batch.columns, strict=True))
            columns = [
                self._spelt(present[source.name], name, source, remarks)
                if source.name in present
                else pa.nulls(len(batch), pa.string())
                for name, source in zip(self.layout.names, self.sources, strict=True)
            ]
            if len(batch):
                rows = Columns(columns, None, len(batch))
                yield Chunk(identify(rows, seed), None, rows)

    def _spelt(self, column: pa.Array, name: str, source: Source, remarks: set[Remark]) -> pa.Array:
        if self.spelling == BY_VALUE:
            text, corrected = by_value(as_text(column, replace(source.reading, fold_text=False)))
            # Avro's floats had the digits of doubles.
            if corrected or kinds.family(column.type) == kinds.Family.FLOAT32:
                remarks.add((CORRECTED_BY_VALUE, name))
            return as_text(text, replace(source.reading, kind=None))
        if source.gap is None:
            return each_value(column, lambda values: as_text(values, source.reading))
        text = as_text(column, source.reading)
        gaps = pc.equal(text, source.gap)
        if not gaps.true_count:
            return text
        remarks.add((source.gap, name))
        return pc.if_else(gaps, None, text)
