"""The distance to a period from a Misra-Gries summary of each phase (Saglam, Theorem 6.8).

A phase is the positions that are equal modulo the period. The fewest substitutions keep each phase's
commonest symbol. With k counters its count is short by at most 1 / k of the phase's other symbols.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from ..._kernels.fingerprints import Codes
from ...results import Estimate, PeriodScore
from .pieces import Piece

# Counts are netted once this many have gathered, or twice as many as the last netting left.
_PENDING = 2**14


class Counts(NamedTuple):
    phases: np.ndarray
    codes: np.ndarray
    counts: np.ndarray


class Letters(NamedTuple):
    """Symbols as numbers into their own alphabet."""

    numbers: np.ndarray
    alphabet: np.ndarray


def letters_of(codes: Codes) -> Letters:
    encoded = pa.array(codes).dictionary_encode()
    return Letters(
        encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_numpy().astype(np.uint64)
    )


def phases_of(positions: np.ndarray, period: int) -> np.ndarray:
    return positions - positions // period * period  # NumPy vectorises division, but not remainders


class Tally:
    """At most `counters` symbols for each of `size` phases, and how far each phase's counts may be short."""

    def __init__(self, size: int, counters: int) -> None:
        self._size, self._counters = size, counters
        self._parts: list[Counts] = []
        self._pending, self._limit = 0, _PENDING
        self.shortfall: np.ndarray | int = 0

    def add(self, phases: np.ndarray, letters: Letters) -> None:
        self._count(phases * len(letters.alphabet) + letters.numbers, letters.alphabet)

    def add_run(self, start: int, letters: Letters) -> None:
        """`add` for consecutive positions, whose phases can be copied rather than computed."""
        length = len(letters.numbers)
        one_round = phases_of(np.arange(start, start + min(self._size, length)), self._size)
        cells = np.tile(one_round * len(letters.alphabet), -(-length // self._size))[:length]
        cells += letters.numbers
        self._count(cells, letters.alphabet)

    def _count(self, cells: np.ndarray, alphabet: np.ndarray) -> None:
        width = len(alphabet)
        if self._size * width <= 4 * len(cells):
            counts = np.bincount(cells)
            cells = np.flatnonzero(counts)
            counts = counts[cells]
        else:
            cells, counts = np.unique(cells, return_counts=True)
        self._take([self._trimmed(Counts(cells // width, alphabet[phases_of(cells, width)], counts))])

    def merge(self, other: Self) -> None:
        self.shortfall = self.shortfall + other.shortfall
        self._take(other._parts)

    def netted(self) -> Counts:
        """In order of phase."""
        if len(self._parts) != 1:
            nothing = Counts(np.empty(0, np.int64), np.empty(0, np.uint64), np.empty(0, np.int64))
            phases, codes, counts = map(np.concatenate, zip(nothing, *self._parts, strict=True))
            order = np.lexsort([codes, phases])
            phases, codes = phases[order], codes[order]
            firsts = np.flatnonzero((np.diff(phases, prepend=-1) != 0) | (codes != np.roll(codes, 1)))
            total = Counts(phases[firsts], codes[firsts], np.add.reduceat(counts[order], firsts))
            self._parts = [self._trimmed(total)]
            self._pending = len(self._parts[0].counts)
            self._limit = max(2 * self._pending, _PENDING)
        return self._parts[0]

    def distance(self, length: int) -> Estimate:
        phases, _, counts = self.netted()
        upper = length - int(np.maximum.reduceat(counts, _firsts(phases)).sum())
        lower = upper - int(np.sum(self.shortfall))
        upper = min(upper, max(length - self._size, 0))  # one symbol of each phase can always stay
        return Estimate(upper, lower, upper, 1.0, lower == upper)

    def __getstate__(self) -> dict[str, object]:
        self.netted()
        return vars(self)

    def _take(self, parts: list[Counts]) -> None:
        self._parts += parts
        self._pending += sum(len(part.counts) for part in parts)
        if self._pending > self._limit:
            self.netted()

    def _trimmed(self, tally: Counts) -> Counts:
        """Takes the count of the first symbol that has no counter from all in its phase."""
        phases, codes, counts = tally
        if not (phases[self._counters :] == phases[: -self._counters]).any():
            return tally
        firsts = _firsts(phases)
        crowded = firsts[np.diff(firsts, append=len(phases)) > self._counters]
        cuts = np.zeros(self._size, np.int64)
        cuts[phases[crowded]] = counts[np.lexsort([-counts, phases])[crowded + self._counters]]
        self.shortfall = self.shortfall + cuts
        counts = counts - cuts[phases]
        return Counts(phases[counts > 0], codes[counts > 0], counts[counts > 0])


class PeriodTallies:
    """A tally for each of some periods. The answer is the distance to the first."""

    def __init__(self, periods: Sequence[int], counters: int) -> None:
        self._tallies = {period: Tally(period, counters) for period in periods}

    def absorb(self, piece: Piece) -> None:
        if piece.size:
            letters = letters_of(piece.codes)
            for period, tally in self._tallies.items():
                if piece.scattered:
                    tally.add(phases_of(piece.positions(), period), letters)
                else:
                    tally.add_run(piece.start, letters)

    def merge(self, other: Self) -> None:
        for period, tally in self._tallies.items():
            tally.merge(other._tallies[period])

    def answer(self, length: int) -> Estimate | list[PeriodScore]:
        return next(iter(self._tallies.values())).distance(length)


class Ranking(PeriodTallies):
    """The periods that fit twice, best first, without multiples that beat no divisor by `margin`."""

    def __init__(self, periods: Sequence[int], counters: int, margin: float) -> None:
        super().__init__(sorted(periods), counters)
        self._margin = margin

    def answer(self, length: int) -> list[PeriodScore]:
        kept: list[PeriodScore] = []
        for period, tally in self._tallies.items():
            if 2 * period <= length:
                distance = tally.distance(length)
                # The first round of any period is free, which would favour long ones.
                share = distance.value / (length - period)
                if all(period % other.period or share < (1 - self._margin) * other.share for other in kept):
                    kept.append(PeriodScore(period, distance, share))
        return sorted(kept, key=lambda score: score.share)


def _firsts(phases: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(phases, prepend=-1))
