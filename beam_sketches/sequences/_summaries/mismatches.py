"""The distance to a period in state that does not grow with the period (after Saglam, 6.5.1 and 6.5.2).

Each phase is seated round a ring in random order, and each symbol is compared with its neighbour by adding it
at its own seat and subtracting it at the next. What is left are the mismatches: at most two for each needed
substitution, and on average at least one. A few spell out their rings exactly. Many are sampled, which counts
them, and a second pass over the sampled phases learns how many substitutions a mismatch stands for.
"""

import math
from collections import Counter, defaultdict
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ..._kernels.hashing import scramble
from ..._kernels.mixing import GOLDEN, MASK, mix_one
from ...results import Estimate, exactly
from ...sketches._estimators import normal_quantile
from .pieces import Again, Blank, Piece
from .sparse_sample import Strata
from .tallies import Tally, letters_of, phases_of

_SLICE = 2**16
# The share of `error` that goes to sampling. The rest is for the counters of the second pass.
_SAMPLING = 0.8
# A ring's mismatches vary by at most this times their mean, as the runs of a shuffled two-letter word do.
_SEATING_VARIANCE = 0.5


class Question(NamedTuple):
    period: int
    error: float
    confidence: float
    seed: int
    refine: bool

    @property
    def capacity(self) -> int:
        """A mismatch leaves two entries, and the sample is at least one level's capacity of them."""
        error = self.error * _SAMPLING if self.refine else self.error / (2 + self.error)
        # Substitutions for a mismatch lie between 1/2 and 1, which adds at most 1/8 to the relative variance.
        return 2 * max(math.ceil(1.125 * (normal_quantile(self.confidence) / error) ** 2), 100)

    @property
    def counters(self) -> int:
        return math.ceil(1.5 / (self.error * (1 - _SAMPLING)))


class Mismatches:
    """The first pass, which is all that the (2 + error) estimate needs."""

    def __init__(self, question: Question, length: int) -> None:
        self._question, self._length = question, length
        self._period = min(question.period, max(length, 1))
        self._strata = Strata(question.capacity, question.seed)
        self._turn_bits = max(((length - 1) // self._period).bit_length(), 4)
        # A symbol's hash fills what its seat leaves of the key, and what the counters allow of the weight.
        self._key_bits = 63 - length.bit_length()
        self._weight_bits = min(self._key_bits - 6, 16)

    def absorb(self, piece: Piece) -> None:
        period, seed, piece = self._period, self._question.seed, piece.between(0, self._length)
        everywhere = piece.positions()
        for start in range(0, piece.size, _SLICE):
            positions, codes = everywhere[start : start + _SLICE], piece.codes[start : start + _SLICE]
            phases = phases_of(positions, period)
            sizes, salts = _sizes(phases, period, self._length), _hashed(phases, seed, 0)
            seats = _seats(positions // period, sizes, self._turn_bits, salts, seed)
            hashes = _hashed(codes + salts, seed, 1)
            labels = (hashes >> 64 - self._key_bits).view(np.int64)
            weights = (hashes & 2**self._weight_bits - 1).view(np.int64) + 1
            places = np.stack([seats, np.where(seats + 1 == sizes, 0, seats + 1)]) * period + phases
            keys = (places << self._key_bits | labels).ravel()
            self._strata.update(keys, np.concatenate([weights, -weights]), self._key_bits)

    def merge(self, other: Self) -> None:
        self._strata.merge(other._strata)

    def answer(self, length: int) -> "Estimate | Again[Blank[Estimate]]":
        (entries, share), bits, question = self._strata.sample(), self._key_bits, self._question
        # The symbol that was added at each mismatched seat, which has the larger weight there.
        seated = {
            key >> bits: (key % 2**bits, entries[key]) for key in sorted(entries, key=entries.__getitem__)
        }
        if share == 1:
            return exactly(self._spelt(seated))
        if question.refine:
            phases, hits = np.unique(np.array(list(seated), np.int64) % self._period, return_counts=True)
            return Again(partial(SampledPhases, question, phases, hits, share))
        lower, upper = _bounds(len(seated), 1 - share + _SEATING_VARIANCE * share, question.confidence)
        return _estimate(len(seated) / share / 2, lower / share / 2, upper / share, length, question)

    def _spelt(self, seated: dict[int, tuple[int, int]]) -> int:
        """The distance, from every seat at which a ring's symbol changes."""
        rings, distance = defaultdict(list), 0
        for place in sorted(seated):
            rings[place % self._period].append((place // self._period, seated[place]))
        for phase, changes in rings.items():
            size, counts = (
                int(_sizes(np.array(phase), self._period, self._length)),
                Counter[tuple[int, int]](),
            )
            for (seat, symbol), (following, _) in pairwise([*changes, (changes[0][0] + size, changes[0][1])]):
                counts[symbol] += following - seat
            distance += size - max(counts.values())
        return distance


class SampledPhases:
    """The second pass: tallies of the phases in which `hits` of the sampled mismatches lie."""

    def __init__(self, question: Question, phases: np.ndarray, hits: np.ndarray, share: float) -> None:
        self._question, self._phases, self._hits, self._share = question, phases, hits, share
        self._tally = Tally(len(phases), question.counters)

    def absorb(self, piece: Piece) -> None:
        phases = phases_of(piece.positions(), self._question.period)
        rows = self._phases.searchsorted(phases)
        sampled = self._phases.take(rows, mode="clip") == phases
        if sampled.any():
            self._tally.add(rows[sampled], letters_of(piece.codes[sampled]))

    def merge(self, other: Self) -> None:
        self._tally.merge(other._tally)

    def answer(self, length: int) -> Estimate:
        rows, _, whole_counts = self._tally.netted()
        counts, short, hits = whole_counts.astype(np.float64), self._tally.shortfall, self._hits
        sizes = _sizes(self._phases, self._question.period, length).astype(np.float64)
        largest = np.zeros(len(sizes))
        np.maximum.at(largest, rows, counts)
        # Ordered pairs of unequal symbols, as sum(f * (size - f)), in which nothing large cancels.
        untallied = sizes - np.bincount(rows, counts, len(sizes))
        most_pairs = np.bincount(rows, counts * (sizes[rows] - counts), len(sizes)) + untallied * (sizes - 1)
        least_pairs = np.maximum(most_pairs - 2 * short * sizes, 1)
        # A ring is expected to have pairs / (size - 1) mismatches, so these are the substitutions for each.
        low = np.maximum((sizes - largest - short) * (sizes - 1) / most_pairs, 0.5)
        high = np.minimum((sizes - largest) * (sizes - 1) / least_pairs, 1)
        middle, share, count = (low + high) / 2, self._share, int(hits.sum())
        unevenness = count * (hits @ middle**2) / (hits @ middle) ** 2
        dispersion = unevenness * (1 - share + _SEATING_VARIANCE * share)
        lower, upper = _bounds(count, dispersion, self._question.confidence)
        value, least, most = (hits @ ratios / share for ratios in (middle, low, high))
        return _estimate(value, least * lower / count, most * upper / count, length, self._question)


def _sizes(phases: np.ndarray, period: int, length: int) -> np.ndarray:
    return length // period + (phases < length % period)


def _hashed(values: np.ndarray, seed: int, stream: int) -> np.ndarray:
    out = np.empty(len(values), np.uint64)
    scramble(values.view(np.uint64), mix_one(seed + 1), stream * GOLDEN & MASK, out)
    return out


def _seats(turns: np.ndarray, sizes: np.ndarray, bits: int, salts: np.ndarray, seed: int) -> np.ndarray:
    """A permutation of each phase's turns: a Feistel network, applied again until it lands below the size."""
    seats, waiting = turns.copy(), np.flatnonzero(sizes > 3)  # up to three sit next to each other anyhow
    low_bits = bits // 2
    # Two rounds leave a pair of turns correlated by 2^-low_bits, so small rings take more.
    rounds = 2 * max(math.ceil(12 / low_bits), 3)
    while len(waiting):
        current, salt = seats[waiting].view(np.uint64), salts[waiting]
        low, high = current & 2**low_bits - 1, current >> low_bits
        for stream in range(2, 2 + rounds, 2):
            high ^= _hashed(low + salt, seed, stream) >> 64 - (bits - low_bits)
            low ^= _hashed(high + salt, seed, stream + 1) >> 64 - low_bits
        seats[waiting] = landed = (high << low_bits | low).view(np.int64)
        waiting = waiting[landed >= sizes[waiting]]
    return seats


def _bounds(count: int, dispersion: float, confidence: float) -> tuple[float, float]:
    """The means from which `count` is not too far, if the variance is `dispersion` times the mean."""
    reach = normal_quantile(confidence) ** 2 * dispersion / 2
    radius = math.sqrt(reach * (2 * count + reach))
    return count + reach - radius, count + reach + radius


def _estimate(value: float, lower: float, upper: float, length: int, question: Question) -> Estimate:
    most = length - question.period
    value, lower, upper = (float(min(x, most)) for x in (round(value), math.floor(lower), math.ceil(upper)))
    return Estimate(value, lower, upper, question.confidence, False)
