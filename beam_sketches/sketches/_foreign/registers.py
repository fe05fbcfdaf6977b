"""Counts keys from HyperLogLog's registers, which keep only the highest rank, or from its sparse entries."""

import math

import numpy as np
from numpy.typing import NDArray

from ...results import Estimate
from .._estimators import normal_quantile

_SPREAD = math.sqrt(3 * math.log(2) - 1)


def estimate_from_registers(registers: NDArray[np.uint8], confidence: float) -> Estimate:
    """Ertl's improved estimator (arXiv 1702.01284), which needs no table of biases and no switch of ranges.

    Its term for registers at the top rank is left out: they take some 2^60 keys.
    """
    size, counts = len(registers), np.bincount(registers)
    occupied = size - int(counts[0])
    if not occupied:
        return Estimate(0.0, 0.0, 0.0, confidence, False)
    harmonic = size * _vacancy_term(counts[0] / size) + counts[1:] @ 0.5 ** np.arange(1, len(counts))
    keys = max(size * size / (2 * math.log(2) * (1 + _SPREAD**2 / size) * float(harmonic)), occupied)
    factor = math.exp(normal_quantile(confidence) * _SPREAD / math.sqrt(size - 1))
    lower = max(math.floor(keys / factor), occupied)
    return Estimate(float(round(keys)), float(lower), float(math.ceil(keys * factor)), confidence, False)


def estimate_from_slots(occupied: int, slots: float, confidence: float) -> Estimate:
    """Linear counting, for keys that each took one of very many slots. Only their collisions are in doubt."""
    if not occupied:
        return Estimate(0.0, 0.0, 0.0, confidence, False)
    load = -math.log1p(-min(occupied / slots, 1 - 0.5 / slots))
    keys, z = slots * load, normal_quantile(confidence)
    margin = z * math.sqrt(slots * (math.expm1(load) - load))
    # A count of collisions is skewed like a Poisson variable.
    upper = math.floor(keys + margin + (z * z + 2) / 6)
    return Estimate(
        float(round(keys)), float(max(math.floor(keys - margin), occupied)), float(upper), confidence, False
    )


def _vacancy_term(share: float) -> float:
    total, weight = share, 1.0
    while share > 1e-30:
        share *= share
        total, weight = total + share * weight, 2 * weight
    return total
