"""A stretch of the number line, and the cells that one look cuts it into."""

import math
import sys
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._keys import Amounts
from ...sketches._buckets import EvenScale

CELL_BITS = 14
_LARGEST_FLOAT = Fraction(sys.float_info.max)


class Stretch(NamedTuple):
    """From `lower` up to `upper`, which it does not hold."""

    lower: Fraction
    upper: Fraction

    def part_of(self, amounts: Amounts) -> Amounts:
        digits, unit, weights = amounts
        rows = np.flatnonzero(_at_least(digits, self.lower / unit) & ~_at_least(digits, self.upper / unit))
        return Amounts(digits[rows], unit, None if weights is None else weights[rows])

    def cells_of(self, digits: np.ndarray, unit: Fraction) -> np.ndarray:
        """The cell of each of `digits * unit`, which lie in the stretch."""
        width, first = self._cells()
        if abs(first) < 2**62 and 1e-30 < width < 1e30:
            return EvenScale(width).indexes(digits, unit) - first
        cells_in_unit = unit / width
        return np.array(
            [math.floor(Fraction(digit) * cells_in_unit) - first for digit in digits.tolist()], np.int64
        )

    def cell(self, number: int) -> "Stretch":
        width, first = self._cells()
        return self.within((first + number) * width, (first + number + 1) * width)

    def within(self, lower: Fraction, upper: Fraction) -> "Stretch":
        return Stretch(max(self.lower, lower), min(self.upper, upper))

    def _cells(self) -> tuple[Fraction, int]:
        """Their width, a power of two that makes at least 2^CELL_BITS of them, and how many lie below the first."""
        span = self.upper - self.lower
        width = Fraction(2) ** (span.numerator.bit_length() - span.denominator.bit_length() - 1 - CELL_BITS)
        return width, self.lower // width


def _at_least(digits: np.ndarray, bound: Fraction) -> np.ndarray:
    """Compares exactly, by the least digit of their type that is not below the bound."""
    if digits.dtype == object:
        return digits >= bound
    if digits.dtype == np.int64:
        least = math.ceil(bound)
        return digits >= max(least, -(2**63)) if least < 2**63 else np.zeros(len(digits), bool)
    nearest = float(min(max(bound, -_LARGEST_FLOAT), _LARGEST_FLOAT))
    return digits >= nearest if nearest >= bound else digits > nearest
