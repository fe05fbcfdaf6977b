"""Searches among one party's points for those near the other's queries. Distances here are squared."""

import math
import secrets
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._extras import from_extra
from ...errors import SketchOverflowError
from .circuit import LONGEST_SQUARE

_MISSED, _FALSELY_FOUND = 0.01, 1e-6
# A projection's entries are normal, times this and rounded. With this many rows or more, a vector's squared length
# is stretched to `_MOST_STRETCH` times its mean less than once in 10^20.
_SCALE, _LEAST_ROWS, _MOST_STRETCH = 32, 64, 4


class Candidates(NamedTuple):
    """The holder's inputs to a circuit, in an order that is new each time and known to no one else."""

    points: np.ndarray
    squares: np.ndarray
    # What the asker gets for each point, behind a 1 that tells it from no answer.
    answers: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, answers: np.ndarray) -> "Candidates":
        return cls(points, np.square(points).sum(axis=1), np.insert(answers, 0, 1, axis=1))

    def shuffled(self) -> "Candidates":
        order = list(range(len(self.points)))
        secrets.SystemRandom().shuffle(order)
        return Candidates(*(part[order] for part in self))


def _distances(
    xp: ModuleType, queries: np.ndarray, query_squares: np.ndarray, held: Candidates
) -> np.ndarray:
    """A row for each point and a column for each query."""
    return held.squares[:, None] + query_squares - 2 * xp.dot(held.points, queries.T)


def _first(xp: ModuleType, keys: np.ndarray, limit: int, held: Candidates) -> np.ndarray:
    """The answer of the point with the least key, if that is below `limit`. Such keys all differ."""
    least = xp.minimum(xp.min(keys), limit - 1)
    return xp.dot((keys == least).astype(np.int64)[None], held.answers)


@dataclass(frozen=True)
class _Search:
    radius: int = 0

    def __call__(
        self, xp: ModuleType, queries: np.ndarray, squares: np.ndarray, *parts: np.ndarray
    ) -> np.ndarray:
        held = Candidates(*parts)
        return self._answers(xp, _distances(xp, queries, squares, held), held)

    def _answers(self, xp: ModuleType, distances: np.ndarray, held: Candidates) -> np.ndarray:
        raise NotImplementedError


class Closest(_Search):
    """Of points that are equally near, the first. It needs room to multiply a distance by the number of points."""

    def _answers(self, xp: ModuleType, distances: np.ndarray, held: Candidates) -> np.ndarray:
        count = len(distances)
        return _first(xp, distances[:, 0] * count + np.arange(count), 4 * LONGEST_SQUARE, held)


class FirstWithin(_Search):
    def _answers(self, xp: ModuleType, distances: np.ndarray, held: Candidates) -> np.ndarray:
        count = len(distances)
        return _first(xp, xp.where(distances[:, 0] <= self.radius, np.arange(count), count), count, held)


class AllWithin(_Search):
    def _answers(self, xp: ModuleType, distances: np.ndarray, held: Candidates) -> np.ndarray:
        return xp.where(xp.any(distances <= self.radius, axis=1)[:, None], held.answers, 0)


class Projection(NamedTuple):
    """A Gaussian map to `rows` dimensions, in which `threshold` parts the points within a radius from far ones."""

    rows: int
    threshold: int

    @classmethod
    def parting(cls, near: float, far: float, points: int, dimensions: int) -> "Projection | None":
        """None if it would be no smaller than the points are."""
        chi2 = from_extra("scipy.stats", "private", "an approximate search").chi2
        rows = np.arange(_LEAST_ROWS, dimensions)
        thresholds = near * chi2.isf(_MISSED, rows)
        enough = np.flatnonzero(thresholds <= far * chi2.ppf(_FALSELY_FOUND / points, rows))
        if not len(enough):
            return None
        # Rounding adds a twelfth to an entry's variance. Six digits are the same on both parties' machines.
        threshold = float(f"{thresholds[enough[0]] * (_SCALE**2 + 1 / 12):.6g}")
        return cls(int(rows[enough[0]]), math.floor(threshold))

    @property
    def stretch(self) -> int:
        return _MOST_STRETCH * self.rows * _SCALE**2

    @property
    def tau(self) -> float:
        """The chance that any far point passes for a near one."""
        return _FALSELY_FOUND

    def __call__(self, points: np.ndarray, seed: int) -> np.ndarray:
        # RandomState gives the same numbers in every release of NumPy, and these products are exact in floats.
        words = np.frombuffer(seed.to_bytes(16, "little"), "<u4")
        matrix = np.rint(_SCALE * np.random.RandomState(words).standard_normal((points.shape[1], self.rows)))
        return (points.astype(np.float64) @ matrix).astype(np.int64)


def as_points(name: str, values: ArrayLike) -> np.ndarray:
    """Errors quote no value."""
    try:
        points = np.asarray(values)
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length") from None
    if points.ndim != 2 or not points.size:
        raise ValueError(f"{name} must be one or more rows of one length")
    if points.dtype.kind not in "biuf" or not (np.isfinite(points) & (points == np.rint(points))).all():
        raise ValueError(f"{name} must be whole numbers. Scale fractions first, alike on both sides")
    if points.dtype.kind in "uf" and np.abs(points).max() >= 2.0**63:
        raise SketchOverflowError(f"{name} must fit 64 bits")
    return points.astype(np.int64)


def require_room(name: str, points: np.ndarray, stretch: int) -> None:
    """`stretch` is the most by which a circuit or a projection multiplies a squared distance."""
    bits = LONGEST_SQUARE.bit_length() - 2 - (stretch - 1).bit_length()
    if np.square(points, dtype=np.float64).sum(axis=1).max() > 2**bits:
        raise SketchOverflowError(
            f"{name} are too large for the circuit: the squares of each one's numbers must sum to at most 2^{bits}"
        )
