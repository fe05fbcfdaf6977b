"""Insert-only distinct counts: a HyperLogLog that remembers every rank it has seen, not only the highest."""

from collections.abc import Mapping

import numpy as np

from .. import _checks
from .._kernels.counters import scatter_coupons
from .._kernels.dispatch import Words
from ..results import Estimate, exactly
from ._core import EXACT_LIMIT, Block, Ranks, SizedByError
from ._estimators import cells_for, estimate_keys
from ._foreign import hll_bytes

_BITS_OF_BYTE = np.arange(256)[:, None] >> np.arange(8) & 1


class DistinctSketch(SizedByError, kind=1):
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

    def estimate(self) -> Estimate:
        """The number of distinct keys."""
        table = self._table_bytes()
        if table is not None:
            return exactly(len(table) // 8)
        bitmaps = self._read(self._counters(), 0)
        octets, occupied = bitmaps.astype("<u8", copy=False).view(np.uint8), np.zeros((8, 8), np.int64)
        for octet in range((int(bitmaps.max()).bit_length() + 7) // 8):
            occupied[octet] = np.bincount(octets[octet::8], minlength=256) @ _BITS_OF_BYTE
        return estimate_keys(occupied.reshape(-1), len(bitmaps), self.confidence)

    def to_datasketches(self) -> bytes:
        """Bytes for `datasketches.hll_sketch.deserialize`, to union with its sketches of ints or strings."""
        if self.seed != _checks.DEFAULT_SEED:
            raise ValueError(
                f"DataSketches' HLL always hashes with seed 9001, but this sketch has seed {self.seed}"
            )
        table = self._table()
        return hll_bytes(self._read(self._counters(), 0), None if table is None else table[:, 0])
