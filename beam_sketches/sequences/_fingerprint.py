"""The Rabin-Karp fingerprint."""

from typing import Self

from .. import _checks
from .._kernels.fingerprints import MODULUS
from .._keys import Key
from ..errors import IncompatibleSketchError
from ._polynomials import Symbols, code_of, codes_of, point_for


class Fingerprint:
    """127 bits that tell sequences apart, and that add and subtract by position.

    Fingerprints of the parts of a sequence, each fed at its own position, sum to that of the whole.
    """

    def __init__(self, *, seed: int = _checks.DEFAULT_SEED) -> None:
        self._point = point_for(_checks.seed(seed))
        self._value = self._length = self._end = 0

    @property
    def value(self) -> int:
        return self._value

    @property
    def length(self) -> int:
        """The number of symbols added, less those subtracted."""
        return self._length

    def add(self, symbol: Key, position: int | None = None) -> None:
        """Puts a symbol at `position`, by default after the furthest one so far."""
        at = self._end if position is None else _checks.integer("position", position)
        self._include((code_of(symbol, self._point.seed) + 1) * self._point.power(at), at, 1)

    def update(self, chunk: Symbols, start: int | None = None) -> None:
        """Puts a chunk's symbols at `start` onwards, by default after the furthest one so far."""
        at = self._end if start is None else _checks.integer("start", start)
        point = self._point
        if len(codes := codes_of(chunk, point.seed)):
            # Every code counts one more, or the symbol 0 would look like no symbol.
            self._include(
                (point.value(codes) + point.series(1, len(codes))) * point.power(at), at, len(codes)
            )

    def __add__(self, other: Self) -> "Fingerprint":
        return self._combined(other, 1) if isinstance(other, Fingerprint) else NotImplemented

    def __sub__(self, other: Self) -> "Fingerprint":
        return self._combined(other, -1) if isinstance(other, Fingerprint) else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Fingerprint):
            return NotImplemented
        return (self._point.seed, self._value, self._length) == (
            other._point.seed,
            other._value,
            other._length,
        )

    def __repr__(self) -> str:
        return f"<Fingerprint {self._value:032x} of {self._length} symbols, seed={self._point.seed}>"

    def _include(self, value: int, start: int, length: int) -> None:
        self._value = (self._value + value) % MODULUS
        self._length += length
        self._end = max(self._end, start + length)

    def _combined(self, other: Self, sign: int) -> "Fingerprint":
        if self._point.seed != other._point.seed:
            raise IncompatibleSketchError(f"seed differs: {self._point.seed} and {other._point.seed}")
        result = Fingerprint(seed=self._point.seed)
        result._value = (self._value + sign * other._value) % MODULUS
        result._length = self._length + sign * other._length
        result._end = max(self._end, other._end)
        return result
