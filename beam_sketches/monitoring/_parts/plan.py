"""What the sites and the coordinator agree on before the first event."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import _checks
from ..._kernels.mixing import draw
from ..._keys import as_weights
from ...sketches._estimators import normal_quantile
from .wire import ID_BITS

# Counts stay below 2^60, so their powers stay floats.
LARGEST_P = 8

DEFAULT_ERROR = 0.1


class Measured(NamedTuple):
    """A value, and how far below and above it noise may have put the truth."""

    value: float
    below: float
    above: float


@dataclass(frozen=True)
class Plan:
    p: float
    threshold: float | None
    error: float
    confidence: float
    seed: int

    @classmethod
    def checked(cls, p: float, threshold: float | None, error: float, confidence: float, seed: int) -> "Plan":
        p = _checks.real("p", p, 0, LARGEST_P)
        if 0 < p < 1:
            raise ValueError(f"p must be 0, or from 1 to {LARGEST_P}, not {p}")
        if threshold is not None:
            threshold = _checks.real("threshold", threshold, 1)
        error = _checks.real("error", _checks.fraction("error", error), 0.01, 0.5)
        return cls(p, threshold, error, _checks.confidence(confidence), _checks.seed(seed))

    @property
    def z(self) -> float:
        return normal_quantile(self.confidence)

    @property
    def spread(self) -> float:
        """The relative standard deviation that `error` allows."""
        return self.error / self.z

    @property
    def sample_size(self) -> int:
        """How many light items stand in for all of them."""
        return math.ceil((1.25 if self.p == 0 else 2) / self.spread**2)

    @property
    def subsamples(self) -> bool:
        """F_1 and F_2 have unbiased estimators from rounded counts. Other powers need a sample of items."""
        return self.p not in (1, 2)

    def shorten(self, ids: np.ndarray) -> np.ndarray:
        """The ids that travel. For F_1 all events are one item."""
        return np.zeros_like(ids) if self.p == 1 else draw(ids, 0) >> np.uint64(64 - ID_BITS)

    def ranks(self, ids: np.ndarray) -> np.ndarray:
        """The public coin: an item is in the sample of rate r when its rank is at most r."""
        return (ids + 1.0) / 2.0**ID_BITS

    def steps(self, ids: np.ndarray, moment: float) -> np.ndarray:
        """The largest unit that each item may be counted in, at a site whose own F_p is at least `moment`."""
        p = self.p
        if p == 1:
            return np.full(len(ids), moment * self.error / 2)
        # Off p = 2, the lightest item that counts spans p(p + 1) steps, which keeps the bias of its power small.
        sampled_share = min(self.sample_size ** (-1 / p) / (p * (p + 1)), self.spread / p)
        share = sampled_share if self.subsamples else 0.8 * self.spread
        step = share * moment ** (1 / p)
        if self.threshold is not None:
            # However many sites round an item, they add no more variance than sampling its events would.
            step = max(step, min(share, (0.7 * self.spread / p) ** 2) * self.threshold ** (1 / p))
        return step * self.ranks(ids) ** (1 / p) if self.subsamples else np.full(len(ids), step)


def checked_weights(weights: Iterable[int], length: int) -> np.ndarray:
    checked = as_weights(weights, length)
    if (checked < 0).any():
        raise ValueError(
            f"a monitor's counts only grow, so a weight cannot be {checked.min()}; "
            "FrequencyMoment takes deletions"
        )
    return checked
