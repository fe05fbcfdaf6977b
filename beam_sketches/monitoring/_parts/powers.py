"""The coordinator's F_p off p = 1 and 2, where a power of a noisy count is biased.

An item whose power passes a bar times its rank stands for at least that bar. Averaged over a range of bars, what it
stands for is a smooth function of its count, whose derivatives undo the sites' rounding and the table's thinning.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial

from .plan import Measured, Plan
from .tally import Tally

# The range of the bars, as multiples of F_p / sample_size, and how much each counts.
_LOWEST, _HIGHEST = 0.4, 2.0
_DENSITY = Polynomial.fromroots([_LOWEST, _LOWEST, _HIGHEST, _HIGHEST])
_DENSITY /= _DENSITY.integ(lbnd=_LOWEST)(_HIGHEST)
_SHARE_BELOW = _DENSITY.integ(lbnd=_LOWEST)
_MASS_BELOW = (_DENSITY * Polynomial([0, 1])).integ(lbnd=_LOWEST)
# The correction for rounding is exact for squares. For other powers it is off by less than this share of itself.
_UNCORRECTED = 0.15
_NUDGE = 1e-6


class Powers(Tally):
    # `wait` is the mean number of events that an entry missed before it was held, or 0 if it was never thinned.
    entry = np.dtype([*Tally.entry.descr, ("wait", "<f8")])

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._longest_wait = 0.0

    def estimate(self) -> Measured:
        plan = self._plan
        powers = self._table["count"] ** plan.p
        priorities = powers / plan.ranks(self._table["id"])
        # At the least bar, every item stands for itself alone.
        least = max(1 / _HIGHEST, (plan.threshold or 0) / plan.sample_size)

        # Sites count finely enough only for a bar near F_p / sample_size or above, so come down to it.
        bar = max(least, float(powers.sum()))
        while True:
            rough = float(np.maximum(powers[priorities >= bar], bar).sum())
            lower_bar = max(least, rough / plan.sample_size, bar / 4)
            if lower_bar > 0.9 * bar:
                break
            bar = lower_bar
        bar = max(least, self._at(bar, priorities).value / plan.sample_size, bar / 4)
        value, below, above = self._at(bar, priorities)
        # Wilson's interval: a sum that is short of a rare heavy item is also short of its variance.
        half = self._most_missed() / 2
        return Measured(value, below, half + math.hypot(half, above))

    def _at(self, bar: float, priorities: np.ndarray) -> Measured:
        p, table = self._plan.p, self._table[priorities > _LOWEST * bar]
        unit = bar ** (1 / p)
        counts, waits = table["count"] / unit, table["wait"] / unit
        blurs = np.sqrt(np.abs(table["variance"])) / unit
        points = np.stack([counts, counts * (1 - _NUDGE), counts - blurs / 2, counts - blurs])
        here, nudged, halfway, start = _stands_for(np.maximum(points, 0) ** p, self._plan.ranks(table["id"]))
        slopes = (here - nudged) / (counts * _NUDGE)

        # Half the variance times the curvature, taken over the step that is open.
        rounding = 2 * np.sign(table["variance"]) * (here - 2 * halfway + start)
        terms = here - rounding + waits * slopes
        certain = np.minimum(counts**p, 1)
        variance = (1 - certain) @ terms**2 + certain @ (slopes**2 * (blurs**2 + waits**2))
        margin = float(self._plan.z * math.sqrt(variance) + _UNCORRECTED * abs(rounding.sum()))
        return Measured(bar * max(float(terms.sum()), 0.0), bar * margin, bar * margin)

    def _most_missed(self) -> float:
        """What one item may add through events that thinning lost."""
        if not self._longest_wait:
            return 0.0
        p, waits = self._plan.p, -math.log(1 - self._plan.confidence)
        held = self._table[self._table["wait"] > 0]
        gains = (held["count"] + waits * held["wait"]) ** p - held["count"] ** p
        return float(gains.max(initial=(waits * self._longest_wait) ** p))

    def _thin(self, room: int) -> None:
        """Sample and hold: an entry loses its events up to the first that a coin picks, and goes if none is.

        For any smooth f, f(count) + wait * f'(count) then has no bias. Scaling the counts up, as for squares,
        would pass light items off as heavy.
        """
        table = self._table
        counts, delays = table["count"], -np.log(self._draws())
        # The longest wait with which each entry keeps all its events, and with which it keeps any.
        whole = np.maximum(counts, table["wait"] / self._draws())
        priority = np.maximum(whole, counts / np.maximum(delays, 1e-30))
        # The lowest ranks stand for all light items, so they are never thinned. Nor are counts above the wait.
        spared = np.arange(len(table)) < room // 4
        wait = float(np.partition(priority[~spared], -room)[-room])
        thinned = ~spared & (counts <= wait) & (table["wait"] < wait)
        table["wait"][thinned] = wait
        counts -= wait * delays * (thinned & (whole <= wait))
        self._table = table[~thinned | (priority > wait)]
        self._longest_wait = max(self._longest_wait, wait)


def _stands_for(powers: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The mean over the bars of max(power, bar), or of 0 where the power is below the bar times the rank."""
    passed, sampled = np.clip(powers, _LOWEST, _HIGHEST), np.clip(powers / ranks, _LOWEST, _HIGHEST)
    return powers * _SHARE_BELOW(passed) + _MASS_BELOW(sampled) - _MASS_BELOW(passed)
