"""Finds the keys that stand out in a level's buckets, and subtracts them until no more do.

A bucket is the sum of its keys' codewords, each times the key's count. Where one key outweighs the rest, the
signs of the counters spell its codeword. Its other two buckets then confirm it, and all three measure its count.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.levels import (
    KINDS,
    LANES,
    ROWS,
    add_codewords,
    codewords,
    correlations,
    keys_spelt,
    signs_of,
    words_of,
)
from ..._kernels.mixing import draw

# Standard deviations by which the other rows must confirm a key. A false one passes 3 times in 10^7.
_CONFIRMATION = 5.0
# Only a bucket that one key has to itself, up to faint noise, correlates so well with a codeword.
_ALONE = LANES - 0.5
# Above a half, so that rounding cannot send a count back and forth.
_LEAST_CORRECTION = 0.6
_SAFE_TO_ROUND = 0.2
# The share of a bound's chance to miss that may go to counts which were rounded the wrong way.
_ROUNDING_RISK = 0.1
_MAX_ROUNDS = 1000
_LABEL_STREAM = 48
# A label is read without waiting for the keys around it once it is 6 standard deviations above them.
_CLEAR_LABEL = 36.0


class Found(NamedTuple):
    """Keys read from the counters. The last axis of each array runs over the keys."""

    ids: Words
    kinds: Words
    levels: np.ndarray
    counts: np.ndarray
    # The counts again, but not rounded unless the noise is so low that rounding removes it.
    measured: np.ndarray
    # For each row, the mean square of what stayed unexplained in the key's bucket.
    noise: np.ndarray

    def take(self, which: np.ndarray) -> "Found":
        return Found(*(column[..., which] for column in self))

    @property
    def deviations(self) -> np.ndarray:
        """The standard deviation of each count. It is 0 for an exact count."""
        return _deviations(self.noise)

    def deviations_for(self, z: float) -> np.ndarray:
        """For bounds of `z` deviations. A rounded count is right or off by 1; the largest are trusted first."""
        deviations = self.deviations
        rounded, order = deviations < _SAFE_TO_ROUND, np.argsort(-np.abs(self.measured), kind="stable")
        scores = 0.5 / np.maximum(deviations, 1e-3)
        # Mills' bound on the two tails of the normal law.
        risks = rounded * np.exp(-(scores**2) / 2) * math.sqrt(2 / math.pi) / scores
        trusted = np.empty_like(rounded)
        trusted[order] = risks[order].cumsum() <= _ROUNDING_RISK * math.erfc(z / math.sqrt(2))
        return np.select([~rounded, trusted, scores < z], [deviations, 0, 1 / z], deviations)


class Peeling:
    """Peels several levels at once. `residual` holds their buckets end to end, and is left with what remains."""

    def __init__(self, residual: np.ndarray, levels: np.ndarray, splits: int) -> None:
        self._residual, self._levels, self._splits = residual, levels, splits
        self._width = len(residual) // len(levels) // ROWS
        self._seen: set[int] = set()
        self._ids, self._kinds = np.empty(0, np.uint64), np.empty(0, np.uint64)
        self._buckets, self._words = codewords(self._ids, self._kinds, self._width)
        self._counts, self._confirmed = np.empty(0, np.int64), np.empty(0, bool)

    def run(self) -> Found:
        changed = np.ones(len(self._residual), bool)
        for _ in range(_MAX_ROUNDS):
            self._read(np.flatnonzero(changed))
            moved = self._fit(np.flatnonzero(changed[self._buckets].any(axis=0)))
            if not len(moved):
                break
            changed[:] = False
            changed[self._buckets[:, moved]] = True
        return self._sure_keys()

    def _read(self, buckets: np.ndarray) -> None:
        """Lists as candidates the new keys that these buckets may spell."""
        ids, kinds, slots = keys_spelt(self._residual, buckets, self._splits, self._levels)
        fresh = dict(zip(ids.tolist(), range(len(ids)), strict=True))
        new = np.array([at for key, at in fresh.items() if key not in self._seen], np.intp)
        if not len(new):
            return
        self._seen.update(fresh)
        buckets, words = codewords(ids[new], kinds[new], self._width)
        self._ids, self._kinds = np.append(self._ids, ids[new]), np.append(self._kinds, kinds[new])
        self._buckets = np.hstack([self._buckets, buckets + slots[new].view(np.int64) * ROWS * self._width])
        self._words = np.hstack([self._words, words])
        self._counts = np.append(self._counts, np.zeros(len(new), np.int64))
        self._confirmed = np.append(self._confirmed, np.zeros(len(new), bool))

    def _fit(self, keys: np.ndarray) -> np.ndarray:
        """Confirms candidates and corrects counts. Returns the keys whose count moved."""
        signals, noise = self._measure(keys)
        self._confirmed[keys] |= _is_confirmed(signals, noise)
        corrections = _pooled(signals, noise)
        # A correction far below the noise would buy nothing, and set off another round.
        least = np.maximum(_LEAST_CORRECTION, 0.3 * _deviations(noise))
        moves = self._confirmed[keys] & (np.abs(corrections) > least)
        self._subtract(keys[moves], np.rint(corrections[moves]).astype(np.int64))
        return keys[moves]

    def _sure_keys(self) -> Found:
        """The keys that are still confirmed now that the others are out of their way."""
        keys = np.flatnonzero(self._counts)
        signals, noise = self._measure(keys)
        sure = _is_confirmed(signals + self._counts[keys], noise)
        self._subtract(keys[~sure], -self._counts[keys[~sure]])
        keys, signals, noise = keys[sure], signals[:, sure], noise[:, sure]
        leftovers, counts = _pooled(signals, noise), self._counts[keys]
        measured = counts + np.where(_deviations(noise) < _SAFE_TO_ROUND, np.rint(leftovers), leftovers)
        levels = self._levels[self._buckets[0, keys] // (ROWS * self._width)]
        return Found(self._ids[keys], self._kinds[keys], levels, counts, measured, noise)

    def _measure(self, keys: np.ndarray) -> np.ndarray:
        return correlations(self._residual, self._buckets.take(keys, axis=1), self._words.take(keys, axis=1))

    def _subtract(self, keys: np.ndarray, counts: np.ndarray) -> None:
        self._counts[keys] += counts
        add_codewords(
            self._residual, self._buckets.take(keys, axis=1), self._words.take(keys, axis=1), -counts
        )


def mean_square(lanes: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", lanes, lanes) / LANES


def kinds_of(first_labels: Words) -> Words:
    tags = first_labels & 0xFF
    return np.where(tags < KINDS, tags, 0)


def label_masks(ids: Words, word: int) -> Words:
    """For each row, what a label word is XORed with, so that like labels of two keys do not add up."""
    return np.stack([draw(ids, _LABEL_STREAM + ROWS * word + row) for row in range(ROWS)])


def read_labels(counters: np.ndarray, found: Found) -> Words:
    """The label words of all the keys found at one level, from its label counters. The clearest go first."""
    residual = counters.astype(np.int64)
    buckets, _ = codewords(found.ids, found.kinds, counters.shape[1] // ROWS)
    labels = np.zeros((len(found.ids), len(counters)), np.uint64)
    squares, waiting = np.square(found.counts, dtype=np.float64), np.arange(len(found.ids))
    while len(waiting):
        homes, own = buckets[:, waiting], squares[waiting]
        others = np.bincount(homes.ravel(), np.tile(own, ROWS))[homes] - own
        trust = own / (found.noise[:, waiting] + others + 1e-12 * own)
        clarity = trust.sum(axis=0)
        ready = clarity >= min(_CLEAR_LABEL, clarity.max() / 2)
        keys, homes, waiting = waiting[ready], homes.compress(ready, axis=1), waiting[~ready]
        weights = (trust[:, ready] * np.sign(found.counts[keys]))[..., None]
        for word, lanes in enumerate(residual):
            masks = label_masks(found.ids[keys], word)
            labels[keys, word] = words_of((lanes[homes] * weights * signs_of(~masks)).sum(axis=0)) & 2**56 - 1
            add_codewords(lanes, homes, masks ^ labels[keys, word], -found.counts[keys])
    return labels


def _pooled(signals: np.ndarray, noise: np.ndarray) -> np.ndarray:
    trust = 1 / (noise + 1e-30)
    return (signals * trust).sum(axis=0) / trust.sum(axis=0)


def _deviations(noise: np.ndarray) -> np.ndarray:
    # Fitting counts takes up some of the noise, so there was more than is left.
    with np.errstate(divide="ignore"):
        return np.sqrt(1.15 / (LANES / noise).sum(axis=0))


def _is_confirmed(signals: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """For a key that is not there, each score is a sum of random signs with variance 1."""
    scores = signals * np.sqrt(LANES / (noise + signals**2 + 1e-30))
    scores *= np.sign(scores.sum(axis=0))
    # The best row does not count, since the key was read from it.
    best = scores.max(axis=0, initial=0)
    return (best**2 > _ALONE) | (scores.sum(axis=0) - best > _CONFIRMATION * np.sqrt(ROWS - 1))
