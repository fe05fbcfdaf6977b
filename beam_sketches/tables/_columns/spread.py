"""The least, median and greatest value of a column, and its histogram: from its values, or from sketches."""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ...results import Estimate, exactly
from ...sketches import QuantileSketch
from .counting import Counts
from .records import Bar, Spread
from .scales import DATE, DAY_SECONDS, NUMBER, TIME, TIMESTAMP, measured

_BARS, _MOST_DIGITS = 20, 4
# Sketches merge only if their buckets are the same, so these are part of the stored form.
EMPTY_SKETCHES = {
    NUMBER: QuantileSketch(0.001),
    DATE: QuantileSketch(step=DAY_SECONDS),
    TIMESTAMP: QuantileSketch(step=3600),
    TIME: QuantileSketch(step=1),
}
# Before 1900 and from 2100, times are kept to 30 days, so that all years together fit one sketch.
_NEAR_START, _NEAR_END, _FAR_STEP = -2_208_988_800, 4_102_444_800, 30 * DAY_SECONDS

# The least and the greatest value on each scale.
Extremes = dict[str, tuple[float, float]]


def as_sketched(scale: str, numbers: np.ndarray) -> np.ndarray:
    if scale == NUMBER or (numbers.min() >= _NEAR_START and numbers.max() < _NEAR_END):
        return numbers
    edge = np.where(numbers < _NEAR_START, _NEAR_START, _NEAR_END)
    is_far = (numbers < _NEAR_START) | (numbers >= _NEAR_END)
    return np.where(is_far, numbers - (numbers - edge) % _FAR_STEP, numbers)


def widened(extremes: Extremes | None, more: Extremes | None) -> Extremes | None:
    """None stands for unknown."""
    if extremes is None or more is None:
        return None
    ends = {scale: (*extremes.get(scale, ()), *more.get(scale, ())) for scale in extremes | more}
    return {scale: (min(values), max(values)) for scale, values in ends.items()}


def spread_of_counts(values: Counts) -> Spread | None:
    """None unless most of the values lie on one scale, and no count is negative."""
    if values.counts.min(initial=0) < 0:
        return None
    total = int(values.counts.sum())
    for scale, rows, numbers in measured(values.texts):
        if 2 * int(values.counts[rows].sum()) > total:
            order = np.argsort(numbers)
            return _exact_spread(scale, numbers[order], np.cumsum(values.counts[rows[order]]), total)
    return None


def _exact_spread(scale: str, numbers: np.ndarray, reached: np.ndarray, total: int) -> Spread:
    """`reached` counts the values up to and including each of the ascending numbers."""
    on_scale = int(reached[-1])
    median = numbers[np.searchsorted(reached, (on_scale + 1) // 2)]
    finite = numbers[np.isfinite(numbers)]
    spans = list(pairwise(_edges(finite, DAY_SECONDS if scale == DATE else 1))) if len(finite) else []
    spans = [(-math.inf,) * 2] * int(numbers[0] == -math.inf) + spans
    spans += [(math.inf,) * 2] * int(numbers[-1] == math.inf)
    before = np.append(0, reached)[np.searchsorted(numbers, [lower for lower, _ in spans])].tolist()
    bars = [
        Bar(*span, end - start)
        for span, (start, end) in zip(spans, pairwise([*before, on_scale]), strict=True)
    ]
    return Spread(scale, total - on_scale, _known(numbers[0]), _known(median), _known(numbers[-1]), bars)


def _edges(numbers: np.ndarray, grain: int) -> list[float]:
    """A bar spans a whole number of days, units or cents, or some bars would hold more of them than others."""
    low, high = float(numbers[0]), float(numbers[-1])
    for parts in (10**digits for digits in range(_MOST_DIGITS + 1)):
        if max(-low, high) < 2**50 / parts and (numbers == np.round(numbers * parts) / parts).all():
            first, last = round(low * parts), round(high * parts)
            width = grain * math.ceil((last - first + grain) / grain / _BARS)
            return [edge / parts for edge in range(first, last + width + 1, width)]
    inner = {low * (1 - bar / _BARS) + high * (bar / _BARS) for bar in range(1, _BARS)}
    return [low, *sorted(edge for edge in inner if low < edge < high), high]


def _known(number: float) -> Estimate:
    """From 2^53 on, a float may not be the integer that it was read from."""
    number = float(number) + 0.0
    if abs(number) < 2**53 or math.isinf(number):
        return exactly(number)
    return Estimate(number, math.nextafter(number, -math.inf), math.nextafter(number, math.inf), 1.0, False)


def spread_of_sketches(
    sketches: Mapping[str, QuantileSketch], total: int, all_whole: bool, extremes: Extremes
) -> Spread | None:
    """`total` counts the values on any scale or none. `all_whole` says that no number has a fraction."""
    for scale, sketch in sketches.items():
        try:
            bins = sketch.histogram(_BARS)
        except ValueError:  # it is empty, or more was taken out than was there
            continue
        bars = [Bar(float(lower), _bucket_end(scale, upper), int(count)) for lower, upper, count in bins]
        if 2 * (on_scale := sum(bar.count for bar in bars)) > total:
            grain = DAY_SECONDS if scale == DATE else int(scale == NUMBER and all_whole)
            least, median, greatest = (_tightened(scale, sketch.quantile(q), grain) for q in (0, 0.5, 1))
            if scale in extremes:
                least, greatest = map(_known, extremes[scale])
                median = _between(max(median.lower, least.lower), min(median.upper, greatest.upper))
            return Spread(scale, total - on_scale, least, median, greatest, bars)
    return None


def _bucket_end(scale: str, end: float) -> float:
    """A far time stands for all of its 30 days."""
    if scale == NUMBER or _NEAR_START <= end <= _NEAR_END:
        return float(end)
    edge = _NEAR_START if end < _NEAR_START else _NEAR_END
    return float(end + (edge - end) % _FAR_STEP)


def _tightened(scale: str, bucket: Estimate, grain: int) -> Estimate:
    """A bucket does not hold its upper edge, so a narrow one has room for just one whole number or day."""
    lower, upper = float(bucket.lower), _bucket_end(scale, bucket.upper)
    if grain and lower < upper and max(-lower, upper) < 2**53:
        lower, upper = grain * float(math.ceil(lower / grain)), grain * float(math.ceil(upper / grain) - 1)
    return _between(lower, upper)


def _between(lower: float, upper: float) -> Estimate:
    return _known(lower) if lower == upper else Estimate(lower / 2 + upper / 2, lower, upper, 1.0, False)
