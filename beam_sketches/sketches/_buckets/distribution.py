"""What the counts of buckets say of the values in them."""

import math
import sys
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._kernels.tallies import INFINITE
from ..._keys import Amount
from ...results import Estimate, exactly
from .scales import Scale

_DOWN, _NEAREST, _UP = -1, 0, 1


class Bin(NamedTuple):
    """How many values lie from `lower` up to `upper`."""

    lower: float
    upper: float
    count: Estimate  # type: ignore[assignment]


class Place(NamedTuple):
    """Where a value is: in which bucket, and at which `place`, from 1, among the `size` values there."""

    bucket: int
    place: int
    size: int


class Distribution:
    """The buckets that are in use, by ascending index."""

    def __init__(self, scale: Scale, indexes: np.ndarray, counts: np.ndarray) -> None:
        if counts.min(initial=0) < 0:
            first = int((counts < 0).argmax())
            raise below_zero(*scale.edges(int(indexes[first])), counts[first])
        self.scale = scale
        self._indexes: list[int] = indexes.tolist()
        self._before: list[int] = [0, *counts.cumsum().tolist()]
        self.total = self._before[-1]

    def quantile(self, q: float) -> Estimate:
        return _estimate(self.scale, self.place_of(q).bucket)

    def place_of(self, q: float) -> Place:
        """Of the least value that a share `q` of them do not exceed."""
        self._require_values()
        share, whole = Decimal(repr(q)).as_integer_ratio()  # 0.07 of 100 is 7
        place = -(-share * self.total // whole)
        if self.total < 2**50 and (place - 1) / self.total == q:  # and 5 / 6 of 6 is 5
            place -= 1
        return self.locate(max(1, place))

    def locate(self, place: int) -> Place:
        """Of the value at this place, from 1, among all."""
        row = bisect_left(self._before, place) - 1
        before = self._before[row]
        return Place(self._indexes[row], place - before, self._before[row + 1] - before)

    def rank(self, amount: Amount) -> Estimate:
        self._require_values()
        # Rounded to the nearest float, these compare with a user's own count / total as the fractions do.
        least, most = (count / self.total for count in self._below(amount, inclusive=True))
        return Estimate((least + most) / 2, least, most, 1.0, least == most)

    def histogram(self, edges: Sequence[Amount]) -> list[Bin]:
        """The last bin also holds its upper edge."""
        below = [self._below(edge, inclusive=number == len(edges)) for number, edge in enumerate(edges, 1)]
        return [
            Bin(_number(lower), _number(upper), _count_between(start, end))
            for (lower, upper), (start, end) in zip(pairwise(edges), pairwise(below), strict=True)
        ]

    def even_histogram(self, bins: int) -> list[Bin]:
        """Bins of whole buckets, so their counts are exact."""
        scale, finite = self.scale, [index for index in self._indexes if abs(index) != INFINITE]
        starts = [-INFINITE] if -INFINITE in self._indexes[:1] else []
        spans = [scale.edges(index) for index in starts]
        if finite:
            low, high = Fraction(scale.edges(finite[0])[0]), Fraction(scale.edges(finite[-1])[1])
            cuts = sorted({scale.index(low + (high - low) * number / bins) for number in range(bins)})
            starts += cuts
            spans += pairwise([*(scale.edges(cut)[0] for cut in cuts), high])
        if INFINITE in self._indexes[-1:]:
            starts.append(INFINITE)
            spans.append(scale.edges(INFINITE))
        before = [*(self._before[bisect_left(self._indexes, start)] for start in starts), self.total]
        return [
            Bin(_number(lower), _number(upper), exactly(end - start))
            for (lower, upper), (start, end) in zip(spans, pairwise(before), strict=True)
        ]

    def _require_values(self) -> None:
        if not self.total:
            raise ValueError("the sketch is empty: it holds no values, nulls and NaNs aside")

    def _below(self, amount: Amount, inclusive: bool) -> tuple[int, int]:
        """The least and the most values that can be below `amount`, or also equal to it."""
        # By edges, since an amount that is only asked about need not have an index.
        side = bisect_right if inclusive else bisect_left
        reached = side(self._indexes, amount, key=lambda index: self.scale.edges(index)[0])
        passed = reached - (reached > 0 and self.scale.edges(self._indexes[reached - 1])[1] > amount)
        return self._before[passed], self._before[reached]


def _count_between(start: tuple[int, int], end: tuple[int, int]) -> Estimate:
    least, most = max(end[0] - start[1], 0), end[1] - start[0]
    return Estimate(sum(end) // 2 - sum(start) // 2, least, most, 1.0, least == most)


def below_zero(lower: Amount, upper: Amount, count: int | None = None) -> ValueError:
    where = f"the value {_shown(lower)} has"
    if lower != upper:
        where = f"values from {_shown(lower)} up to {_shown(upper)} have"
    return ValueError(
        f"{where} a net count {'below zero' if count is None else f'of {count}'}, so there are no quantiles: "
        "more were deleted or subtracted than added"
    )


@lru_cache(maxsize=4096)
def _estimate(scale: Scale, index: int) -> Estimate:
    lower, upper = scale.edges(index)
    return between(lower, scale.middle(index), upper)


def between(lower: Amount, value: Amount, upper: Amount) -> Estimate:
    return Estimate(_number(value), _number(lower, _DOWN), _number(upper, _UP), 1.0, lower == upper)


def _number(exact: Amount, direction: int = _NEAREST) -> float:
    """A float where one is close enough. Beyond floats' reach an int, or a Fraction if it is tiny."""
    size = max(exact, -exact)
    if isinstance(exact, float) or (size <= sys.float_info.max and float(exact) == exact):
        return float(exact)
    if size >= 2**53:
        return math.ceil(exact) if direction == _UP else math.floor(exact)
    if size < sys.float_info.min:
        return exact  # type: ignore[return-value]
    nearest = float(exact)
    return (
        math.nextafter(nearest, direction * math.inf)
        if (exact - Fraction(nearest)) * direction > 0
        else nearest
    )


def _shown(edge: Amount) -> str:
    return str(edge) if isinstance(edge, float) else f"{Context(prec=20).divide(*edge.as_integer_ratio()):g}"
