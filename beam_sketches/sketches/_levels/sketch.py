"""The level sketch: keys are dealt to levels that hold ever fewer of them, and each level is decoded alone.

A crowded level gives up its heavy keys and a sparse one all of them. Moments, heavy hitters and samples are all
read from that.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.levels import DEPTH, KINDS, LANES, ROWS, add_codewords, codewords, sort_by_level
from ..._keys import KeyId
from ...results import KeyCount
from .._core import Block, Counters, Integers
from .._recovery import FIRST_BLOCK, LinearSketch, counts_of
from .heavy_keys import Found, Peeling, label_masks, mean_square, read_labels

MAX_BYTES = 2**32
# A large input fills about this many of the levels that halve.
_USUAL_DEPTH = 20
_BUCKETS_AT_ONCE = 16_384
# A key is found 97 times in 100 if it is this many times the noise that most of its level's buckets stay under.
_CLEARANCE, _MOST_BUCKETS = 1.6, 0.85
# At this multiple of that threshold, it is as good as certain to be.
CERTAIN = 1.7
# Noise that happens to oppose a key lowers the root mean square of its bucket to no less than this share of it.
_MASKING = 0.9


class _Buckets(Integers):
    """A key moves all the counters of its bucket by the same amount, so only the first needs its lowest bit."""

    def stored(self, values: np.ndarray) -> np.ndarray:
        halves = values >> 1
        halves[..., 0] = values[..., 0]
        return halves

    def restored(self, values: np.ndarray) -> np.ndarray:
        whole = np.left_shift(values, 1, dtype=np.int64 if self.peak(values) >= 2**30 else values.dtype)
        whole |= values[..., :1] & 1
        whole[..., 0] = values[..., 0]
        return whole


class Shape(NamedTuple):
    """`width` buckets to a row. The first `splits - 1` levels have 1 / `splits` of the keys each; the rest halve."""

    width: int
    splits: int

    @property
    def floors(self) -> np.ndarray:
        """A level holds the keys whose place in [0, 1) is at least its floor and below the floor before it."""
        halves = 0.5 ** np.arange(1, DEPTH + 1)
        return np.concatenate([np.arange(self.splits - 1, 0, -1), halves, [0]]) / self.splits

    @property
    def chances(self) -> np.ndarray:
        return -np.diff(self.floors, prepend=1.0)

    def bytes_in_use(self, words: int) -> int:
        """Memory on a large input, with this many words to a key."""
        return (self.splits + _USUAL_DEPTH) * words * ROWS * self.width * LANES * 4


class Decoded(NamedTuple):
    """What the counters tell."""

    found: Found
    # Which of those were found by the luck of their buckets.
    lucky: np.ndarray
    # For each level, the count from which its keys were found, or 0 if all were.
    thresholds: np.ndarray
    # For each level, a count that no key exceeds unless it was found.
    ceilings: np.ndarray
    # F_2 of the keys not found, and F_4 of those and the lucky ones, each with the variance of its measurement.
    # The heavy keys are kept out, since a float has no room for both.
    second: np.ndarray
    fourth: np.ndarray

    def corrected(self, counts: np.ndarray) -> "Decoded":
        """With the true counts of the found keys in place of the measured ones."""
        found = self.found._replace(
            counts=counts, measured=counts.astype(np.float64), noise=0 * self.found.noise
        )
        return self._replace(found=found.take(counts != 0), lucky=self.lucky[counts != 0])


class LevelSketch(LinearSketch):
    """A subclass gives the shape, and reads `_decoded`."""

    __slots__ = ()
    key_bytes: int | None

    def _shape(self) -> Shape:
        raise NotImplementedError

    def _label_words(self) -> int:
        return 0 if self.key_bytes is None else self._plan.width - 2

    def _full_bytes(self) -> int:
        return self._shape().bytes_in_use(1 + self._label_words())

    def _table_limit(self) -> int:
        return self._full_bytes() // (128 * self._plan.width)

    def _layout(self) -> Mapping[int, Block]:
        if self._full_bytes() > MAX_BYTES:
            given = self._plan.listing(seed=False)
            raise ValueError(
                f"{given} needs {self._full_bytes() / 2**30:.3g} GiB of counters; the limit is 4 GiB"
            )
        width, splits = self._shape()
        level = _Buckets(1 + self._label_words(), ROWS * width, LANES)
        return {**super()._layout(), **{FIRST_BLOCK + number: level for number in range(splits + DEPTH)}}

    def _scatter(self, records: Words) -> None:
        super()._scatter(records)
        width, splits = self._shape()
        columns, ends = np.empty(records.shape[::-1], np.uint64), np.empty(splits + DEPTH, np.int64)
        sort_by_level(records, splits, columns, ends)
        ids, counts, labels = columns[0], columns[1].view(np.int64), columns[2:]
        kinds = labels[0] if self.key_bytes is None else _kinds_of(labels[0])
        start = 0
        for level, end in enumerate(ends.tolist()):
            if end > start:
                part, block = slice(start, end), self._block(FIRST_BLOCK + level)
                buckets, words = codewords(ids[part], kinds[part], width)
                add_codewords(block[0], buckets, words, counts[part])
                for word in range(len(block) - 1):
                    words = label_masks(ids[part], word) ^ labels[word, part]
                    add_codewords(block[1 + word], buckets, words, counts[part])
            start = end

    def _decoded(self) -> Decoded:
        return self._remember("decoded", lambda: _decode(self._counters(), self._shape()))

    def _known(self) -> tuple[Words, np.ndarray]:
        """The ids and counts of the table if there is one, or else of the keys found."""
        table = self._table()
        if table is not None:
            return np.ascontiguousarray(table[:, 0]), counts_of(table)
        return self._decoded().found.ids, self._decoded().found.counts

    def _records(self, which: np.ndarray) -> Words:
        """The records of the known keys at these positions, for `_named`."""
        table = self._table()
        if table is not None:
            return table[which]
        found = self._decoded().found
        records = np.zeros((len(which), self._plan.width), np.uint64)
        records[:, 0], records[:, 1] = found.ids[which], found.counts[which].view(np.uint64)
        records[:, 2] = found.kinds[which]
        # The kind is certain and a label is not, so only keys that are not integers are left to their labels.
        spelt = found.kinds[which] == 0
        if self.key_bytes is not None and spelt.any():
            counters = self._counters()
            for level in np.unique(found.levels[which[spelt]]).tolist():
                members, rows = np.flatnonzero(found.levels == level), spelt & (found.levels[which] == level)
                labels = read_labels(counters[FIRST_BLOCK + level][1:], found.take(members))
                labels[_kinds_of(labels[:, 0]) != 0] = 0
                records[rows, 2:] = labels[np.searchsorted(members, which[rows])]
        return records

    def _spelt(self, records: Words) -> list[KeyCount] | None:
        """`_named`, or None if `key_bytes` promised the keys and one is too faint to read."""
        named = self._named(records)
        lost = self.key_bytes is not None and any(isinstance(key, KeyId) for key, _ in named)
        return None if lost else named


def _kinds_of(first_labels: Words) -> Words:
    tags = first_labels & 0xFF
    return np.where(tags < KINDS, tags, 0)


def _decode(counters: Counters, shape: Shape) -> Decoded:
    used = sorted(
        n - FIRST_BLOCK for n, block in counters.items() if n >= FIRST_BLOCK and block[0].any()
    ) or [0]
    thresholds, ceilings = np.zeros((2, shape.splits + DEPTH))
    second, fourth = np.zeros((2, shape.splits + DEPTH, 2))
    parts, step = [], max(1, _BUCKETS_AT_ONCE // (ROWS * shape.width))
    for start in range(0, len(used), step):
        levels = np.array(used[start : start + step])
        residual = np.zeros((len(levels), ROWS * shape.width, LANES), np.int64)
        for lanes, level in zip(residual, levels.tolist(), strict=True):
            lanes[:] = counters[FIRST_BLOCK + level][0] if FIRST_BLOCK + level in counters else 0
        parts.append(found := Peeling(residual.reshape(-1, LANES), levels, shape.splits).run())
        for lanes, level in zip(residual, levels.tolist(), strict=True):
            summary = _summarise(lanes, found.take(found.levels == level))
            thresholds[level], ceilings[level], second[level], fourth[level] = summary
    found = Found(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))
    lucky = _is_lucky(found, thresholds[found.levels])
    return Decoded(found, lucky, thresholds, ceilings, second.sum(axis=0), fourth.sum(axis=0))


def _is_lucky(found: Found, thresholds: np.ndarray | float) -> np.ndarray:
    return np.abs(found.measured) < CERTAIN * thresholds


def _summarise(residual: np.ndarray, found: Found) -> tuple[float, float, list[float], list[float]]:
    """One level's part in `Decoded`."""
    if not residual.any():
        return 0, 0, [0, 0], [0, 0]
    width = len(residual) // ROWS
    energies = mean_square(residual.astype(np.float64))
    threshold = _CLEARANCE * math.sqrt(np.sort(energies)[int(_MOST_BUCKETS * len(energies))])
    ceiling = max(math.floor(math.sqrt(energies.reshape(ROWS, width).max(axis=1).min()) / _MASKING), 1)
    second = [energies.sum() / ROWS, 2 * np.square(energies).sum() / LANES / ROWS**2]

    # F_4 shows in how unevenly the buckets share F_2. Keys that were found by the luck of their buckets go back,
    # since without them the rest do not lie at random.
    lucky = _is_lucky(found, threshold)
    add_codewords(residual, *codewords(found.ids[lucky], found.kinds[lucky], width), found.counts[lucky])
    lanes = np.square(residual, dtype=np.float64)
    energies = lanes.sum(axis=1) / LANES
    measuring = (mean_square(lanes) - np.square(energies)) / (LANES - 1)
    excess = np.square(energies - energies.mean()) * width / (width - 1) - measuring
    rest = excess.sum() / ROWS
    row_variance = (
        4 * np.maximum(excess @ measuring, 0) + 2 * measuring @ measuring
    ) / ROWS + 2 * rest**2 / width
    return threshold, ceiling, second, [rest, row_variance / ROWS]
