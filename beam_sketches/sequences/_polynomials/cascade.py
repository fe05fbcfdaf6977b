"""Follows the occurrences of a pattern's prefixes of length 1, 2, 4, ... through a stream (Saglam, 6.2).

An occurrence of one prefix waits until the next longer one could have ended, and is then checked by
fingerprint. Those that wait at one time overlap, so they are evenly spaced and are kept as one `Run`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.fingerprints import MODULUS, Codes, halves, whole
from .point import Point

# Long chunks are worked through in slices whose running values stay in cache.
_SLICE = 16_384
_NO_ENDS = np.empty(0, np.int64)


class Stretch(NamedTuple):
    """The stream's running values from position `start` to `end`, both included."""

    start: int
    end: int
    running: Words

    def at(self, position: int) -> int:
        return whole(self.running[position - self.start])

    def at_each(self, positions: np.ndarray) -> Words:
        return self.running.take(positions - self.start, axis=0)


@dataclass(slots=True)
class Run:
    """Evenly spaced positions with the same word between each two, and the running value at the first."""

    first: int
    value: int
    count: int = 1
    step: int = 0
    word: int = 0

    @property
    def last(self) -> int:
        return self.first + (self.count - 1) * self.step

    def append(self, position: int, value: int, point: Point) -> None:
        if self.count == 1:
            self.step = position - self.first
            self.word = (value - self.value * point.power(self.step)) % MODULUS
        self.count += 1

    def value_at(self, position: int, point: Point) -> int:
        if position == self.first:
            return self.value
        repeats = point.series(self.step, (position - self.first) // self.step)
        return (self.value * point.power(position - self.first) + self.word * repeats) % MODULUS

    def skip(self, count: int, point: Point) -> None:
        self.count -= count
        if self.count:
            first = self.first + count * self.step
            self.first, self.value = first, self.value_at(first, point)


class Stage:
    """Takes the ends of one prefix and, `wait` symbols later, gives the ends of the next."""

    __slots__ = ("expected", "run", "wait")

    def __init__(self, wait: int, expected: int = 0) -> None:
        self.wait = wait
        self.expected = expected  # the Horner value of the pattern between the two prefixes' ends
        self.run: Run | None = None

    def advance(self, ends: np.ndarray, stretch: Stretch, point: Point) -> np.ndarray:
        passed, limit, run = _NO_ENDS, stretch.end - self.wait, self.run
        if run and run.first <= limit:
            count = 1 if run.count == 1 else min(run.count, (limit - run.first) // run.step + 1)
            before = point.repeating(run.value, run.step, run.word, count)
            passed = self._check(run.first + run.step * np.arange(count), before, stretch, point)
            self._release(count, point)
        if len(ends):
            due = ends[: ends.searchsorted(limit, "right")]
            if len(due):
                passed = np.concatenate([passed, self._check(due, stretch.at_each(due), stretch, point)])
            # Two more fix the run's step and word; the rest can only continue it.
            for end in ends[len(due) : len(due) + 2].tolist():
                self._hold(end, stretch.at(end), point)
            if self.run:
                self.run.count += max(len(ends) - len(due) - 2, 0)
        return passed

    def step(self, ended: bool, position: int, value: int, point: Point) -> bool:
        """`advance` for one symbol, without the cost of arrays."""
        passed, run = False, self.run
        if run and run.first + self.wait == position:
            passed = (run.value * point.power(self.wait) + self.expected) % MODULUS == value
            self._release(1, point)
        if ended:
            self._hold(position, value, point)
        return passed

    def _check(self, ends: np.ndarray, before: Words, stretch: Stretch, point: Point) -> np.ndarray:
        ends = ends + self.wait
        found, (low, high) = point.between(before, stretch.at_each(ends), self.wait), halves(self.expected)
        return ends[(found[:, 0] == np.uint64(low)) & (found[:, 1] == np.uint64(high))]

    def _hold(self, end: int, value: int, point: Point) -> None:
        if self.run:
            self.run.append(end, value, point)
        else:
            self.run = Run(end, value)

    def _release(self, count: int, point: Point) -> None:
        assert self.run
        self.run.skip(count, point)
        if not self.run.count:
            self.run = None


class Cascade:
    """The stages of one pattern, and how far the stream has come."""

    def __init__(self, first_code: int, stages: list[Stage], point: Point) -> None:
        self.first_code, self.stages, self.point = first_code, stages, point
        self.position = self.value = 0

    def read(self, codes: Codes) -> Iterator[tuple[Stretch, np.ndarray]]:
        """Slices of the stream, each with the ends of the one-symbol prefix in it."""
        for offset in range(0, len(codes), _SLICE):
            part, start = codes[offset : offset + _SLICE], self.position
            stretch = Stretch(start, start + len(part), self.point.running(part, self.value))
            self.position, self.value = stretch.end, stretch.at(stretch.end)
            yield stretch, (part == np.uint64(self.first_code)).nonzero()[0] + (start + 1)

    def step(self, code: int) -> bool:
        """Reads one symbol, and tells whether the longest prefix ends there."""
        self.position += 1
        self.value = (self.value * self.point.base + code) % MODULUS
        ended = code == self.first_code
        for stage in self.stages:
            if ended or stage.run:
                ended = stage.step(ended, self.position, self.value, self.point)
        return ended
