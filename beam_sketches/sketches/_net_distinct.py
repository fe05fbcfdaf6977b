"""Distinct counts under deletes: a cell is occupied while its sum of random multiples of counts is not zero."""

import math
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Self

import numpy as np

from .._kernels.counters import scatter_residues
from .._kernels.dispatch import Words
from ..errors import SketchOverflowError
from ..results import Estimate
from ._core import Block, Counters, Residues, access
from ._estimators import cells_for, emptiest_class, estimate_keys
from ._key_sets import KeySet, Occupied
from ._recovery import FIRST_BLOCK, FIRST_STREAM, LinearSketch

# Levels are laid out for 2^44 keys.
_KEY_BITS = 44


class OccupancyCells(Residues):
    """The cells that count keys: a row of buckets for each level. A sketch keeps them as its FIRST_BLOCK."""

    def __init__(self, error: float, confidence: float) -> None:
        buckets = cells_for(error, confidence)
        super().__init__(max(2, _KEY_BITS - buckets.bit_length()), buckets, moduli=_primes())
        self._confidence = confidence

    def add(self, cells: np.ndarray, records: Words) -> None:
        scatter_residues(cells, self.moduli, records, FIRST_STREAM)

    def occupied(self, counters: Counters) -> np.ndarray:
        return counters[FIRST_BLOCK] != 0 if FIRST_BLOCK in counters else np.zeros(self.shape, bool)

    def sighted(self, counters: Counters) -> np.ndarray:
        """Which buckets to trust. One is blind to keys whose count its prime divides, and that may be most keys."""
        primes, classes = _primes(), np.arange(self.shape[1]) % len(_primes())
        # The recovery table's tallies show a factor of all counts. Otherwise only too many vacancies tell.
        factor = int(np.gcd.reduce(counters[0], axis=None)) if 0 in counters else 0
        if factor and len(dividing := np.flatnonzero(factor % primes.astype(np.int64) == 0)):
            return classes != dividing[0]
        return classes != emptiest_class(self.occupied(counters), classes)

    def keys(self, counters: Counters) -> Estimate:
        sighted = self.sighted(counters)
        occupied, buckets = np.count_nonzero(self.occupied(counters) & sighted, axis=1), int(sighted.sum())
        return estimate_keys(occupied, buckets, self._confidence, left_out=len(sighted) - buckets)

    def jointly(self, left: Counters, right: Counters) -> Occupied:
        sighted = self.sighted(left) & self.sighted(right)
        ours, theirs = (self.occupied(counters)[:, sighted] for counters in (left, right))
        buckets = ours.shape[1]
        return Occupied(ours.sum(1), theirs.sum(1), (ours | theirs).sum(1), buckets, len(sighted) - buckets)


class NetDistinctSketch(KeySet, LinearSketch, kind=2):
    """Counts the keys whose net count is not zero, to within `error` at `confidence`."""

    __slots__ = ()

    def _layout(self) -> Mapping[int, Block]:
        return {**super()._layout(), FIRST_BLOCK: self._occupancy()}

    def _scatter(self, records: Words) -> None:
        super()._scatter(records)
        self._occupancy().add(self._block(FIRST_BLOCK), records)

    def _occupancy(self) -> OccupancyCells:
        return occupancy_block(self.error, self.confidence)

    def _estimated_keys(self) -> Estimate:
        return self._occupancy().keys(self._counters())

    def _occupied_with(self, other: Self) -> Occupied:
        return self._occupancy().jointly(self._counters(), other._counters())

    def _most_unshared(self, other: Self) -> float:
        try:
            differing = access.table(self - other)
        except SketchOverflowError:
            return math.inf
        return math.inf if differing is None else len(differing)


@lru_cache(maxsize=16)
def occupancy_block(error: float, confidence: float) -> OccupancyCells:
    return OccupancyCells(error, confidence)


@cache
def _primes() -> np.ndarray:
    """The 4,096 largest primes below 2^31, descending.

    Under one prime, keys whose count it divides would all vanish. A count below 2^60 is divisible by at most
    one of these, so it hides in one bucket of thousands, which `sighted` leaves out.
    """
    low = 2**31 - 100_000
    composite = np.zeros(100_000, bool)
    small = np.ones(46_341, bool)
    for divisor in range(2, len(small)):
        if small[divisor]:
            small[divisor * divisor :: divisor] = False
            composite[-low % divisor :: divisor] = True
    return (low + np.flatnonzero(~composite)[::-1][:4096]).astype(np.uint32)
