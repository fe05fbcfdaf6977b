"""A sparse vector in bounded state: all of it while few entries are non-zero, and else a uniform sample."""

from typing import NamedTuple, Self

import numpy as np

from ..._kernels.mixing import draw, leading_zeros
from ...sketches import RecoverySketch
from ...sketches._core import access


class Sample(NamedTuple):
    """Each non-zero entry is among `entries` with probability `share`."""

    entries: dict[int, int]
    share: float


class Strata:
    """Deals entries to levels that get a half, a quarter, ... of them, each with its own recovery table."""

    def __init__(self, capacity: int, seed: int) -> None:
        self._capacity, self._seed = capacity, seed
        self._levels: dict[int, RecoverySketch] = {}

    @property
    def used(self) -> bool:
        return bool(self._levels)

    def update(self, keys: np.ndarray, weights: np.ndarray, spare_bits: int = 0) -> None:
        """Adds to the entries at int64 `keys`. Keys that differ only in their low `spare_bits` share a level."""
        levels = leading_zeros(draw(draw((keys >> spare_bits).view(np.uint64), self._seed), 0)).astype(
            np.uint8
        )
        order = levels.argsort(kind="stable")
        keys, weights, start = keys[order], weights[order], 0
        for level, count in enumerate(np.bincount(levels).tolist()):
            if count:
                self._level(level).update(keys[start : start + count], weights[start : start + count])
                start += count

    def merge(self, other: Self) -> None:
        for level, table in other._levels.items():
            access.merge_into(self._level(level), table)

    def sample(self) -> Sample:
        entries: dict[int, int] = {}
        for level in sorted(self._levels, reverse=True):
            found = self._levels[level].recover()
            if found is None:
                return Sample(entries, 0.5 ** (level + 1))
            entries |= {key: count for key, count in found.items() if isinstance(key, int)}
        return Sample(entries, 1.0)

    def _level(self, level: int) -> RecoverySketch:
        if level not in self._levels:
            self._levels[level] = RecoverySketch(self._capacity, seed=self._seed)
        return self._levels[level]
