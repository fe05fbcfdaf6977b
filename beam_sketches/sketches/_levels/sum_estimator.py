"""Estimates the sum over all keys of any function of the count, from the keys that the levels gave up.

Each found key stands for those like it at the levels where it would have been missed (Horvitz and Thompson).
Three sums that the sketch measures apart from that, of the counts, their squares and their fourth powers, then
correct the luck of the sample by regression.
"""

import math
from collections.abc import Callable
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..._kernels.dispatch import Words
from .decoding import CERTAIN, Decoded
from .shape import Shape

Function = Callable[[np.ndarray], np.ndarray]

# How many keys below the ceiling are allowed for even where none should have been missed.
_STRAYS = 1.0
# Keeps the fit solvable when all counts are equal, and moves a sum by less than this share.
_RIDGE = 1e-9
# The measured correlation of a level's number of keys with how hard it is to decode.
_LOAD_DECIDES = 0.65


class Sum(NamedTuple):
    value: float
    below: float
    above: float


class Sums:
    """Sums over keys that are all known, with their exact counts."""

    exact = True

    def __init__(self, ids: Words, counts: np.ndarray) -> None:
        self.ids, self.whole_counts, self.counts = ids, counts, counts.astype(np.float64)
        self.deviations = np.zeros(len(counts))
        # The largest count that a key may have without being known, and those it may have without being counted.
        self.ceiling, self.unseen = 0.0, np.empty(0)

    def of(self, function: Function) -> Sum:
        """The sum of `function` over the magnitudes of the counts, and how far below and above the truth may lie."""
        sizes, repeats = self._sizes_and_repeats
        return Sum(math.fsum((function(sizes) * repeats).tolist()), 0, 0)

    @cached_property
    def _sizes_and_repeats(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(np.abs(self.counts), return_counts=True)


class LevelSums(Sums):
    """`total` is the exact sum of the counts. Bounds are `z` standard deviations wide."""

    exact = False

    def __init__(self, decoded: Decoded, shape: Shape, total: int, z: float) -> None:
        super().__init__(decoded.found.ids, decoded.found.counts)
        self._thresholds, self._chances, self._z = decoded.thresholds, _shares_of_keys(decoded, shape), z
        self.counts = decoded.found.measured
        self.deviations, self.ceiling = decoded.found.deviations_for(z), float(decoded.ceilings.max())
        sizes, self._powers = np.abs(self.counts), _powers(self.counts)
        shares = _share(sizes, decoded.thresholds[decoded.found.levels])
        reach, self._odds = self._reach(sizes)
        self._weights = shares / reach

        # Each known sum is what was measured of the rest, plus the found keys that are not in that.
        apart = np.stack([np.ones_like(shares), ~decoded.lucky, ~decoded.lucky])
        first = total - sum(self.whole_counts.tolist()) + (self.whole_counts - self.counts).sum()
        rests, self._known_variances = np.array([[first, 0], decoded.second, decoded.fourth]).T
        self._shortfalls = rests + (self._powers * (apart - self._weights)).sum(axis=1)
        # How a mistake in a count moves each shortfall. It does not move the total, which is exact.
        self._leverage = apart * np.array([[0], [1], [1]]) - self._weights

        # The counts that keys may have without the sample showing it, and how many such keys there may be.
        top = max(self.ceiling, sizes[self._odds > 0].max(initial=1))
        sizes = np.unique(np.floor(np.geomspace(1, top, 400)))
        numbers = z * z * self._reach(sizes)[1] + _STRAYS * (sizes <= self.ceiling)
        numbers += (sizes[:, None] <= decoded.ceilings) @ decoded.stuck
        signed = np.concatenate([sizes, -sizes])
        numbers = np.minimum(np.tile(numbers, 2), self._room_for(_powers(signed)))
        self._unseen_counts, self._unseen_numbers = signed[numbers > 0], numbers[numbers > 0]
        self.unseen = np.abs(self._unseen_counts)

    def _room_for(self, unseen: np.ndarray) -> np.ndarray:
        """How many more keys of each count the known sums allow. That keeps the bounds of flat data narrow.

        Each limit is on F_2 or F_4, less a multiple of the total: the multiple that the sample suggests, or none.
        """
        spread, counts = self._weights * self._odds, self._powers[0]
        most = np.full(unseen.shape[1], np.inf)
        for power, fitted in [(2, False), (1, True), (2, True)]:
            slopes = np.zeros(3)
            if fitted and spread.any():
                slopes[0] = spread @ (counts * self._powers[power]) / (spread @ (counts * counts))
            _, variance = self._corrected(self._powers[power], slopes)
            excess = self._shortfalls[power] - slopes @ self._shortfalls
            room = max(excess, 0) + self._z * np.sqrt(self._known_variances[power] + variance)
            loads = unseen[power] - slopes @ unseen
            fit = np.divide(room, loads, out=np.full(len(loads), np.inf), where=loads > 0)
            # A count for which F_4 lacks the room of even half a key is ruled out.
            most = np.minimum(most, fit if fitted else fit * (fit >= 0.5))
        return most

    def of(self, function: Function) -> Sum:
        values = function(np.abs(self.counts))
        ways = [self._bounded(function, values, slopes) for slopes in (np.zeros(3), self._slopes(values))]
        return min(ways, key=lambda way: way.below + way.above)

    def _bounded(self, function: Function, values: np.ndarray, slopes: np.ndarray) -> Sum:
        value, variance = self._corrected(values, slopes)

        # Each found count is itself a little uncertain. A steep function makes that lopsided.
        shifts = np.empty((2, len(values)))
        for shift, step in zip(shifts, (-self._z, self._z), strict=True):
            moved = np.maximum(np.abs(self.counts) + step * self.deviations, 1)
            change = _powers(np.copysign(moved, self.counts)) - self._powers
            shift[:] = self._weights * (function(moved) - values) + slopes @ (change * self._leverage)

        missed = (function(self.unseen) - slopes @ _powers(self._unseen_counts)) * self._unseen_numbers
        margins, rounding = [], _RIDGE * (self._weights @ np.abs(values))
        for side in (-1, 1):
            measuring = np.square((side * shifts).max(axis=0, initial=0)).sum()
            # Wilson's interval: a sum that is short of rare heavy keys is also short of their variance.
            half = (side * missed).max(initial=0) / 2
            margins.append(float(half + np.sqrt(half**2 + self._z**2 * variance + measuring) + rounding))
        return Sum(value, *margins)

    def _corrected(self, values: np.ndarray, slopes: np.ndarray) -> tuple[float, float]:
        """The sum and its variance, with `slopes` times the known sums taken as known and only the rest sampled."""
        sampling = (self._weights * self._odds) @ np.square(values - slopes @ self._powers)
        value = self._weights @ values + slopes @ self._shortfalls
        return float(value), float(sampling + np.square(slopes) @ self._known_variances)

    def _slopes(self, values: np.ndarray) -> np.ndarray:
        """The multiples of the known sums that leave the least variance."""
        roots = np.sqrt(np.maximum(self._weights, 1) * self._odds)
        if not roots.any():
            return np.zeros(3)
        powers = self._powers * roots
        scales = np.sqrt(np.square(powers).sum(axis=1))
        powers /= scales[:, None]
        ridge = np.diag(_RIDGE + self._known_variances / scales**2)
        return np.linalg.solve(powers @ powers.T + ridge, powers @ (values * roots)) / scales

    def _reach(self, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The expected share of a key of each size, and the relative variance of that share."""
        sizes, position = np.unique(sizes, return_inverse=True)
        crowded = self._thresholds > 0
        clear = self._chances[~crowded].sum()
        mean, square = np.full((2, len(sizes)), clear)
        for threshold, chance in zip(self._thresholds[crowded], self._chances[crowded], strict=True):
            share = _share(sizes, threshold)
            mean += chance * share
            square += chance * share**2
        odds = square / mean**2 - 1
        certain = sizes >= CERTAIN * self._thresholds.max()
        return np.where(certain, 1, mean)[position], np.where(certain, 0, np.maximum(odds, 0))[position]


def _shares_of_keys(decoded: Decoded, shape: Shape) -> np.ndarray:
    """The share of the keys that each level holds, given which levels decoded whole.

    That is its chance, but where only some of the equal levels decode, they are those that drew fewer keys.
    """
    shares, equal = shape.chances, shape.splits - 1
    crowded = decoded.thresholds[:equal] > 0
    if crowded.all() or not crowded.any():
        return shares
    keys_a_level = max(np.bincount(decoded.found.levels, minlength=equal)[:equal][~crowded].mean(), 1)
    # The sum of the largest few of some normal numbers.
    surplus = equal * NormalDist().pdf(NormalDist().inv_cdf(crowded.mean()))
    moved = min(_LOAD_DECIDES * surplus / math.sqrt(keys_a_level), 0.5) / shape.splits
    shares[:equal] += np.where(crowded, moved / crowded.sum(), -moved / (~crowded).sum())
    return shares


def _share(sizes: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """How much a found key counts for. A step at the threshold would turn the noise in its count into bias."""
    with np.errstate(divide="ignore"):
        rise = np.clip(np.log(sizes / thresholds) / np.log(CERTAIN), 0, 1)
    return rise * rise * (3 - 2 * rise)


def _powers(counts: np.ndarray) -> np.ndarray:
    return np.stack([counts, counts * counts, np.square(counts * counts)])
