"""Morris's approximate counter, in its floating-point form: one register of about log log n bits."""

import math
import random
from collections.abc import Mapping
from typing import Self

import numpy as np

from .._kernels.dispatch import Words
from ..results import Estimate, exactly
from ._core import EXACT_LIMIT, Block, Integers, SizedByError
from ._estimators import normal_quantile
from ._recovery import counts_of

# Not seeded: workers that flipped the same coins would all err the same way.
_coins: random.Random = random.SystemRandom()


class _Register(Integers):
    """Counts by ones for `steps` steps, then by twos for as many, then by fours."""

    def __init__(self, steps: int) -> None:
        super().__init__(1)
        self.steps = steps

    def dtype(self, load: int) -> type:
        return np.int64

    def peak(self, values: np.ndarray) -> int:
        doublings, step = divmod(int(values[0]), self.steps)
        return ((self.steps + step) << doublings) - self.steps

    def holds(self, values: np.ndarray) -> bool:
        return 0 <= int(values[0]) < 64 * self.steps

    def combine(self, into: np.ndarray, other: np.ndarray, negate: bool) -> None:
        self.advance(into, self.peak(other))

    def advance(self, values: np.ndarray, amount: int) -> None:
        """Rounds the sum up or down to a step, with the odds that keep its expectation."""
        target = self.peak(values) + amount + self.steps
        doublings = (target // self.steps).bit_length() - 1
        step = (target + _coins.getrandbits(doublings) >> doublings) - self.steps
        values[0] = doublings * self.steps + step


class ApproximateCounter(SizedByError, kind=8):
    """Estimates the sum of the weights, which must not be negative. Keys are checked but play no part."""

    __slots__ = ()
    _counted = True

    def _register(self) -> _Register:
        # However the additions and merges are arranged, the variance stays below n^2 / (2 steps).
        steps = math.ceil(min(normal_quantile(self.confidence) / self.error, 2**24) ** 2 / 2)
        return _Register(max(steps, EXACT_LIMIT))

    def _layout(self) -> Mapping[int, Block]:
        return {0: self._register()}

    def _exact_limit(self) -> int:
        return 0

    def _scatter(self, records: Words) -> None:
        self._register().advance(self._block(0), int(counts_of(records).sum()))

    def copy(self) -> Self:
        if self._log:  # or the two would round it differently
            self._spill()
        return super().copy()

    def estimate(self) -> Estimate:
        """The total weight."""
        register = self._register()
        total = register.peak(self._read(self._spill(), 0))
        if total <= register.steps:
            return exactly(total)
        factor = math.exp(normal_quantile(self.confidence) / math.sqrt(2 * register.steps))
        lower, upper = math.floor(total / factor), math.ceil(total * factor)
        return Estimate(float(total), float(lower), float(upper), self.confidence, False)

    def _summary_of_state(self) -> str:
        return f"about {self.estimate().value:.0f}"
