"""The squared distance of two vectors, opened exactly or blurred so that a sketch's error does not show."""

import math
import secrets
from dataclasses import dataclass
from functools import cache
from types import ModuleType

import numpy as np

from ...errors import SketchOverflowError
from .circuit import LONGEST_SQUARE

# The factor has this many bits after the point, and the square is cut to this many before they are multiplied.
_FACTOR_BITS, _SQUARE_BITS = 22, 39
_CUT_BITS = 62 - _SQUARE_BITS
_AIMED_TAU, _WIDEST = 0.008, 2**22


def square_of(vector: np.ndarray) -> int:
    """Its squared length, if the circuit has room for it."""
    cannot_wrap = np.square(vector, dtype=np.float64).sum() < 2 * LONGEST_SQUARE
    if cannot_wrap and (square := int(vector @ vector)) < LONGEST_SQUARE:
        return square
    raise SketchOverflowError(
        "the counts are too large for the circuit: their squares must sum to less than 2^60"
    )


def exact_square(
    xp: ModuleType, a: np.ndarray, b: np.ndarray, a_square: np.ndarray, b_square: np.ndarray
) -> np.ndarray:
    return a_square + b_square - 2 * xp.dot(a, b)


@dataclass(frozen=True)
class Blur:
    """Multiplies the square by a secret factor, uniform within 1 ± `spread`, and opens its cell in a public grid."""

    error: float

    @property
    def spread(self) -> float:
        """The root of the factor then errs by at most `error`."""
        return self.error * min(1.9, 2 - self.error)

    @property
    def width(self) -> int:
        """Of the sketch's row. It is set by `tau`, which asks far more than `error` does."""
        needed = 2 * ((1 + self.spread) / (2 * self.spread * _AIMED_TAU)) ** 2
        return min(1 << math.ceil(math.log2(needed)), _WIDEST)

    @property
    def sketch_deviation(self) -> float:
        return math.sqrt(2 / self.width)

    @property
    def tau(self) -> float:
        """The share of the factor's range that the sketch's error moves, on average at most."""
        return self.sketch_deviation * (1 + self.spread) / (2 * self.spread)

    @property
    def _steps(self) -> int:
        """Cells for each doubling. Coarser ones would add to the error."""
        return 64 * math.ceil(0.05 / self.error)

    @property
    def factors(self) -> range:
        half = round(self.spread * 2**_FACTOR_BITS)
        return range(2**_FACTOR_BITS - half, 2**_FACTOR_BITS + half)

    def coin(self) -> int:
        return secrets.randbelow(len(self.factors))

    @cache  # noqa: B019 (a Blur is one number)
    def _edges(self) -> np.ndarray:
        """From a quarter of the least square that is not 0. Integer roots give both parties the same bits."""
        octave = [_root(1 << (step + 40 * self._steps), self._steps) for step in range(self._steps)]
        return np.array(
            [edge << bits >> 40 for bits in range(_FACTOR_BITS - 2, 62) for edge in octave], np.int64
        )

    def __call__(self, xp: ModuleType, *inputs: np.ndarray) -> np.ndarray:
        """The inputs of `exact_square`, and then each party's coin."""
        square, coins = exact_square(xp, *inputs[:4]), inputs[4] + inputs[5]
        count = len(self.factors)
        factor = self.factors.start + xp.where(coins >= count, coins - count, coins)
        is_cut = square >= 2**_SQUARE_BITS
        blurred = xp.where(is_cut, square >> _CUT_BITS, square) * factor
        below = xp.sum((blurred >= self._edges()).astype(np.int64))
        return below + is_cut.astype(np.int64) * (_CUT_BITS * self._steps)

    def distances(self, cell: int, deviation: float) -> tuple[float, float, float]:
        """The estimate and its bounds, if the square itself had this relative standard deviation."""
        if not cell:
            return 0.0, 0.0, 0.0
        low, high = (2 ** (edge / self._steps - 2) for edge in (cell - 1, cell))
        lower = low / (1 + self.spread) / (1 + 2 * deviation)
        upper = high / (1 - self.spread) / (1 - 2 * deviation)
        return (low * high) ** 0.25, math.sqrt(lower), math.sqrt(upper)


def _root(number: int, degree: int) -> int:
    """The largest integer whose power is at most `number`."""
    root = round(2 ** (math.log2(number) / degree)) + 2
    while root**degree > number:
        root -= 1
    return root
