"""A sequence as a polynomial, evaluated at a seed's point in the field of integers mod 2^127 - 1.

Two different sequences of n symbols agree at fewer than n of the points. Modulo 2^61 - 1 that would be one
chance in two million at 10^12 symbols; here even 10^12 such comparisons together stay below 10^-14.
"""

from collections.abc import Callable
from functools import lru_cache
from hashlib import sha256

import numpy as np

from ..._kernels import fingerprints as kernels
from ..._kernels.dispatch import Words
from ..._kernels.fingerprints import MODULUS, Codes, halves, whole

# The table of powers stays in the first-level cache.
_SPAN = 1024


class Point:
    """Where polynomials are evaluated. Get one from `point_for`."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        digest = sha256(b"beam_sketches fingerprint" + seed.to_bytes(4, "little")).digest()
        self.base = 2 + int.from_bytes(digest, "little") % (MODULUS - 2)
        power, table = 1, bytearray()
        for _ in range(_SPAN):
            table += power.to_bytes(16, "little")
            power = power * self.base % MODULUS
        self._limbs = np.frombuffer(table, np.uint32).reshape(_SPAN, 4).T.copy()
        self._stride = halves(power)

    def __reduce__(self) -> tuple[Callable[[int], "Point"], tuple[int]]:
        return point_for, (self.seed,)

    def power(self, exponent: int) -> int:
        return _power(self.base, exponent)

    def value(self, codes: Codes, start: int = 0) -> int:
        """The sum of codes[i] * base^(start + i)."""
        return whole(kernels.power_sum(codes, self._limbs, self._stride)) * self.power(start) % MODULUS

    def scattered_value(self, codes: Codes, positions: np.ndarray) -> int:
        return whole(kernels.scattered_power_sum(codes, positions.view(np.uint64), halves(self.base)))

    def series(self, step: int, count: int) -> int:
        """The sum of base^(step * i) for i below `count`."""
        if count < 2:
            return count
        return (self.power(step * count) - 1) * _power(self.power(step) - 1, -1) % MODULUS

    def running(self, codes: Codes, before: int = 0) -> Words:
        """Horner's rule: row i is the value after i symbols, the latest having the lowest power."""
        return _rolled(codes, self.base, 0, before)

    def between(self, earlier: Words, later: Words, length: int) -> Words:
        """The Horner value of the `length` symbols between each pair of running values."""
        out = np.empty_like(later)
        kernels.subtract_multiples(later, earlier, halves(self.power(length)), out)
        return out

    def repeating(self, before: int, step: int, word: int, count: int) -> Words:
        """`count` running values, `step` symbols apart, along repeats of the word with that Horner value."""
        return _rolled(np.zeros(count - 1, np.uint8), self.power(step), word, before)


@lru_cache(maxsize=64)
def point_for(seed: int) -> Point:
    return Point(seed)


@lru_cache(maxsize=1024)
def _power(base: int, exponent: int) -> int:
    return pow(base, exponent, MODULUS)


def _rolled(codes: Codes, factor: int, term: int, first: int) -> Words:
    out = np.empty((len(codes) + 1, 2), np.uint64)
    out[0] = halves(first)
    kernels.roll(codes, halves(factor), halves(term), out)
    return out
