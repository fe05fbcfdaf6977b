"""Streaming pattern matching."""

from .. import _checks
from .._kernels.fingerprints import Codes
from .._keys import Key
from ._polynomials import (
    Cascade,
    Stage,
    Symbols,
    code_of,
    codes_of,
    foreign_type,
    pattern_codes,
    point_for,
    refuse_foreign,
)

# Below this many symbols, a loop in Python is quicker than setting up arrays.
_SHORT = 24


class PatternMatcher:
    """Finds every occurrence of a pattern in a stream, holding O(log m) fingerprints and not the pattern."""

    def __init__(self, pattern: Symbols, *, seed: int = _checks.DEFAULT_SEED) -> None:
        point = point_for(_checks.seed(seed))
        codes = pattern_codes(pattern, point.seed)
        self._length, self._foreign = len(codes), foreign_type(pattern)
        parts = (codes[2**k : 2 ** (k + 1)] for k in range((len(codes) - 1).bit_length()))
        stages = [Stage(len(part), point.value(part[::-1].copy())) for part in parts]
        self._cascade = Cascade(int(codes[0]), stages, point)

    @property
    def position(self) -> int:
        """The number of symbols read."""
        return self._cascade.position

    def add(self, symbol: Key) -> list[int]:
        """Reads one symbol. Returns the start of the occurrence that it completes, or an empty list."""
        ended = self._cascade.step(code_of(symbol, self._cascade.point.seed))
        return [self.position - self._length] if ended else []

    def update(self, chunk: Symbols) -> list[int]:
        """Reads a chunk. Returns the starts of the occurrences that end in it, in order."""
        refuse_foreign(chunk, self._foreign)
        return self._read(codes_of(chunk, self._cascade.point.seed))

    def __repr__(self) -> str:
        return f"<PatternMatcher for {self._length} symbols, at position {self.position}>"

    def _read(self, codes: Codes) -> list[int]:
        cascade = self._cascade
        if len(codes) < _SHORT:
            return [cascade.position - self._length for code in codes.tolist() if cascade.step(code)]
        starts = []
        for stretch, ends in cascade.read(codes):
            for stage in cascade.stages:
                ends = stage.advance(ends, stretch, cascade.point)
            starts += (ends - self._length).tolist()
        return starts
