"""Which bucket a value falls in. It is decided by exact arithmetic, so no type or platform moves a value.

A bucket holds its lower edge and not its upper. One whose edges are equal holds that value alone.
"""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..._kernels.tallies import (
    DIVISOR_LIMIT,
    FLOATS,
    INDEXES,
    INFINITE,
    INTEGERS,
    NOWHERE,
    OCTAVES,
    TIMES_LIMIT,
    even_indexes,
    logarithmic_indexes,
    tally_buckets,
)
from ..._keys import Amount, Amounts

# A float that was worked out in a few steps is within this share of the truth.
_DOUBT = 2.0**-49
_MOST_ROWS = 2**16
_HALF = Fraction(1, 2)


class Scale(ABC):
    """Buckets have indexes, which ascend with their values."""

    def index(self, amount: Amount) -> int:
        try:
            numerator, denominator = amount.as_integer_ratio()
        except OverflowError:
            return INFINITE if amount > 0 else -INFINITE
        return self._index(numerator, denominator)

    def indexes(self, digits: np.ndarray, unit: Fraction) -> np.ndarray:
        """The index of each of `digits * unit`, or NOWHERE for a NaN."""
        if digits.dtype == object and unit == 1:
            return self._exactly(digits, unit)
        with np.errstate(all="ignore"):
            indexes, doubtful = self._quickly(digits, unit)
        if doubtful is not None and doubtful.any():
            # These lie on an edge or next to one, so few are distinct. A NaN differs from itself.
            rows = np.flatnonzero(doubtful & (digits == digits))
            distinct, position = np.unique(digits[rows], return_inverse=True)
            indexes[rows] = self._exactly(distinct, unit)[position]
        return indexes

    def records(self, blocks: Iterable[Amounts], size: int) -> Iterator[np.ndarray]:
        """Rows of (index, count) that add up to the blocks, which hold about `size` amounts."""
        table = np.zeros((min(1 << (size // 8).bit_length(), _MOST_ROWS), 2), np.int64)
        table[:, 0] = NOWHERE
        for digits, unit, weights in blocks:
            rest = np.empty((len(digits), 2), np.int64)
            counts = None if weights is None else np.require(weights, requirements=["C", "A"])
            if others := tally_buckets(*self._for_kernel(digits, unit), counts, table, rest):
                yield rest[:others]
        yield table[np.flatnonzero(table[:, 1] != 0)]

    def _for_kernel(self, digits: np.ndarray, unit: Fraction) -> tuple[np.ndarray, int, int]:
        return self.indexes(digits, unit), INDEXES, 0

    def _exactly(self, digits: np.ndarray, unit: Fraction) -> np.ndarray:
        if unit == 1:
            return np.array(list(map(self.index, digits.tolist())), np.int64)
        times, divisor = unit.as_integer_ratio()
        return np.array([self._index(digit * times, divisor) for digit in digits.tolist()], np.int64)

    def edges(self, index: int) -> tuple[Amount, Amount]:
        return (index * math.inf,) * 2 if abs(index) == INFINITE else self._edges(index)

    def middle(self, index: int) -> Amount:
        lower, upper = self.edges(index)
        if lower == upper:
            return lower
        middle = (lower + upper) * _HALF
        if -sys.float_info.min < middle < sys.float_info.min and float(middle) != middle:
            # The only float in such a bucket is its lower edge, so this must round to that.
            return middle - (upper - lower) / 2048
        return middle

    @abstractmethod
    def holds(self, indexes: np.ndarray) -> bool:
        """Whether indexes read from stored bytes are possible."""

    @abstractmethod
    def _index(self, numerator: int, denominator: int) -> int: ...

    @abstractmethod
    def _edges(self, index: int) -> tuple[Fraction, Fraction]: ...

    @abstractmethod
    def _quickly(self, digits: np.ndarray, unit: Fraction) -> tuple[np.ndarray, np.ndarray | None]:
        """The indexes by machine arithmetic, and which of them may be wrong."""


class LogarithmicScale(Scale):
    """Cuts each octave, from one power of two to the next, into 2^`bits` even parts. Zero has its own bucket."""

    def __init__(self, bits: int) -> None:
        self._bits = bits

    def holds(self, indexes: np.ndarray) -> bool:
        sizes = np.abs(indexes)
        octaves = sizes >> self._bits
        return bool((((octaves > 0) & (octaves < 2 * OCTAVES)) | (sizes == 0) | (sizes == INFINITE)).all())

    def _index(self, numerator: int, denominator: int) -> int:
        if not numerator:
            return 0
        bits, size = self._bits, abs(numerator)
        octave = size.bit_length() - denominator.bit_length()
        # Enough leading bits for either octave that the magnitude may be in. Those of a negative value are
        # taken just short of it.
        shift, short = bits + 1 - octave, numerator < 0
        top = (
            ((size << shift) - short) // denominator
            if shift >= 0
            else (size - short >> -shift) // denominator
        )
        if top >> bits + 1:
            top, octave = top >> 1, octave + 1
        index = (octave + OCTAVES - 2 << bits) + top
        return -index if short else index

    def _edges(self, index: int) -> tuple[Fraction, Fraction]:
        if not index:
            return Fraction(), Fraction()
        octave, part = divmod(abs(index), 1 << self._bits)
        width = Fraction(2) ** (octave - OCTAVES - self._bits)
        near = ((1 << self._bits) + part) * width
        return (near, near + width) if index > 0 else (-near - width, -near)

    def _for_kernel(self, digits: np.ndarray, unit: Fraction) -> tuple[np.ndarray, int, int]:
        if unit != 1 or digits.dtype == object:
            return super()._for_kernel(digits, unit)
        return *_as_words(digits), self._bits

    def _quickly(self, digits: np.ndarray, unit: Fraction) -> tuple[np.ndarray, np.ndarray | None]:
        floats, (near, far) = digits.astype(np.float64), np.empty((2, len(digits)), np.int64)
        for indexes, doubt in [(near, -_DOUBT), (far, _DOUBT)]:
            logarithmic_indexes((floats * (float(unit) * (1 + doubt))).view(np.int64), self._bits, indexes)
        return near, near != far


class EvenScale(Scale):
    """Bucket i starts at i times `step`."""

    def __init__(self, step: Fraction) -> None:
        self._step = step
        self._numerator, self._denominator = step.as_integer_ratio()

    def holds(self, indexes: np.ndarray) -> bool:
        return NOWHERE not in indexes

    def _index(self, numerator: int, denominator: int) -> int:
        index = numerator * self._denominator // (denominator * self._numerator)
        if abs(index) >= INFINITE:
            raise ValueError(
                f"a value lies 2^63 steps of {float(self._step):g} or more from zero. "
                "Use a larger step=, or none for buckets that grow with the values"
            )
        return index

    def _edges(self, index: int) -> tuple[Fraction, Fraction]:
        return index * self._step, (index + 1) * self._step

    def _quickly(self, digits: np.ndarray, unit: Fraction) -> tuple[np.ndarray, np.ndarray | None]:
        times, divisor = (unit / self._step).as_integer_ratio()
        if digits.dtype != object and times < TIMES_LIMIT and divisor < DIVISOR_LIMIT:
            indexes = np.empty(len(digits), np.int64)
            if even_indexes(*_as_words(digits), times, divisor, indexes):
                return indexes, None
        # Floats lose nothing by a power of two, and a fraction that is dropped does not change the quotient.
        lossless = digits.dtype == np.int64 or (digits.dtype == np.float64 and times.bit_count() == 1)
        if lossless and max(times, divisor) < 2**62 and _largest(digits) * times < 2**63 - 1:
            scaled = digits if times == 1 else digits * times
            if scaled.dtype != np.int64:
                scaled = np.floor(scaled).astype(np.int64)
            return scaled // divisor, None
        steps = digits.astype(np.float64, copy=False) * (times / divisor)
        certain = np.abs(steps - np.rint(steps)) > np.abs(steps) * _DOUBT
        return np.where(certain, np.floor(steps), NOWHERE).astype(np.int64), ~certain


def _as_words(digits: np.ndarray) -> tuple[np.ndarray, int]:
    return digits.view(np.int64), INTEGERS if digits.dtype == np.int64 else FLOATS


def _largest(digits: np.ndarray) -> float:
    """The largest magnitude, or NaN if there is one."""
    return max(digits.max(initial=0).item(), -digits.min(initial=0).item())


@lru_cache(maxsize=256)
def scale_for(error: float, step: float | None) -> Scale:
    if step is not None:
        return EvenScale(Fraction(repr(step)))  # 0.1 means a tenth
    # A bucket's middle errs by 2^-(bits + 1), and by a little more among the subnormal floats.
    return LogarithmicScale(next(bits for bits in range(64) if error * 2**bits >= 0.501))
