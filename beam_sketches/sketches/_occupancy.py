"""Counts keys from which cells they occupy, when each level of cells is half as likely as the one before."""

import math
from collections.abc import Sequence
from statistics import NormalDist

from ..results import Estimate

# The relative standard error times the square root of a level's cells: sqrt(6 ln 2) / pi, the Cramer-Rao bound.
_SPREAD = 0.6492


def normal_quantile(confidence: float) -> float:
    """How many standard deviations either side of the mean hold `confidence`."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def cells_for(error: float, confidence: float) -> int:
    # Below 64 cells the estimate is too skewed for the normal approximation.
    return max(64, math.ceil(min(normal_quantile(confidence) * _SPREAD / error, 1e9) ** 2))


def estimate_keys(occupied: Sequence[int], cells: int, confidence: float) -> Estimate:
    """The maximum-likelihood count, less its first-order bias, from the occupied cells of each level."""
    rates = [2.0 ** -min(level + 1, len(occupied) - 1) / cells for level in range(len(occupied))]
    vacancy = sum((cells - count) * rate for count, rate in zip(occupied, rates, strict=True))
    hits = [(count, rate) for count, rate in zip(occupied, rates, strict=True) if count]
    least = sum(occupied)
    if not hits:
        return Estimate(0.0, 0.0, 0.0, confidence, False)
    keys = _most_likely(hits, vacancy or rates[-1] / 2)

    odds = [(rate, _odds_vacant(keys * rate)) for rate in rates]
    information = cells * sum(rate**2 * vacant for rate, vacant in odds)
    keys -= cells * sum(rate**3 * vacant for rate, vacant in odds) / (2 * information**2)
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


def _odds_vacant(load: float) -> float:
    return 1 / math.expm1(load) if load < 700 else 0.0


def _most_likely(hits: list[tuple[int, float]], vacancy: float) -> float:
    """Solves sum(count * rate * odds_vacant(keys * rate)) = vacancy."""
    # Times `keys`, the difference of the sides falls and is convex, so Newton's steps from below never overshoot.
    keys = sum(count for count, _ in hits) / (vacancy + sum(count * rate for count, rate in hits) / 2)
    for _ in range(200):
        excess, slope = -vacancy * keys, -vacancy
        for count, rate in hits:
            load = keys * rate
            odds = _odds_vacant(load)
            excess += count * load * odds
            slope += count * rate * odds * (1 - load * (1 + odds))
        step = -excess / slope
        keys += step
        if step < 1e-13 * keys:
            break
    return keys
