"""Distinct counts under deletes: a cell is occupied while its sum of random multiples of counts is not zero."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from .._kernels.counters import scatter_residues
from .._kernels.dispatch import Words
from ..results import Estimate, exactly
from ._core import Block, Residues, SizedByError
from ._estimators import cells_for, estimate_keys
from ._recovery import FIRST_BLOCK, FIRST_STREAM, LinearSketch

# Levels are laid out for 2^44 keys.
_KEY_BITS = 44


class NetDistinctSketch(SizedByError, LinearSketch, kind=2):
    """Counts the keys whose net count is not zero, to within `error` at `confidence`."""

    __slots__ = ()

    def _layout(self) -> Mapping[int, Block]:
        return {**super()._layout(), FIRST_BLOCK: occupancy_block(self.error, self.confidence)}

    def _scatter(self, records: Words) -> None:
        super()._scatter(records)
        occupy(self, records)

    def estimate(self) -> Estimate:
        """The number of keys whose net count is not zero."""
        table = self._table_bytes()
        if table is not None:
            return exactly(len(table) // 16)
        return occupied_keys(self, self.confidence)


def occupancy_block(error: float, confidence: float) -> Residues:
    """The cells that count keys. A sketch keeps them as its FIRST_BLOCK."""
    buckets = cells_for(error, confidence)
    return Residues(max(2, _KEY_BITS - buckets.bit_length()), buckets, moduli=_primes())


def occupy(sketch: LinearSketch, records: Words) -> None:
    moduli = sketch._plan.layout[FIRST_BLOCK].moduli  # type: ignore[attr-defined]
    scatter_residues(sketch._block(FIRST_BLOCK), moduli, records, FIRST_STREAM)


def occupied_keys(sketch: LinearSketch, confidence: float) -> Estimate:
    cells = sketch._read(sketch._counters(), FIRST_BLOCK)
    return estimate_keys([int(np.count_nonzero(level)) for level in cells], cells.shape[1], confidence)


@cache
def _primes() -> np.ndarray:
    """The 4,096 largest primes below 2^31, descending.

    Under one prime, keys whose count it divides would all vanish. A count below 2^60 is divisible by at most
    one of these, so it hides in one bucket of thousands.
    """
    low = 2**31 - 100_000
    composite = np.zeros(100_000, bool)
    small = np.ones(46_341, bool)
    for divisor in range(2, len(small)):
        if small[divisor]:
            small[divisor * divisor :: divisor] = False
            composite[-low % divisor :: divisor] = True
    return (low + np.flatnonzero(~composite)[::-1][:4096]).astype(np.uint32)
