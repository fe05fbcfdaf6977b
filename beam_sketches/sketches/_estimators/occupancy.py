"""Counts keys from which cells they occupy, when each level of cells is half as likely as the one before."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from ...results import Estimate

# The relative standard error times the square root of a level's cells: sqrt(6 ln 2) / pi, the Cramer-Rao bound.
_SPREAD = 0.6492
# At this many keys a cell none is vacant, and the exponential still fits a float.
_FULL_LOAD = 700


@lru_cache(maxsize=64)
def normal_quantile(confidence: float) -> float:
    """How many standard deviations either side of the mean hold `confidence`."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def cells_for(error: float, confidence: float) -> int:
    # Below 64 cells the estimate is too skewed for the normal approximation.
    return max(64, math.ceil(min(normal_quantile(confidence) * _SPREAD / error, 1e9) ** 2))


def estimate_keys(occupied: Sequence[int] | np.ndarray, cells: int, confidence: float) -> Estimate:
    """The maximum-likelihood count, less its first-order bias, from the occupied cells of each level."""
    rates, counts = _rates(len(occupied), cells), np.asarray(occupied)
    least = int(counts.sum())
    if not least:
        return Estimate(0.0, 0.0, 0.0, confidence, False)
    vacancy, hit = float((cells - counts) @ rates), counts > 0
    hits = list(zip(counts[hit].tolist(), rates[hit].tolist(), strict=True))
    keys = _most_likely(hits, vacancy or float(rates[-1]) / 2)

    shares = rates * rates / np.expm1(np.minimum(keys * rates, _FULL_LOAD))
    information = cells * float(shares.sum())
    keys -= cells * float(shares @ rates) / (2 * information**2)
    keys = max(keys, least)
    # The likelihood takes the number of keys for Poisson. It is fixed, so that part of the variance is not there.
    deviation = math.sqrt(max(1 / information - keys, 0))
    z = normal_quantile(confidence)
    factor = math.exp(z * deviation / keys)
    # With few keys the error is a count of collisions, which is skewed like a Poisson variable.
    upper = math.ceil(keys * factor + (z * z - 1) / 6) if vacancy else math.inf
    # Whole numbers also hide the last bits, in which platforms' exponentials differ.
    return Estimate(
        float(round(keys)), float(max(math.floor(keys / factor), least)), float(upper), confidence, False
    )


@lru_cache(maxsize=64)
def _rates(levels: int, cells: int) -> np.ndarray:
    """The chance that a key falls in a given cell of each level. The last level takes what is left."""
    return 0.5 ** np.minimum(np.arange(1, levels + 1), levels - 1) / cells


def _most_likely(hits: list[tuple[int, float]], vacancy: float) -> float:
    """Solves sum(count * rate / expm1(keys * rate)) = vacancy."""
    # Times `keys`, the difference of the sides falls and is convex, so Newton's steps from below never overshoot.
    keys = sum(count for count, _ in hits) / (vacancy + sum(count * rate for count, rate in hits) / 2)
    for _ in range(200):
        excess, slope = -vacancy * keys, -vacancy
        for count, rate in hits:
            load = keys * rate
            odds = 1 / math.expm1(load) if load < _FULL_LOAD else 0.0
            excess += count * load * odds
            slope += count * rate * odds * (1 - load * (1 + odds))
        step = -excess / slope
        keys += step
        if step < 1e-13 * keys:
            break
    return keys
