"""Ids from a known range: checking them, and finding those that do not come exactly once."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ... import _checks
from ..._kernels.dispatch import Words
from ..._kernels.objects import INT64, KIND
from ..._keys import Batch, as_list, hasher_for
from ...results import Duplicates, KeyCount
from .._levels import LevelSketch, Shape
from .._lp_sampler import LpSampler
from .._recovery import checked_capacity

# Each L_1 sample is a duplicate at least 2 times in 5, so 20 of them all miss less than once in 10,000.
_SAMPLER = LpSampler(1, 20, confidence=0.99)
_IDS_AT_ONCE = 2**20
# Noise moves a measured count this many standard deviations about twice in 10^9.
_DEVIATIONS = 6


class IdRange(NamedTuple):
    """Whole numbers from `low` to `high`, both included. An id's offset is how far it is above `low`."""

    low: int
    high: int

    @classmethod
    def checked(cls, id_range: Any) -> "IdRange":
        if not isinstance(id_range, tuple | list) or len(id_range) != 2:
            raise TypeError(f"id_range must be (low, high), both ends included, not {id_range!r}")
        low = _checks.integer("the low end of id_range", id_range[0], -(2**63), 2**63 - 1)
        return cls(low, _checks.integer("the high end of id_range", id_range[1], low, 2**63 - 1))

    @property
    def size(self) -> int:
        return self.high - self.low + 1

    def offsets(self, ids: Batch) -> Words:
        offsets = self._integers(ids).view(np.uint64) - np.uint64(self.low % 2**64)
        if offsets.max(initial=0) >= self.size:
            raise self._refusal(ids, offsets >= self.size)
        return offsets

    def _integers(self, ids: Batch) -> np.ndarray:
        if isinstance(ids, pa.Array | pa.ChunkedArray) and pa.types.is_signed_integer(ids.type):
            if not ids.null_count:
                return ids.to_numpy().astype(np.int64, copy=False)
        elif isinstance(ids, list) and set(map(type, ids)) == {int}:
            values = np.array(ids)
            if values.dtype == np.int64:
                return values
        # The key layer knows which values of other types, such as 7.0, are integers.
        others = hasher_for(0, KIND)(ids) != INT64
        if others.any():
            raise self._refusal(ids, others)
        return hasher_for(0).integers_behind(hasher_for(0)(ids), INT64)

    def _refusal(self, ids: Batch, bad: np.ndarray) -> ValueError:
        row = int(bad.argmax())
        [found] = as_list(ids[row : row + 1])
        return ValueError(
            f"the id {found!r:.80} is outside the range: whole numbers from {self.low} to {self.high}"
        )


class RangeSketch(LevelSketch, kind=22):
    """Counts offsets. Less one of every offset, a duplicate is positive, a gap negative, and the rest are gone."""

    __slots__ = ("__weakref__",)  # Beam shares one between threads by weak reference
    capacity: int
    key_bytes = None

    def __init__(self, capacity: int, *, seed: int = _checks.DEFAULT_SEED) -> None:
        super().__init__(capacity=checked_capacity(capacity), key_bytes=None, seed=_checks.seed(seed))

    def _shape(self) -> Shape:
        return _SAMPLER._shape()

    def _exact_limit(self) -> int:
        return self.capacity

    def _full_bytes(self) -> int:
        # The recovery table has 1.5 cells of 28 bytes for each key.
        return super()._full_bytes() + 42 * self.capacity

    def once_each(self, start: int, stop: int) -> "RangeSketch":
        sketch = self._blank()
        for first in range(start, stop, _IDS_AT_ONCE):
            sketch.update(np.arange(first, min(first + _IDS_AT_ONCE, stop)))
        sketch._settle()
        return sketch

    def duplicates(self, whole_range: "RangeSketch", id_range: IdRange) -> Duplicates:
        """The answer for the items in this sketch. `whole_range` has one of each offset."""
        surplus = self - whole_range
        complete = surplus._table() is not None
        if complete:
            ids, counts = surplus._known()
            offsets, counts = self._offsets(ids), counts + 1
        elif (
            self._table() is not None
        ):  # few ids came, and the noise of the gaps would only blur their counts
            ids, counts = self._known()
            gaps = np.setdiff1d(np.arange(min(2 * self.capacity, id_range.size)), self._offsets(ids))
            offsets, counts = np.append(self._offsets(ids), gaps), np.append(counts, 0 * gaps)
        else:
            offsets, counts = surplus._sampled(id_range.size)
        return duplicates_of(offsets + id_range.low, counts, self.capacity, complete)

    def _sampled(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The offsets that the levels give up, among which is an L_1 sample, and how often each came."""
        found = self._decoded().found
        offsets, surplus = self._offsets(found.ids), found.measured
        doubt, inside = _DEVIATIONS * found.deviations, offsets.view(np.uint64) < size
        kept = inside & (doubt < 0.5)
        if not (surplus[kept] > 0).any():  # an estimated count is better than no duplicate
            kept |= inside & (surplus > doubt + 0.5)
        return offsets[kept], np.rint(surplus[kept]).astype(np.int64) + 1

    def figures(self) -> dict[str, Any]:
        return {"items": self._total()}

    def _offsets(self, ids: Words) -> np.ndarray:
        return hasher_for(self.seed).integers_behind(ids, INT64)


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
