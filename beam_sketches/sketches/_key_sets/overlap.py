"""How two sets overlap, from the cells that each occupies: the likeliest figures, and the range of the likely ones."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...results import Estimate, Overlap, exactly
from .._estimators import normal_quantile
from .joint_likelihood import AtPoints, JointLikelihood, Occupied

# Each of the five figures has a search for its lower bound, and then one for its upper.
_FIGURE, _SIDE = np.tile(np.arange(5), 2), np.repeat([-1, 1], 5)
_SEARCH = np.arange(len(_SIDE))
# Rounding also hides the last bits, in which platforms' exponentials differ.
_JACCARD_STEPS = 10**9
_NUDGE = 1e-20


class Known(NamedTuple):
    """What is certain apart from the cells: either side's size, and the most keys that are on one side only."""

    left: float = math.inf
    right: float = math.inf
    most_unshared: float = math.inf


def counted_overlap(only_left: int, only_right: int, both: int) -> Overlap:
    """Two empty sets are equal, so their Jaccard index is 1."""
    union = only_left + only_right + both
    return Overlap(*map(exactly, (both, only_left, only_right, union, both / union if union else 1.0)))


def one_part(keys: Estimate, part: str) -> Overlap:
    """The overlap of sets whose `keys` are all in one of the parts `both`, `only_left` and `only_right`."""
    empty = counted_overlap(0, 0, 0)
    return empty._replace(**{part: keys}, union=keys, jaccard=exactly(float(part == "both")))


def estimate_overlap(occupied: Occupied, known: Known, confidence: float) -> Overlap:
    likelihood, figures = JointLikelihood(occupied), partial(_figures, known)
    best = likelihood.maximum()
    below, above = _margins(likelihood, best, figures, confidence).reshape(2, -1)
    least, most = _certain_range(occupied, known)
    both, only_left, only_right = np.clip(np.rint(figures(best)), least, most)[:3]
    values = figures(np.array([only_left, only_right, both]))
    values[:-1] = np.rint(values[:-1])

    # With few keys the error is a count of collisions, which is skewed like a Poisson variable.
    skew = max(normal_quantile(confidence) ** 2 - 1, 0) / 6
    # Counts are rounded outward, which the Jaccard index makes up for with half a key.
    spare = np.array([skew, skew, skew, skew, (skew + 0.5) / best.sum()])
    steps = np.array([1, 1, 1, 1, _JACCARD_STEPS])
    lowers = np.clip(np.floor((figures(best) - below - spare) * steps) / steps, least, values)
    uppers = np.clip(
        np.ceil((figures(best) + above + spare) * steps) / steps, values, np.maximum(most, values)
    )
    rows = np.column_stack([values, lowers, uppers]).tolist()
    return Overlap(*(Estimate(value, lower, upper, confidence, False) for value, lower, upper in rows))


def _figures(known: Known, points: np.ndarray) -> np.ndarray:
    """The fields of an Overlap at each point. Of a side whose size is known, only the shares are estimated."""
    parts = points.copy()
    for side, size in enumerate(known[:2]):
        if size < math.inf:
            parts[..., [side, 2]] *= size / parts[..., [side, 2]].sum(axis=-1, keepdims=True)
    only_left, only_right, both = np.moveaxis(parts, -1, 0)
    union = only_left + only_right + both
    return np.stack([both, only_left, only_right, union, both / union], axis=-1)


def _margins(
    likelihood: JointLikelihood, best: np.ndarray, figures: AtPoints, confidence: float
) -> np.ndarray:
    """How far each search's figure can move before the likelihood has dropped too much."""
    smooth_drop, coarse_drop = normal_quantile(confidence) ** 2 / 2, -math.log(1 - confidence)

    def drops(points: np.ndarray) -> np.ndarray:
        # A side's own part that can double or vanish shows in few cells. The coarse drop is exact if in none.
        change = np.abs(points - best) / (np.maximum(points, best) + 1)
        return smooth_drop + (coarse_drop - smooth_drop) * change[:, :2].max(axis=1)

    def aims(points: np.ndarray) -> np.ndarray:
        # An imaginary nudge gives a slope that no subtraction has rounded.
        slopes = figures(points[:, None] + 1j * _NUDGE * np.eye(3)).imag / _NUDGE
        return _SIDE[:, None] * slopes[_SEARCH, :, _FIGURE]

    ends = likelihood.furthest(best, aims, drops, len(_SEARCH))
    margins = _SIDE * (figures(ends) - figures(best))[_SEARCH, _FIGURE]
    # The likelihood takes the sizes for Poisson. They are fixed, so that share of the variance is not there.
    slopes = aims(ends)
    poisson = (slopes**2 * ends).sum(axis=1) / likelihood.variances(ends, slopes)
    return np.maximum(margins, 0) * np.sqrt(np.maximum(1 - poisson, 0))


def _certain_range(occupied: Occupied, known: Known) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that each figure can be. A cell that one set occupies alone holds a key of its own."""
    left, right, either = (int(counts.sum()) for counts in occupied[:3])
    most_left, most_right = min(known.left, known.most_unshared), min(known.right, known.most_unshared)
    most_both = min(known.left - (either - right), known.right - (either - left))
    least = [0, either - right, either - left, either, 0]
    return np.array(least, float), np.array([most_both, most_left, most_right, math.inf, 1])
