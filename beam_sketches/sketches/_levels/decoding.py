"""Decodes each level's counters into the keys that stand out, and measures what is left."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.levels import DEPTH, LANES, ROWS, add_codewords, codewords
from .._core import Counters
from .._recovery import FIRST_BLOCK
from .heavy_keys import Found, Peeling, mean_square
from .shape import Shape

_BUCKETS_AT_ONCE = 16_384
# A key is found 97 times in 100 if it is this many times the noise that most of its level's buckets stay under.
_CLEARANCE, _MOST_BUCKETS = 1.6, 0.85
# At this multiple of that threshold, it is as good as certain to be.
CERTAIN = 1.7
# Noise that happens to oppose a key lowers the root mean square of its bucket to no less than this share of it.
_MASKING = 0.9


class Decoded(NamedTuple):
    """What the counters tell."""

    found: Found
    # Which of those were found by the luck of their buckets.
    lucky: np.ndarray
    # For each level, the count from which its keys were found, or 0 if all were.
    thresholds: np.ndarray
    # For each level, a count that no key exceeds unless it was found.
    ceilings: np.ndarray
    # For each level with no threshold, at most how many keys stayed behind since they share all their buckets.
    stuck: np.ndarray
    # F_2 and F_4 of the keys not found and the lucky ones, each with the variance of its measurement.
    # The heavy keys are kept out, since a float has no room for both.
    second: np.ndarray
    fourth: np.ndarray

    def corrected(self, counts: np.ndarray) -> "Decoded":
        """With the true counts of the found keys in place of the measured ones."""
        found = self.found._replace(
            counts=counts, measured=counts.astype(np.float64), noise=0 * self.found.noise
        )
        return self._replace(found=found.take(counts != 0), lucky=self.lucky[counts != 0])


def decode(counters: Counters, shape: Shape) -> Decoded:
    used = sorted(
        n - FIRST_BLOCK for n, block in counters.items() if n >= FIRST_BLOCK and block[0].any()
    ) or [0]
    thresholds, ceilings, stuck = np.zeros((3, shape.splits + DEPTH))
    second, fourth = np.zeros((2, shape.splits + DEPTH, 2))
    parts, step = [], max(1, _BUCKETS_AT_ONCE // (ROWS * shape.width))
    for start in range(0, len(used), step):
        levels = np.array(used[start : start + step])
        residual = np.zeros((len(levels), ROWS * shape.width, LANES), np.int64)
        for lanes, level in zip(residual, levels.tolist(), strict=True):
            lanes[:] = counters[FIRST_BLOCK + level][0] if FIRST_BLOCK + level in counters else 0
        parts.append(found := Peeling(residual.reshape(-1, LANES), levels, shape.splits).run())
        for lanes, level in zip(residual, levels.tolist(), strict=True):
            unexplained = np.count_nonzero(lanes.any(axis=1))
            summary = _summarise(lanes, found.take(found.levels == level))
            thresholds[level], ceilings[level], second[level], fourth[level] = summary
            stuck[level] = 0 if thresholds[level] else unexplained
    found = Found(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))
    lucky = _is_lucky(found, thresholds[found.levels])
    return Decoded(found, lucky, thresholds, ceilings, stuck, second.sum(axis=0), fourth.sum(axis=0))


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

    # Keys that were found by the luck of their buckets go back, since without them the rest do not lie at random:
    # those that stay behind are the ones whose codewords happen to cancel.
    lucky = _is_lucky(found, threshold)
    add_codewords(residual, *codewords(found.ids[lucky], found.kinds[lucky], width), found.counts[lucky])
    lanes = np.square(residual, dtype=np.float64)
    energies = lanes.sum(axis=1) / LANES
    second = [energies.sum() / ROWS, 2 * np.square(energies).sum() / LANES / ROWS**2]

    # F_4 shows in how unevenly the buckets share F_2.
    measuring = (mean_square(lanes) - np.square(energies)) / (LANES - 1)
    excess = np.square(energies - energies.mean()) * width / (width - 1) - measuring
    rest = excess.sum() / ROWS
    row_variance = (
        4 * np.maximum(excess @ measuring, 0) + 2 * measuring @ measuring
    ) / ROWS + 2 * rest**2 / width
    return threshold, ceiling, second, [rest, row_variance / ROWS]
