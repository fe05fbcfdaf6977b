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
# Chance alone makes a class look this much too empty, in log-likelihood, in about one sketch in 500.
_SURPRISE = 4


@lru_cache(maxsize=64)
def normal_quantile(confidence: float) -> float:
    """How many standard deviations either side of the mean hold `confidence`."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def cells_for(error: float, confidence: float) -> int:
    # Below 64 cells the estimate is too skewed for the normal approximation.
    return max(64, math.ceil(min(normal_quantile(confidence) * _SPREAD / error, 1e9) ** 2))


def estimate_keys(
    occupied: Sequence[int] | np.ndarray, cells: int, confidence: float, left_out: int = 0
) -> Estimate:
    """The maximum-likelihood count, less its first-order bias, from the occupied cells of each level.

    A level has `cells` that were looked at, and `left_out` more.
    """
    rates, counts = cell_rates(len(occupied), cells + left_out), np.asarray(occupied)
    least = int(counts.sum())
    if not least:
        return Estimate(0.0, 0.0, 0.0, confidence, False)
    keys = likeliest_keys(counts, cells, rates)

    shares = rates * rates / np.expm1(np.minimum(keys * rates, _FULL_LOAD))
    information = cells * float(shares.sum())
    keys -= cells * float(shares @ rates) / (2 * information**2)
    keys = max(keys, least)
    # The likelihood takes the number of keys for Poisson. It is fixed, so that part of the variance is not there.
    deviation = math.sqrt(max(1 / information - keys, 0))
    z = normal_quantile(confidence)
    factor = math.exp(z * deviation / keys)
    # With few keys the error is a count of collisions, which is skewed like a Poisson variable.
    upper = math.ceil(keys * factor + (z * z - 1) / 6) if least < cells * len(rates) else math.inf
    # Whole numbers also hide the last bits, in which platforms' exponentials differ.
    return Estimate(
        float(round(keys)), float(max(math.floor(keys / factor), least)), float(upper), confidence, False
    )


def emptiest_class(occupied: np.ndarray, classes: np.ndarray) -> int | None:
    """The class of buckets that plainly holds fewer keys than the others, if there is one.

    `occupied` has a row for each level, and `classes` gives each bucket's class.
    """
    buckets, rates = occupied.shape[1], cell_rates(*occupied.shape)
    counts, surprising = np.count_nonzero(occupied, axis=1), math.log(classes.max() + 1) + _SURPRISE
    loads = np.clip(likeliest_keys(counts, buckets, rates) * rates, 1e-300, _FULL_LOAD)
    # How fast each bucket's likelihood grows as its keys are taken away. No likelihood ratio is larger.
    partial = counts < buckets
    pull = np.where(partial, loads / -np.expm1(-loads), 0)
    used = np.flatnonzero(partial & (counts > 0))
    slopes = np.bincount(classes, loads[partial].sum() - pull[used] @ occupied[used])
    suspect = int(slopes.argmax())
    if slopes[suspect] < surprising:
        return None
    own, size = np.count_nonzero(occupied[:, classes == suspect], axis=1), int(np.sum(classes == suspect))
    as_it_looks, as_the_others = (
        _log_likelihood(own, size, keys * rates)
        for keys in (likeliest_keys(own, size, rates), likeliest_keys(counts - own, buckets - size, rates))
    )
    return suspect if as_it_looks - as_the_others > surprising else None


def _log_likelihood(counts: np.ndarray, cells: int, loads: np.ndarray) -> float:
    return float(counts @ np.log(-np.expm1(-np.maximum(loads, 1e-300))) - (cells - counts) @ loads)


@lru_cache(maxsize=64)
def cell_rates(levels: int, cells: int) -> np.ndarray:
    """The chance that a key falls in a given cell of each level. The last level takes what is left."""
    return 0.5 ** np.minimum(np.arange(1, levels + 1), levels - 1) / cells


def likeliest_keys(counts: np.ndarray, cells: int, rates: np.ndarray) -> float:
    vacancy, hit = float((cells - counts) @ rates), counts > 0
    hits = list(zip(counts[hit].tolist(), rates[hit].tolist(), strict=True))
    return _most_likely(hits, vacancy or float(rates[-1]) / 2) if hits else 0.0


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
