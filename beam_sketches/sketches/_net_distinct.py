"""Distinct counts under deletes: a cell is occupied while its sum of random multiples of counts is not zero."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from .._kernels.counters import scatter_residues
from .._kernels.dispatch import Words
from ..results import Estimate, _exactly
from ._blocks import Block, Residues
from ._linear import FIRST_BLOCK, FIRST_STREAM, LinearSketch
from ._occupancy import cells_for, estimate_keys
from ._sized import SizedByError

# Levels are laid out for 2^44 keys.
_KEY_BITS = 44


class NetDistinctSketch(SizedByError, LinearSketch, kind=2):
    """Counts the keys whose net count is not zero, to within `error` at `confidence`."""

    __slots__ = ()

    def _layout(self) -> Mapping[int, Block]:
        buckets = cells_for(self.error, self.confidence)
        levels = max(2, _KEY_BITS - buckets.bit_length())
        return {**super()._layout(), FIRST_BLOCK: Residues(levels, buckets, moduli=_primes())}

    def _scatter(self, records: Words) -> None:
        super()._scatter(records)
        moduli = self._plan.layout[FIRST_BLOCK].moduli  # type: ignore[attr-defined]
        scatter_residues(self._block(FIRST_BLOCK), moduli, records, FIRST_STREAM)

    def estimate(self) -> Estimate:
        """The number of keys whose net count is not zero."""
        table = self._table_bytes()
        if table is not None:
            return _exactly(len(table) // 16)
        cells = self._read(self._counters(), FIRST_BLOCK)
        return estimate_keys(
            [int(np.count_nonzero(level)) for level in cells], cells.shape[1], self.confidence
        )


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
