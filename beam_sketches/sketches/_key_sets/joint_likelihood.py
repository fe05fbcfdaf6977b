"""The likelihood of two sets' cells, given how many keys are only left, only right and in both.

Those three sizes are the last axis of a point. Each is taken for a Poisson mean, which makes cells independent.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from .._estimators import cell_rates, likeliest_keys

AtPoints = Callable[[np.ndarray], np.ndarray]

# No part is quite empty, so that every state of a cell keeps a chance.
_LEAST_KEYS = 1e-3
# The likelihood is far from quadratic near zero, so a step leaves a part at least this share of its size.
_LEAST_KEPT = 0.1
_MOST_STEPS = 60
# A search ends once its steps are below this many standard deviations.
_SETTLED = 0.01
# Every choice of the parts that move freely in a step. The others shrink as far as they may.
_FREE = np.array(list(product([True, False], repeat=3)))


class Occupied(NamedTuple):
    """For each level, how many of `cells` the left set occupies, the right one, and either of them.

    A level has `left_out` more cells that were not looked at.
    """

    left: np.ndarray
    right: np.ndarray
    either: np.ndarray
    cells: int
    left_out: int = 0


class Surface(NamedTuple):
    """The log-likelihood at some points, with its slopes and its curvature."""

    heights: np.ndarray
    slopes: np.ndarray
    curvatures: np.ndarray


class JointLikelihood:
    def __init__(self, occupied: Occupied) -> None:
        left, right, either, cells, left_out = occupied
        self._cells, self._rates = cells, cell_rates(len(either), cells + left_out)
        # The cells of each level that hold neither set, the left alone, the right alone, and both.
        self._counts = np.stack([cells - either, either - right, either - left, left + right - either])
        left_keys, right_keys, union = (likeliest_keys(counts, cells, self._rates) for counts in occupied[:3])
        by_exclusion = [union - right_keys, union - left_keys, left_keys + right_keys - union]
        self._start = np.maximum(by_exclusion, max(min(left_keys, right_keys) / 100, _LEAST_KEYS))

    def maximum(self) -> np.ndarray:
        return self._search(self._start[None], np.zeros_like, lambda points: np.full(len(points), -np.inf))[0]

    def furthest(
        self,
        best: np.ndarray,
        aims: AtPoints,
        drops: AtPoints,
        searches: int,
    ) -> np.ndarray:
        """For each search, the point that lies furthest along its aim and at most its drop below the `best`.

        `aims` and `drops` take a point for each search, since both may change along the way.
        """
        peak = self._surface(best[None]).heights
        return self._search(np.tile(best, (searches, 1)), aims, lambda points: drops(points) - peak)

    def variances(self, points: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Of the estimate of a figure that has these slopes, were each point the truth."""
        covariances = _inverse(self._surface(points, expected=True).curvatures)
        return np.einsum("ki,kij,kj->k", slopes, covariances, slopes)

    def _search(
        self,
        points: np.ndarray,
        aims: AtPoints,
        lifts: AtPoints,
    ) -> np.ndarray:
        """Venzon and Moolgavkar's steps, to where the log-likelihood plus its lift is zero, or else is largest."""
        for _ in range(_MOST_STEPS):
            surface = self._surface(points)
            least = np.maximum(points * _LEAST_KEPT, _LEAST_KEYS) - points
            steps = _best_steps(surface, surface.heights + lifts(points), aims(points), least)
            points = points + steps
            if np.einsum("ki,kij,kj->k", steps, surface.curvatures, steps).max() < _SETTLED**2:
                break
        return points

    def _surface(self, points: np.ndarray, expected: bool = False) -> Surface:
        """The curvature is Fisher's information, raised unless `expected` wherever more cells were seen."""
        loads = points.T[:, :, None] * self._rates
        (no_left, no_right, no_shared), (left, right, shared) = np.exp(-loads), -np.expm1(-loads)
        both, total = shared + no_shared * left * right, loads.sum(axis=0)
        logs = np.stack(
            [-total, np.log(left) + loads[0] - total, np.log(right) + loads[1] - total, np.log(both)]
        )
        # By state of the cell, part, point and level.
        scores = np.full((4, *loads.shape), -1.0)
        scores[1, 0], scores[2, 1] = no_left / left, no_right / right
        scores[3] = np.stack([no_left * right, no_right * left, no_left + no_right * left]) * no_shared / both
        scores *= self._rates
        weights = np.maximum(self._cells * np.exp(logs), 0 if expected else self._counts[:, None])
        return Surface(
            np.einsum("sl,skl->k", self._counts, logs),
            np.einsum("sl,sikl->ki", self._counts, scores),
            np.einsum("sikl,sjkl->kij", scores * weights[:, None], scores),
        )


def _best_steps(surface: Surface, room: np.ndarray, aims: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Were the surface quadratic: the steps, none below `least`, that go furthest for a fall of `room`.

    Where no step leaves any room, it is the one that climbs highest. The axes are search, choice and part.
    """
    slopes, curvatures, aims = surface.slopes[:, None], surface.curvatures[:, None], aims[:, None]
    among_free = _FREE[:, :, None] & _FREE[:, None, :]
    covariances = _inverse(np.where(among_free, curvatures, np.eye(3))) * among_free
    pinned = np.where(_FREE, 0, least[:, None])
    summits = pinned + _times(covariances, slopes - _times(curvatures, pinned))
    gains = ((slopes - _times(curvatures, summits) / 2) * summits).sum(axis=-1)
    ways, spare = _times(covariances, aims), room[:, None] + gains
    lengths = np.sqrt(2 * np.maximum(spare, 0) / np.maximum((ways * aims).sum(axis=-1), 1e-100))
    steps = summits + ways * lengths[..., None]
    progress = np.where(spare > 0, (steps * aims).sum(axis=-1), -np.inf)
    choices = np.lexsort([gains, progress, (steps >= least[:, None]).all(axis=-1)])[:, -1]
    return steps[np.arange(len(steps)), choices]


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """Scaled to a diagonal of ones first, since the parts' sizes may be many decades apart."""
    roots = np.sqrt(np.maximum(np.diagonal(matrices, axis1=-2, axis2=-1), 1e-100))
    scales = roots[..., :, None] * roots[..., None, :]
    return np.linalg.inv(matrices / scales + 1e-13 * np.eye(3)) / scales
