"""Insert-only distinct counts: a HyperLogLog that remembers every rank it has seen, not only the highest."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from .. import _checks
from .._kernels.counters import scatter_coupons
from .._kernels.dispatch import Words
from ..results import Estimate
from ._core import EXACT_LIMIT, Block, Ranks
from ._estimators import cells_for, estimate_keys
from ._foreign import hll_bytes
from ._key_sets import KeySet, Occupied

_BITS_OF_BYTE = np.arange(256)[:, None] >> np.arange(8) & 1


class DistinctSketch(KeySet, kind=1):
    """Counts distinct keys to within `error` at `confidence`. It cannot take deletes."""

    __slots__ = ()

    def _registers(self) -> int:
        return 1 << (cells_for(self.error, self.confidence) - 1).bit_length()

    def _layout(self) -> Mapping[int, Block]:
        return {0: Ranks(self._registers())}

    def _exact_limit(self) -> int:
        # About where the stored table and the stored registers are the same size.
        return max(EXACT_LIMIT, self._registers() // 16)

    def _scatter(self, records: Words) -> None:
        scatter_coupons(self._block(0), records[:, 0])

    def _bitmaps(self) -> Words:
        return self._read(self._counters(), 0)

    def _estimated_keys(self) -> Estimate:
        return estimate_keys(_by_rank(self._bitmaps()), self._registers(), self.confidence)

    def _occupied_with(self, other: Self) -> Occupied:
        ours, theirs = self._bitmaps(), other._bitmaps()
        return Occupied(_by_rank(ours), _by_rank(theirs), _by_rank(ours | theirs), len(ours))

    def to_datasketches(self) -> bytes:
        """Bytes for `datasketches.hll_sketch.deserialize`, to union with its sketches of ints or strings."""
        if self.seed != _checks.DEFAULT_SEED:
            raise ValueError(
                f"DataSketches' HLL always hashes with seed 9001, but this sketch has seed {self.seed}"
            )
        table = self._table()
        return hll_bytes(self._bitmaps(), None if table is None else table[:, 0])


def _by_rank(bitmaps: Words) -> np.ndarray:
    """How many registers have seen each rank."""
    octets, occupied = bitmaps.astype("<u8", copy=False).view(np.uint8), np.zeros((8, 8), np.int64)
    for octet in range((int(bitmaps.max()).bit_length() + 7) // 8):
        occupied[octet] = np.bincount(octets[octet::8], minlength=256) @ _BITS_OF_BYTE
    return occupied.reshape(-1)
