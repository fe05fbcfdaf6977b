"""Finds the ids of a range that do not come exactly once, or that two collections share."""

from collections.abc import Callable
from typing import Self

import numpy as np

from ... import _checks
from ..._kernels.dispatch import Words
from ..._kernels.objects import INT64
from ..._keys import hasher_for
from ...results import Duplicates, KeyCount
from .._levels import CounterReading, LevelSketch, Shape, reading_of
from .._recovery import checked_capacity
from .id_range import IdRange

# That of LpSampler(1, 20, confidence=0.99). Each L_1 sample is a duplicate at least 2 times in 5, so 20 of them
# all miss less than once in 10,000.
_SHAPE = Shape(96, 1)
_IDS_AT_ONCE = 2**20
# Noise moves a measured count this many standard deviations about twice in 10^9.
_DEVIATIONS = 6


class RangeSketch(LevelSketch, kind=22):
    """Counts offsets. Less one of every offset, a duplicate is positive, a gap negative, and the rest are gone."""

    __slots__ = ("__weakref__",)  # Beam shares one between threads by weak reference
    capacity: int
    key_bytes = None

    def __init__(self, capacity: int, *, seed: int = _checks.DEFAULT_SEED) -> None:
        super().__init__(capacity=checked_capacity(capacity), key_bytes=None, seed=_checks.seed(seed))

    def _shape(self) -> Shape:
        return _SHAPE

    def _exact_limit(self) -> int:
        return self.capacity

    def _full_bytes(self) -> int:
        # The recovery table has 1.5 cells of 28 bytes for each key.
        return super()._full_bytes() + 42 * self.capacity

    def once_each(self, start: int, stop: int) -> Self:
        sketch: Self = self._blank()
        for first in range(start, stop, _IDS_AT_ONCE):
            sketch.update(np.arange(first, min(first + _IDS_AT_ONCE, stop)))
        sketch._settle()  # so that threads which share it only read
        return sketch

    def duplicates(self, whole_range: Self, id_range: IdRange) -> Duplicates:
        """The answer for the items in this sketch. `whole_range` has one of each offset."""
        surplus = reading_of(self - whole_range)
        if not isinstance(surplus, CounterReading):
            offsets, counts = self._offsets(surplus.ids), surplus.counts + 1
        elif self._table() is not None:
            # Few ids came, and the noise of the gaps would only blur their counts.
            own = reading_of(self)
            offsets = self._offsets(own.ids)
            gaps = np.setdiff1d(np.arange(min(len(offsets) + self.capacity, id_range.size)), offsets)
            offsets, counts = np.append(offsets, gaps), np.append(own.counts, 0 * gaps)
        else:
            offsets, counts = self._sampled(surplus, id_range.size)
        order, complete = offsets.argsort(), not isinstance(surplus, CounterReading)
        return duplicates_of(offsets[order] + id_range.low, counts[order], self.capacity, complete)

    def maybe_shared(self, other: Self, whole_range: Callable[[], Self]) -> tuple[np.ndarray, bool]:
        """Offsets that both sketches may hold, and whether every one that they do hold is among them.

        Together they hold a shared offset twice, but so they do one that a single side repeats.
        """
        sides = [reading_of(self), reading_of(other)]
        tables = [side.ids[side.counts > 0] for side in sides if not isinstance(side, CounterReading)]
        if tables:
            return self._offsets(np.intersect1d(tables[0], tables[-1])), True
        surplus = reading_of(self + other - whole_range())
        if not isinstance(surplus, CounterReading):
            return self._offsets(surplus.ids[surplus.counts > 0]), True
        # Where gaps crowd the surplus, a sample of either side is the better place to look.
        ids = np.concatenate([reading.ids[reading.counts > 0] for reading in (surplus, *sides)])
        return self._offsets(np.unique(ids)), False

    def _sampled(self, surplus: CounterReading, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The offsets that the levels give up, among which is an L_1 sample, and how often each came."""
        found = surplus.decoded.found
        offsets, measured = self._offsets(found.ids), found.measured
        doubt, inside = _DEVIATIONS * found.deviations, offsets.view(np.uint64) < size
        kept = inside & (doubt < 0.5)
        if not (measured[kept] > 0).any():  # an estimated count is better than no duplicate
            kept |= inside & (measured > doubt + 0.5)
        return offsets[kept], np.rint(measured[kept]).astype(np.int64) + 1

    def figures(self) -> dict[str, int | list[int] | list[KeyCount]]:
        return {"items": self._total()}

    def _offsets(self, ids: Words) -> np.ndarray:
        return hasher_for(self.seed).integers_behind(ids, INT64)


class RangeCheck(RangeSketch, kind=23):
    """A `RangeSketch` that knows its range, and so can answer from a file."""

    __slots__ = ()
    low: int
    high: int

    def __init__(self, low: int, high: int, capacity: int, *, seed: int = _checks.DEFAULT_SEED) -> None:
        low, high = IdRange.checked((low, high)).to_subtract()
        LevelSketch.__init__(
            self,
            low=low,
            high=high,
            capacity=checked_capacity(capacity),
            key_bytes=None,
            seed=_checks.seed(seed),
        )

    def figures(self) -> dict[str, int | list[int] | list[KeyCount]]:
        ids = IdRange(self.low, self.high)
        return {**super().figures(), **self.duplicates(self.once_each(0, ids.size), ids)._asdict()}


def duplicates_of(ids: np.ndarray, counts: np.ndarray, capacity: int, complete: bool) -> Duplicates:
    """Lists up to `capacity` of the ids whose count is not 1, the most frequent first in line."""
    wrong = np.flatnonzero(counts != 1)
    kept = wrong[np.argsort(-counts[wrong], kind="stable")[:capacity]]
    listed = sorted(map(KeyCount, ids[kept].tolist(), counts[kept].tolist()))
    return Duplicates(
        [entry for entry in listed if entry.count > 1],
        [entry.key for entry in listed if entry.count < 1],
        complete and len(kept) == len(wrong),
    )
