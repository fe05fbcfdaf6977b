"""The period of a stream in one pass (Saglam, 6.3).

p is a period when the stream from p on equals its first n - p symbols. The test needs the running value at
n - p, so p must be singled out before then: by the prefix of length 2^k <= n - 2p < 2^(k+1) occurring at p.
"""

import numpy as np

from .. import _checks
from .._kernels.fingerprints import MODULUS, Codes
from .._keys import Key
from ._polynomials import Cascade, Point, Run, Stage, Stretch, Symbols, code_of, codes_of, point_for

# Short inputs wait until there are this many symbols, to share the cost of going through every level.
_BUFFER = 128


class PeriodFinder:
    """The smallest period of a stream of `length` symbols, if at most half of that, in O(log n) fingerprints."""

    def __init__(self, length: int, *, seed: int = _checks.DEFAULT_SEED) -> None:
        self._length = _checks.integer("length", length, 0, 2**62)
        sizes = [2**k for k in range(max(self._length - 2, 0).bit_length())]
        self._levels = [_Level(size, self._length) for size in sizes]
        self._cascade = Cascade(0, [Stage(size) for size in sizes], point_for(_checks.seed(seed)))
        self._marks = _Marks({0, 1, self._length // 2, *(2 * size for size in sizes)})
        self._buffer: list[int] = []

    @property
    def position(self) -> int:
        """The number of symbols read."""
        return self._cascade.position + len(self._buffer)

    def add(self, symbol: Key) -> None:
        self._require_room(1)
        self._buffer.append(code_of(symbol, self._cascade.point.seed))
        if len(self._buffer) >= _BUFFER:
            self._flush()

    def update(self, chunk: Symbols) -> None:
        codes = codes_of(chunk, self._cascade.point.seed)
        self._require_room(len(codes))
        if len(self._buffer) + len(codes) < _BUFFER:
            self._buffer += codes.tolist()
        else:
            self._flush()
            self._read(codes)

    def period(self) -> int | None:
        """The smallest period if it is at most half the length, else None. Every symbol must have been read."""
        if self.position < self._length:
            raise ValueError(f"only {self.position} of the {self._length} symbols have been read")
        self._flush()
        length, marks, point = self._length, self._marks, self._cascade.point
        candidates = [(p, level.size, value) for level in self._levels for p, value in level.candidates]
        if length and length % 2 == 0:
            candidates.append((length // 2, 0, marks[length // 2]))
        for period, size, value in sorted(candidates):
            shift = point.power(length - period - size)
            if (self._cascade.value - marks[length - period] - (value - marks[size]) * shift) % MODULUS == 0:
                return period
        return None

    def __repr__(self) -> str:
        return f"<PeriodFinder at position {self.position} of {self._length}>"

    def _require_room(self, count: int) -> None:
        if self.position + count > self._length:
            raise ValueError(f"length is {self._length}, but there are {self.position + count} symbols")

    def _flush(self) -> None:
        codes, self._buffer = np.array(self._buffer, np.uint64), []
        self._read(codes)

    def _read(self, codes: Codes) -> None:
        cascade, marks = self._cascade, self._marks
        if len(codes) and not cascade.position:
            cascade.first_code = int(codes[0])
        for stretch, ends in cascade.read(codes):
            marks.collect(stretch)
            for level, stage in zip(self._levels, cascade.stages, strict=True):
                if stretch.start < 2 * level.size <= stretch.end:  # the stream is its own pattern
                    shorter = marks[level.size] * cascade.point.power(level.size)
                    stage.expected = (marks[2 * level.size] - shorter) % MODULUS
                level.observe(ends, stretch, marks, cascade.point)
                ends = stage.advance(ends, stretch, cascade.point)


class _Marks(dict[int, int]):
    """Running values by position, taken as the stream passes the positions asked for."""

    def __init__(self, wanted: set[int]) -> None:
        self.wanted = wanted

    def want(self, position: int, stretch: Stretch) -> None:
        if position > stretch.end:
            self.wanted.add(position)
        else:
            self[position] = stretch.at(position)

    def collect(self, stretch: Stretch) -> None:
        for position in [position for position in self.wanted if position <= stretch.end]:
            self.wanted.remove(position)
            self[position] = stretch.at(position)


class _Level:
    """Picks at most two candidates among the p with size <= n - 2p < 2 * size where the prefix occurs.

    One is the first such p. If there are more, they lie in a chain of occurrences one period of the prefix
    apart. A smallest period shifts the chain that opens the stream onto the end of this one, which leaves one p.
    """

    def __init__(self, size: int, length: int) -> None:
        self.size, self.length = size, length
        self.lowest, self.highest = max((length - 2 * size) // 2 + 1, 1), (length - size) // 2
        self.candidates: list[tuple[int, int]] = []  # p, and the running value at p + size
        self.opening: Run | None = None
        self.chain: Run | None = None
        # The chain's end may be seen only after n - p. Until then these stand for every possible n - p.
        self.anchor = 0
        self.latest = (0, 0)
        self.settled = False

    def observe(self, ends: np.ndarray, stretch: Stretch, marks: _Marks, point: Point) -> None:
        if self.settled:
            return
        size, length = self.size, self.length
        if len(ends):
            self.opening = _extended(self.opening, ends, stretch, point)
            ends = ends[ends.searchsorted(self.lowest + size) :]
            self.chain = _extended(self.chain, ends, stretch, point)
        chain = self.chain
        if chain and not self.candidates and chain.first - size <= self.highest:
            self.candidates.append((chain.first - size, chain.value))
            marks.want(length - chain.first + size, stretch)
        if not chain or chain.count == 1 or chain.first + chain.step - size > self.highest:
            self.settled = stretch.end >= self.highest + size
            return
        if not self.anchor:
            self.anchor = length - self.highest + (self.highest + size - chain.first) % chain.step
            marks.want(self.anchor, stretch)
            marks.want(self.anchor + chain.step, stretch)
        if chain.last + chain.step <= stretch.end:
            self._settle(chain, stretch, marks, point)
        elif (position := stretch.end - (stretch.end - self.anchor) % chain.step) >= stretch.start:
            self.latest = (position, stretch.at(position))

    def _settle(self, chain: Run, stretch: Stretch, marks: _Marks, point: Point) -> None:
        assert self.opening
        self.settled = True
        period = chain.last - (self.opening.last if self.opening.step == chain.step else self.size)
        if not chain.first - self.size < period <= self.highest:
            return
        self.candidates.append((period, chain.value_at(period + self.size, point)))
        mirror = self.length - period
        if mirror >= stretch.start:
            marks.want(mirror, stretch)
        elif mirror == self.latest[0]:
            marks[mirror] = self.latest[1]
        elif mirror not in marks:  # it lies inside the chain, where the stream repeats
            repeats = Run(self.anchor, marks[self.anchor])
            repeats.append(self.anchor + chain.step, marks[self.anchor + chain.step], point)
            marks[mirror] = repeats.value_at(mirror, point)


def _extended(run: Run | None, ends: np.ndarray, stretch: Stretch, point: Point) -> Run | None:
    """The run with as many of `ends` as continue it."""
    while len(ends) and (run is None or run.count == 1):
        end, ends = int(ends[0]), ends[1:]
        if run is None:
            run = Run(end, stretch.at(end))
        else:
            run.append(end, stretch.at(end), point)
    if run and len(ends) and ends[0] == run.last + run.step:
        breaks = (ends[1:] - ends[:-1] != run.step).nonzero()[0]
        run.count += int(breaks[0]) + 1 if len(breaks) else len(ends)
    return run
