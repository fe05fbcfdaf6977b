"""The kinds of counter array that a sketch's state is made of. Each knows how it adds."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from ..._kernels.field import add_residues

# Integer counters are half as wide, and so twice as quick, until a sketch's total weight reaches this.
NARROW_LIMIT = 2**31


class Block:
    """Words that are combined by OR. They cannot be subtracted."""

    def __init__(self, *shape: int) -> None:
        self.shape = shape
        self.size = math.prod(shape)

    def dtype(self, load: int) -> DTypeLike:
        """The item type for a sketch whose counts are at most `load` in magnitude."""
        return np.uint64

    def combine(self, into: np.ndarray, other: np.ndarray, negate: bool) -> None:
        into |= other

    def peak(self, values: np.ndarray) -> int:
        """The largest count held, for the guard against overflow."""
        return 0

    def holds(self, values: np.ndarray) -> bool:
        """Whether values read from stored bytes are possible."""
        return True

    def stored(self, values: np.ndarray) -> np.ndarray:
        """The values in a form that compresses better, which `restored` undoes."""
        return values

    def restored(self, values: np.ndarray) -> np.ndarray:
        return values

    @property
    def nbytes(self) -> int:
        return self.size * np.dtype(self.dtype(0)).itemsize


class Ranks(Block):
    """Bitmaps in which each bit is about half as likely as the one before. They are stored by bit plane."""


class Integers(Block):
    """Signed counters, each of which a record changes by no more than its count."""

    def dtype(self, load: int) -> DTypeLike:
        return np.int32 if load < NARROW_LIMIT else np.int64

    def combine(self, into: np.ndarray, other: np.ndarray, negate: bool) -> None:
        (np.subtract if negate else np.add)(into, other, out=into)

    def peak(self, values: np.ndarray) -> int:
        return max(int(values.max()), -int(values.min()))


class Residues(Block):
    """Sums under one modulus, or under several that take turns along the second axis."""

    def __init__(self, *shape: int, moduli: np.ndarray) -> None:
        super().__init__(*shape)
        self._cycle = moduli

    @cached_property
    def moduli(self) -> np.ndarray:
        return np.resize(self._cycle, self.size // self.shape[0])

    def dtype(self, load: int) -> DTypeLike:
        return self._cycle.dtype

    def combine(self, into: np.ndarray, other: np.ndarray, negate: bool) -> None:
        add_residues(into.reshape(len(into), -1), other.reshape(len(other), -1), self.moduli, negate)

    def holds(self, values: np.ndarray) -> bool:
        return bool((values.reshape(len(values), -1) < self.moduli).all())
