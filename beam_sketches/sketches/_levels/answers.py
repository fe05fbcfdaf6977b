"""Moments, norms, entropy and heavy hitters, from sums over the keys."""

import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, InvalidOperation

import numpy as np

from ..._kernels.dispatch import Words
from ...results import Estimate, exactly
from .._estimators import normal_quantile
from .sum_estimator import Sums

# Powers are taken in decimals, whose range has no practical end. Past it they are infinite.
_WIDE = Context(prec=20, Emax=MAX_EMAX, Emin=MIN_EMIN, traps=[InvalidOperation])
_MAX_DIGITS = 100_000
# Terms stay below 2 to this power, so that their squares are floats too.
_TERM_BITS = 200
# A list of heavy hitters makes a claim about every key, so each count is given this many standard deviations.
_EVERY_KEY = 4.5
# A heavy hitter is still listed when the moment's lower bound is this much too high.
_SPARE = 0.9


class TooSmallError(Exception):
    """The rows must be `growth` times as wide to list heavy hitters."""

    def __init__(self, growth: float) -> None:
        self.growth = growth


class Answers:
    def __init__(self, sums: Sums, confidence: float) -> None:
        self._sums, self._confidence = sums, confidence
        self._sizes = np.abs(sums.counts)
        # How far each known key's count may be from the truth.
        self.margins = normal_quantile(confidence) * sums.deviations

    @property
    def ids(self) -> Words:
        """The known keys."""
        return self._sums.ids

    @property
    def exact(self) -> bool:
        return self._sums.exact

    @property
    def ceiling(self) -> float:
        """No key that is not known has a larger count."""
        return self._sums.ceiling

    def keys_at_least(self, size: int) -> Estimate:
        """How many keys have a count of this magnitude or more."""
        keys = self._sums.of(lambda sizes: (sizes >= size - 0.5) * 1.0)
        return self._estimate(keys.value, max(keys.value - keys.below, 0.0), keys.value + keys.above)

    def moment(self, k: float) -> Estimate:
        if self._sums.exact and k.is_integer() and k * math.log10(self._sizes.max(initial=1)) < _MAX_DIGITS:
            sizes, repeats = np.unique(np.abs(self._sums.whole_counts), return_counts=True)
            return exactly(
                sum(n * size ** int(k) for size, n in zip(sizes.tolist(), repeats.tolist(), strict=True))
            )
        return self._estimate(*(_number(bound, f"moment({k:g})", "norm") for bound in self._power_sum(k)))

    def norm(self, p: float) -> Estimate:
        if p == math.inf:
            return self.max_count()
        if p in (0, 1):
            return self.moment(p)
        return self._estimate(
            *(_number(_root(bound, p), f"norm({p:g})", "moment") for bound in self._power_sum(p))
        )

    def entropy(self) -> Estimate:
        mass = self._sums.of(np.abs).value
        if not mass > 0:
            return self._estimate(0.0, 0.0, 0.0 if self._sums.exact else 64.0)
        value = self._sums.of(lambda sizes: sizes / mass * np.log2(mass / sizes)).value
        if self._sums.exact:
            return exactly(value)
        # How far one more key of each size would move the entropy, through its own term and through the mass.
        moved = self._sums.of(lambda sizes: sizes / mass * (np.log2(math.e * mass / sizes) - value))
        value = max(value + moved.value - math.log2(math.e), 0.0)
        return self._estimate(value, max(value - moved.below, 0.0), value + moved.above)

    def max_count(self) -> Estimate:
        sums, sizes = self._sums, self._sizes
        largest = int(np.abs(sums.whole_counts).max(initial=0))
        if sums.exact:
            return exactly(largest)
        # Among near ties, the largest measurement is likely a lucky one.
        rivals = int(np.sum(sizes + 2 * _EVERY_KEY * sums.deviations >= sizes.max(initial=0))) or 1
        lucky = normal_quantile(1 - (1 - self._confidence) / rivals) * sums.deviations
        upper = max(np.ceil(sizes + self.margins).max(initial=0), sums.ceiling)
        return self._estimate(
            float(max(largest, 1)), float(np.floor(sizes - lucky).max(initial=1)), float(upper)
        )

    def heavy(self, share: float, p: float) -> np.ndarray:
        """The positions of the heavy hitters among the known keys, largest first."""
        sums, sizes = self._sums, self._sizes
        _, lower, upper = self._power_sum(p)
        # Even exact sums are rounded, which must not cost a key that has exactly the share.
        spare = 1 - 1e-12 if sums.exact else _SPARE
        heavy = float(_root(_WIDE.multiply(lower, Decimal(share * spare)), p))
        light = float(_root(_WIDE.multiply(upper, Decimal(share / 2)), p))
        margins = _EVERY_KEY * sums.deviations
        listed = np.flatnonzero(sizes + margins >= heavy)
        if sums.exact or (sums.ceiling < heavy and (sizes - margins >= light)[listed].all()):
            return listed[np.lexsort([sums.ids[listed], -np.abs(sums.whole_counts[listed])])]
        # Noise falls with the square root of the width.
        gap = heavy * -math.expm1(math.log(0.7) / p)
        shortfalls = [1.5, 1.3 * sums.ceiling / heavy if heavy else math.inf]
        shortfalls += [2 * margins[listed].max(initial=0) / gap if gap else math.inf]
        shortfalls += [min(float(_WIDE.divide(upper, lower) - 1) / 0.2, 4)]
        raise TooSmallError(min(max(shortfalls), 1e9) ** 2)

    def _power_sum(self, k: float) -> tuple[Decimal, Decimal, Decimal]:
        """F_k and its bounds. Large powers are summed as multiples of the largest."""
        sums, sizes = self._sums, self._sizes
        found = _sum_of_powers(sizes, k)
        if sums.exact:
            return found, found, found
        top = max((sizes + self.margins).max(initial=1), sums.unseen.max(initial=1))
        scale = sizes.max(initial=1) if k * math.log2(top) > _TERM_BITS else 1.0
        if k * math.log2(top / scale) > _TERM_BITS:
            # What may be there dwarfs what is, so the upper bound needs a scale of its own.
            low = sums.of(lambda sizes: np.minimum(sizes / scale, 2 ** (_TERM_BITS / k)) ** k)
            above = _scaled(sums.of(lambda sizes: (sizes / top) ** k).above, top, k)
        else:
            low = sums.of(lambda sizes: (sizes / scale) ** k)
            above = _scaled(low.above, scale, k)
        # Whatever the sample suggests, the keys that were found are there.
        value = max(_scaled(low.value, scale, k), found)
        lower = max(
            _scaled(low.value - low.below, scale, k), _sum_of_powers(np.maximum(sizes - self.margins, 1), k)
        )
        return value, min(lower, value), _WIDE.add(value, above)

    def _estimate(self, value: float, lower: float, upper: float) -> Estimate:
        return exactly(value) if self._sums.exact else Estimate(value, lower, upper, self._confidence, False)


def _sum_of_powers(sizes: np.ndarray, k: float) -> Decimal:
    scale = sizes.max(initial=1) if k * math.log2(sizes.max(initial=1)) > _TERM_BITS else 1.0
    return _scaled(math.fsum(((sizes / scale) ** k).tolist()), scale, k)


def _scaled(value: float, scale: float, k: float) -> Decimal:
    if scale == 1 or not value:
        return Decimal(value)
    return _WIDE.multiply(Decimal(value), _WIDE.power(Decimal(scale), Decimal(k)))


def norm_of(moment: Estimate, p: float) -> Estimate:
    """The p-th root of F_p."""
    if p == 1:
        return moment
    value, lower, upper = (
        bound if bound == math.inf else _number(_root(Decimal(bound), p), f"norm({p:g})", "moment")
        for bound in moment[:3]
    )
    return moment._replace(value=value, lower=lower, upper=upper)


def _root(power: Decimal, p: float) -> Decimal:
    return _WIDE.power(_WIDE.plus(power), _WIDE.divide(1, Decimal(p)))


def _number(value: Decimal, asked: str, other: str) -> float:
    """A float, or an int where a float would be infinite."""
    if value.is_infinite() or value.adjusted() > _MAX_DIGITS:
        raise OverflowError(f"{asked} has more than {_MAX_DIGITS:,} digits: ask for the {other} instead")
    return float(value) if math.isfinite(float(value)) else int(value)
