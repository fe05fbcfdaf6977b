"""F_p and entropy from the spectrum, after Wang's "Harmonic Decomposition in Data Sketches".

|x|^p is an integral of 1 - cos(2 pi t x) over t, for p below 2. So F_p is the sum of the powers of row 0's counters,
plus that integral of how far the keys' spectrum exceeds theirs.
"""

import math

import numpy as np

from ...results import Estimate
from .._estimators import normal_quantile
from .collisions import Term, collision_error
from .spectrum import Spectrum

# The step in p over which the entropy's slope is taken.
_STEP = 1e-4
_ROUNDING = 1e-14
_MOST_BITS = 64.0


class HarmonicSums:
    def __init__(self, counters: np.ndarray, confidence: float, seed: int) -> None:
        self._spectrum, self._confidence = Spectrum(counters, seed), confidence

    def moment(self, p: float) -> Estimate:
        def term(sizes: np.ndarray) -> np.ndarray:
            return sizes**p

        weights = self._weights(p)
        value = max(self._sum(term, weights), 1.0)
        # The margin grows with the estimate, so the bounds are a factor either way.
        factor = math.exp(min(self._margin(term, weights) / value + _ROUNDING, _MOST_BITS))
        upper = math.inf if self._spectrum.overfull else value * factor
        return Estimate(value, max(value / factor, 1.0), upper, self._confidence, False)

    def entropy(self) -> Estimate:
        linear = self._weights(1)
        mass = max(self._sum(np.abs, linear), 1)
        # Shares to the power p fall, at p = 1, by the entropy.
        below, above = (self._weights(p) / mass**p for p in (1 - _STEP, 1 + _STEP))
        weights = (below - above) / (2 * _STEP * math.log(2))

        def term(sizes: np.ndarray) -> np.ndarray:
            return sizes / mass * np.log2(mass / np.maximum(sizes, 1))

        value = max(self._sum(term, weights), 0.0)
        # A key also moves the entropy through the mass.
        slope = (math.log2(math.e) - value) / mass
        margin = _ROUNDING + self._margin(lambda sizes: term(sizes) + slope * sizes, weights + slope * linear)
        upper = _MOST_BITS if self._spectrum.overfull else value + margin
        return Estimate(value, max(value - margin, 0.0), upper, self._confidence, False)

    def _sum(self, term: Term, weights: np.ndarray) -> float:
        return float(term(self._spectrum.sizes).sum() + (weights * self._spectrum.excess).sum())

    def _margin(self, term: Term, weights: np.ndarray) -> float:
        spectrum, z = self._spectrum, normal_quantile(self._confidence)
        sampling = np.square(weights.mean(axis=1) @ spectrum.influence).sum()
        integrating = np.square(np.diff(weights * spectrum.excess, axis=0)).sum() / 2
        colliding, jump = collision_error(spectrum.sizes, term, self._confidence)
        # Rare jumps have a longer tail than the normal distribution.
        return math.hypot(z * math.sqrt(sampling + integrating + colliding), jump * max(z * z / 4, 1))

    def _weights(self, p: float) -> np.ndarray:
        """Each frequency's part in |x|^p. Counts are whole, so the integral folds onto (0, 1/2]."""
        frequencies, p = self._spectrum.frequencies, max(p, 1e-100)
        scale = 2 * math.gamma(1 + p) * math.sin(math.pi * min(p, 2 - p) / 2) / math.pi / (2 * math.pi) ** p
        return scale * self._spectrum.widths[:, None] * (_zeta(p, frequencies) + _zeta(p, 1 - frequencies))


def _zeta(p: float, starts: np.ndarray) -> np.ndarray:
    """Hurwitz's zeta function at 1 + p, by the Euler-Maclaurin formula."""
    rest = starts + 3
    tail = rest**-p * (1 / p + 1 / (2 * rest) + (1 + p) / (12 * rest * rest))
    return tail + sum((starts + step) ** (-1 - p) for step in range(3))
