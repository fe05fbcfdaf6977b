"""Whether a given number is a period."""

from typing import Self

from ..._kernels.fingerprints import MODULUS
from .._polynomials import point_for
from .pieces import Piece


class PeriodCheck:
    """One residue: the sequence from `period` on, less the sequence moved along by `period`."""

    def __init__(self, period: int, seed: int, length: int) -> None:
        self._period, self._point, self._length = period, point_for(seed), length
        self._difference = 0

    def absorb(self, piece: Piece) -> None:
        period, point, length = self._period, self._point, self._length
        later, earlier = piece.between(period, length), piece.between(0, length - period)
        value = later.value(point)
        moved = value if earlier.size == later.size == piece.size else earlier.value(point)
        self._difference = (self._difference + value - moved * point.power(period)) % MODULUS

    def merge(self, other: Self) -> None:
        self._difference = (self._difference + other._difference) % MODULUS

    def answer(self, length: int) -> bool:
        return not self._difference
