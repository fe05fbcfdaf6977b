"""A column that has been read or opened, and the figures that it gives."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyarrow as pa

from ..._kernels.dispatch import Words
from ..._keys import KeyId, identify, identify_one
from ...results import Estimate, KeyCount
from ...sketches._core import access
from ...sketches._levels import Reading, TableReading, reading_of
from .counting import NO_COUNTS, Counts
from .records import Figures, Spread
from .sketched import Sketched
from .sketches import FRACTIONS, Cells, ColumnSketches, Sizes, count_of
from .spread import spread_of_counts, spread_of_sketches

_CURVE_POINTS = 48


class Column:
    """Without `sketched`, `values` are all the column's counts. With it, they only supply names."""

    def __init__(
        self, name: str, sizes: Sizes, cells: Cells, values: Counts, sketched: Sketched | None
    ) -> None:
        self.name, self.sizes, self.cells = name, sizes, cells
        self._values, self._sketched = values, sketched

    @classmethod
    def of_sketches(cls, name: str, sketches: ColumnSketches) -> "Column":
        return cls(name, sketches.sizes, sketches.count_cells(), NO_COUNTS, Sketched(sketches, None))

    @classmethod
    def absent(cls, name: str, sizes: Sizes) -> "Column":
        return cls(name, sizes, Cells(0, 0, 0, 0, 0), NO_COUNTS, None)

    @property
    def knows_every_name(self) -> bool:
        return self._sketched is None

    @cached_property
    def sketches(self) -> ColumnSketches:
        """Of the values. They are only built where they are needed."""
        if self._sketched is not None:
            return self._sketched.sketches
        sketched = Sketched(ColumnSketches.empty(self.sizes), None)
        sketched.add(self._values)
        return sketched.sketches

    @cached_property
    def reading(self) -> Reading:
        if self._sketched is not None:
            return reading_of(self.sketches.moments)
        records = np.zeros((len(self._ids), 3), np.uint64)
        records[:, 0], records[:, 1] = self._ids, self._values.counts.view(np.uint64)
        return TableReading(records, self.sizes.confidence, self.sizes.seed)

    @cached_property
    def _ids(self) -> np.ndarray:
        return identify(self._values.texts, self.sizes.seed)

    @property
    def total(self) -> int:
        """The sum of the values' counts."""
        return (
            int(self._values.counts.sum()) if self._sketched is None else access.total(self.sketches.moments)
        )

    def distinct(self) -> Estimate:
        # Far beyond the other sketches' exact tables, the moments' often decodes to the last key.
        answers = self.reading.answers
        return answers.moment(0.0) if answers.exact else self.sketches.distinct.estimate()

    def named(self, pairs: list[KeyCount]) -> list[KeyCount]:
        """With the name of each value that this column knows in place of its KeyId."""
        wanted = ids_of(pairs, self.sizes.seed)
        rows = np.flatnonzero(np.isin(self._ids, wanted))
        names = dict(zip(self._ids[rows].tolist(), self._values.texts.take(rows).to_pylist(), strict=True))
        names |= {known: pair.key for known, pair in self._watched(wanted).items()}
        return [
            KeyCount(names.get(int(known), key), count)
            for known, (key, count) in zip(wanted, pairs, strict=True)
        ]

    def figures(self, top: int) -> Figures:
        """With twice `top` candidates for the top values, since the counts of a crowded sketch are estimates."""
        answers, positions = self.reading.answers, self.reading.top_positions(2 * top)
        candidates, margin = (
            self.named(self.reading.named(positions)),
            answers.margins[positions].max(initial=0),
        )
        if len(watched := self._watched(self.reading.ids[positions])) == len(positions):
            candidates, margin = list(watched.values()), 0
        return Figures(
            column=self.name,
            rows=self.cells.rows,
            missing=self.cells.missing,
            distinct=self.distinct(),
            f2=answers.moment(2.0) if answers.exact else self.sketches.f2.second_moment(),
            f3=answers.moment(3.0),
            entropy=answers.entropy(),
            max_count=answers.max_count(),
            top=candidates,
            top_margin=float(np.ceil(margin)),
            spread=self._spread(),
            curve=self._curve(),
        )

    def stored(self) -> dict[str, bytes]:
        return {
            part: sketch.to_bytes() for part, sketch in self.sketches.with_cells(self.cells)._asdict().items()
        }

    def _watched(self, ids: Words) -> dict[int, KeyCount]:
        return {} if self._sketched is None else self._sketched.watched.among(ids)

    def _spread(self) -> Spread | None:
        if self._sketched is None:
            return spread_of_counts(self._values)
        reading, sketches = self.reading, self.sketches
        if reading.answers.exact and self.sizes.key_bytes is not None:
            texts = [key for key, _ in reading.named(np.arange(len(reading.ids)))]
            if all(isinstance(text, str) for text in texts):
                return spread_of_counts(Counts(pa.array(texts, pa.string()), reading.counts))
        if self.cells.older_rows or (reading.answers.exact and reading.counts.min(initial=0) < 0):
            return None
        all_whole = not count_of(sketches.remarks, FRACTIONS)
        return spread_of_sketches(sketches.by_scale, self.total, all_whole, self._sketched.extremes or {})

    def _curve(self) -> list[tuple[int, float, float, float]]:
        sizes = np.unique(np.abs(self.reading.counts), return_counts=True)[0]  # which sorts, and is quicker
        if len(sizes) > _CURVE_POINTS:
            wanted = np.geomspace(max(1, sizes[0]), sizes[-1], _CURVE_POINTS)
            sizes = np.unique([*sizes[np.searchsorted(sizes[:-1], wanted)], *sizes[-8:]])
        ranks = [(size, self.reading.answers.keys_at_least(size)) for size in sizes[::-1].tolist() if size]
        return [
            (size, float(rank.value), float(max(1, rank.lower)), float(rank.upper))
            for size, rank in ranks
            if rank.value >= 0.5
        ]


def ids_of(pairs: Iterable[KeyCount], seed: int) -> np.ndarray:
    ids = [key.id if isinstance(key, KeyId) else identify_one(key, seed) for key, _ in pairs]
    return np.array(ids, np.uint64)
