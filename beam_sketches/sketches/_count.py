"""CountSketch: signed buckets whose squares sum to F_2, as in Alon, Matias and Szegedy, at one update a row."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._kernels.counters import scatter_signed, signed_places
from .._kernels.dispatch import Words
from .._keys import identify_one
from ..results import Estimate, _exactly
from ._blocks import Block, Integers
from ._linear import FIRST_BLOCK, FIRST_STREAM, LinearSketch, counts_of
from ._occupancy import normal_quantile
from ._sized import SizedByError

_ROWS = 5
# A row's error is taken for normal when its excess kurtosis is below this.
_NORMAL_KURTOSIS = 0.05


class _Summary(NamedTuple):
    rows: np.ndarray
    second_moment: Estimate
    # Whether no key is heavy enough for a single collision to matter.
    smooth: bool


class CountSketch(SizedByError, LinearSketch, kind=3):
    """Estimates F_2 to within `error` at `confidence`, and inner products and single counts."""

    __slots__ = ()

    def _layout(self) -> Mapping[int, Block]:
        buckets = math.ceil(2 * min(_deviations(self.confidence, smooth=False) / self.error, 1e9) ** 2)
        return {**super()._layout(), FIRST_BLOCK: Integers(_ROWS, max(buckets, 16))}

    def _scatter(self, records: Words) -> None:
        super()._scatter(records)
        scatter_signed(self._block(FIRST_BLOCK), records, FIRST_STREAM)

    def second_moment(self) -> Estimate:
        """F_2: the sum of the squared net counts, which is the size of a self-join."""
        table = self._table()
        if table is None:
            return self._summary().second_moment
        return _exactly(sum(count * count for count in counts_of(table).tolist()))

    def inner_product(self, other: "CountSketch") -> Estimate:
        """The sum over keys of the two net counts multiplied, which is the size of a join.

        The error is relative to the geometric mean of the two F_2, so a small join of large tables has wide bounds.
        """
        self._require_like(other)
        ours, theirs = self._table(), other._table()
        if ours is not None and theirs is not None:
            _, here, there = np.intersect1d(ours[:, 0], theirs[:, 0], return_indices=True)
            return _exactly(_dot(counts_of(ours)[here], counts_of(theirs)[there]))
        if any(table is not None and not len(table) for table in (ours, theirs)):
            return _exactly(0)
        a, b = self._summary(), other._summary()
        value = _median([_dot(*pair) for pair in zip(a.rows, b.rows, strict=True)])
        # A row's variance is at most (F_2 F_2' + product^2) / buckets.
        most = self.second_moment().upper * other.second_moment().upper
        deviation = math.sqrt((most + min(value * value, most)) / a.rows.shape[1])
        return self._around(value, deviation * _deviations(self.confidence, a.smooth and b.smooth))

    def count(self, key: Any) -> Estimate:
        """The net count of one key. The error is a share of the square root of F_2."""
        ids = np.array([identify_one(key, self.seed)], np.uint64)
        table = self._table()
        if table is not None:
            return _exactly(int(counts_of(table)[table[:, 0] == ids].sum()))
        rows, second_moment, _ = self._summary()
        places = [signed_places(ids, FIRST_STREAM + row, rows.shape[1]) for row in range(_ROWS)]
        value = _median(
            [int(row[bucket[0]]) * int(sign[0]) for row, (bucket, sign) in zip(rows, places, strict=True)]
        )
        deviation = math.sqrt(second_moment.upper / rows.shape[1])
        return self._around(value, deviation * _deviations(self.confidence, smooth=False))

    def _around(self, value: int, margin: float) -> Estimate:
        lower, upper = _outward(value - math.ceil(margin), value + math.ceil(margin))
        return Estimate(float(value), lower, upper, self.confidence, False)

    def _summary(self) -> _Summary:
        return self._remember("summary", self._summarise)

    def _summarise(self) -> _Summary:
        rows = self._read(self._counters(), FIRST_BLOCK)
        buckets = rows.shape[1]
        value = _median([_dot(row, row) for row in rows])
        # A bucket's fourth power is F_4's share plus 3 variances squared, and the kurtosis is 2 b (F_4 / F_2^2)^2.
        squares = np.square(rows, dtype=np.float64)
        concentration = np.square(squares).sum() / _ROWS / max(value, 1) ** 2 - 3 / buckets
        smooth = bool(2 * buckets * concentration**2 < _NORMAL_KURTOSIS) and buckets >= 256
        margin = _deviations(self.confidence, smooth) * math.sqrt(2 / buckets)
        lower, upper = _outward(math.floor(value / (1 + margin)), math.ceil(value / (1 - margin)))
        return _Summary(rows, Estimate(float(value), lower, upper, self.confidence, False), smooth)


@cache
def _deviations(confidence: float, smooth: bool) -> float:
    """How many of one row's standard deviations the median of the rows stays within."""
    # The median errs on one side when most rows do. Find the chance for one row that makes that rare enough.
    low, high = 0.0, 0.5
    for _ in range(50):
        tail = (low + high) / 2
        most = sum(
            math.comb(_ROWS, n) * tail**n * (1 - tail) ** (_ROWS - n)
            for n in range(_ROWS // 2 + 1, _ROWS + 1)
        )
        low, high = (tail, high) if 2 * most <= 1 - confidence else (low, tail)
    # With heavy keys only Chebyshev's inequality holds, and some hundred equal ones come close to it.
    return normal_quantile(1 - 2 * low) if smooth else math.sqrt(1 / (2 * low))


def _dot(a: np.ndarray, b: np.ndarray) -> int:
    """Exact, so that the answer does not depend on the order of a float sum."""
    a, b = a.astype(np.int64), b.astype(np.int64)
    if int(np.abs(a).max(initial=0)) * int(np.abs(b).max(initial=0)) * len(a) < 2**63:
        return int(a @ b)
    return sum(map(int.__mul__, a.tolist(), b.tolist()))


def _median(values: list[int]) -> int:
    return sorted(values)[len(values) // 2]


def _outward(lower: int, upper: int) -> tuple[float, float]:
    """The bounds as floats that still enclose them."""
    low, high = float(lower), float(upper)
    low = math.nextafter(low, -math.inf) if low > lower else low
    return low, math.nextafter(high, math.inf) if high < upper else high
