"""NormSketch: F_p for p up to 2, norms and entropy, from one counter a key."""

import math
from collections.abc import Mapping

from .. import _checks
from .._kernels.dispatch import Words
from .._kernels.harmonic import MOST_LEVELS, scatter_harmonic
from ..results import Estimate
from ._core import Block, Integers, SizedByError
from ._estimators import normal_quantile
from ._harmonic import GROUP, ExactSums, HarmonicSums
from ._levels import DEFAULT_ERROR, norm_of
from ._recovery import FIRST_BLOCK, ByteCells, LinearSketch

# The relative standard error times the square root of a level's buckets, at its worst: for p near 0.
_SPREAD = 2.15
# Levels are laid out for 2^41 keys.
_KEY_BITS = 42


class NormSketch(SizedByError, LinearSketch, kind=12):
    """Estimates F_p to within `error` at `confidence` for p above 0 and up to 2, and the entropy."""

    __slots__ = ()
    _cells = ByteCells()

    def __init__(
        self,
        error: float = DEFAULT_ERROR,
        *,
        confidence: float = _checks.DEFAULT_CONFIDENCE,
        seed: int = _checks.DEFAULT_SEED,
    ) -> None:
        super().__init__(error, confidence=confidence, seed=seed)

    def _exact_limit(self) -> int:
        return ByteCells.capacity

    def _layout(self) -> Mapping[int, Block]:
        buckets = GROUP * math.ceil(
            min(normal_quantile(self.confidence) * _SPREAD / self.error, 1e9) ** 2 / GROUP
        )
        levels = min(max(_KEY_BITS - buckets.bit_length(), 1), MOST_LEVELS)
        return {**super()._layout(), FIRST_BLOCK: Integers(levels, buckets)}

    def _scatter(self, records: Words) -> None:
        scatter_harmonic(self._block(FIRST_BLOCK), self._block(0), self._block(1), records)

    def moment(self, k: float) -> Estimate:
        """F_k: the sum of |count|^k over the keys, for k above 0 and up to 2."""
        k = _checked_power("k", k)
        return self._answers().moment(k)

    def norm(self, p: float) -> Estimate:
        """The p-th root of F_p. Its relative error is that of F_p over p."""
        p = _checked_power("p", p)
        return norm_of(self._answers().moment(p), p)

    def entropy(self) -> Estimate:
        """Shannon's entropy, in bits, of the keys weighted by |count|."""
        return self._answers().entropy()

    def _answers(self) -> ExactSums | HarmonicSums:
        return self._remember("answers", self._read_answers)

    def _read_answers(self) -> ExactSums | HarmonicSums:
        counts = self._counts()
        if counts is not None:
            return ExactSums(counts)
        return HarmonicSums(self._read(self._counters(), FIRST_BLOCK), self.confidence, self.seed)


def _checked_power(name: str, value: float) -> float:
    power = math.inf if value == math.inf else _checks.real(name, value)
    if not 0 < power <= 2:
        raise ValueError(
            f"{name} must be above 0 and at most 2, not {value}. "
            "NetDistinctSketch counts keys, and MomentSketch has the higher moments"
        )
    return power
