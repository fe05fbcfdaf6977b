"""The sketches of a column's values, and what reading those values told beyond that."""

from copy import deepcopy
from typing import Self

import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.records import fill_records
from ..._keys import identify, mass_of
from ...results import KeyCount
from ...sketches._core import access
from .counting import NO_COUNTS, Counts
from .scales import NUMBER, measured
from .sketches import FRACTIONS, ColumnSketches
from .spread import Extremes, as_sketched, widened

_SIEVE_SIZE = 1 << 18


class Watched:
    """A few values and, exactly, how much of each is in the sketches.

    The values that are frequent at the start mostly stay so, which spares a second look for their counts.
    """

    def __init__(self, values: Counts, seed: int) -> None:
        ids = identify(values.texts, seed)
        order = np.argsort(ids)
        self.ids, self.texts, self.counts = ids[order], values.texts.take(order), np.zeros(len(ids), np.int64)

    def add(self, ids: Words, counts: np.ndarray) -> None:
        sieve = np.zeros(_SIEVE_SIZE, bool)
        sieve[self.ids.view(np.int64) & _SIEVE_SIZE - 1] = True
        rows = np.flatnonzero(sieve.take(ids.view(np.int64) & _SIEVE_SIZE - 1))
        places = np.searchsorted(self.ids[:-1], ids[rows])
        found = self.ids[places] == ids[rows]
        np.add.at(self.counts, places[found], counts[rows[found]])

    def among(self, ids: Words) -> dict[int, KeyCount]:
        rows = np.flatnonzero(np.isin(self.ids, ids))
        pairs = map(KeyCount, self.texts.take(rows).to_pylist(), self.counts[rows].tolist())
        return dict(zip(self.ids[rows].tolist(), pairs, strict=True))

    def merge(self, other: Self) -> None:
        """Only what both have watched stays known."""
        self.ids, ours, theirs = np.intersect1d(self.ids, other.ids, return_indices=True)
        self.texts, self.counts = self.texts.take(ours), self.counts[ours] + other.counts[theirs]


class Sketched:
    """`extremes` is None where they are unknown, as after a delete, which may have taken one of them out."""

    def __init__(
        self, sketches: ColumnSketches, extremes: Extremes | None, watched: Counts = NO_COUNTS
    ) -> None:
        self.sketches, self.extremes = sketches, extremes
        self.watched = Watched(watched, sketches.sizes.seed)

    def copy(self) -> "Sketched":
        twin = Sketched(self.sketches.copy(), self.extremes)
        twin.watched = deepcopy(self.watched)
        return twin

    def add(self, values: Counts) -> None:
        self._add_keys(values)
        self._add_places(values)

    def merge(self, other: Self) -> None:
        for total, part in zip(self.sketches, other.sketches, strict=True):
            access.merge_into(total, part)
        self.extremes = widened(self.extremes, other.extremes)
        self.watched.merge(other.watched)

    def _add_keys(self, values: Counts) -> None:
        """Hashes each value once for all the sketches."""
        for named in access.plan_of(self.sketches.moments).records(*values):
            ids, counts = named[:, 0].copy(), named[:, 1].view(np.int64).copy()
            bare, mass = np.empty((len(ids), 2), np.uint64), mass_of(counts)
            fill_records(ids, counts, bare)
            access.absorb(self.sketches.moments, [named], mass)
            access.absorb(self.sketches.distinct, [bare], mass)
            access.absorb(self.sketches.f2, [bare], mass)
            self.watched.add(ids, counts)

    def _add_places(self, values: Counts) -> None:
        extremes = {}
        for scale, rows, numbers in measured(values.texts):
            counts = values.counts[rows]
            self.sketches.by_scale[scale].update(as_sketched(scale, numbers), counts)
            if scale == NUMBER:
                self.sketches.remarks.add(FRACTIONS, int(counts[numbers != np.floor(numbers)].sum()))
            if len(there := numbers if counts.all() else numbers[counts != 0]):
                extremes[scale] = there.min(), there.max()
        self.extremes = widened(self.extremes, None if values.counts.min(initial=0) < 0 else extremes)
