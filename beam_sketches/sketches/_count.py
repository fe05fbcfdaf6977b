"""CountSketch: signed buckets whose squares sum to F_2, as in Alon, Matias and Szegedy, at one update a row."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np

from .._kernels.counters import scatter_signed, signed_places
from .._kernels.dispatch import Words
from .._keys import Key, identify_one
from ..results import Estimate, exactly
from ._core import Block, Integers, SizedByError
from ._estimators import ROWS, count_margin, product_bounds, worst_deviations
from ._recovery import FIRST_BLOCK, FIRST_STREAM, LinearSketch, counts_of


class CountSketch(SizedByError, LinearSketch, kind=3):
    """Estimates F_2 to within `error` at `confidence`, and inner products and single counts."""

    __slots__ = ()

    def _layout(self) -> Mapping[int, Block]:
        buckets = math.ceil(2 * min(worst_deviations(self.confidence) / self.error, 1e9) ** 2)
        return {**super()._layout(), FIRST_BLOCK: Integers(ROWS, max(buckets, 16))}

    def _scatter(self, records: Words) -> None:
        super()._scatter(records)
        scatter_signed(self._block(FIRST_BLOCK), records, FIRST_STREAM)

    def second_moment(self) -> Estimate:
        """F_2: the sum of the squared net counts, which is the size of a self-join."""
        table = self._table()
        if table is None:
            return self._remember("second moment", self._estimated_second_moment)
        return exactly(sum(count * count for count in counts_of(table).tolist()))

    def inner_product(self, other: Self) -> Estimate:
        """The sum over keys of the two net counts multiplied, which is the size of a join.

        The error is relative to the geometric mean of the two F_2, so a small join of large tables has wide bounds.
        """
        self._require_like(other)
        ours, theirs = self._table(), other._table()
        if ours is not None and theirs is not None:
            _, here, there = np.intersect1d(ours[:, 0], theirs[:, 0], return_indices=True)
            return exactly(_dot(counts_of(ours)[here], counts_of(theirs)[there]))
        if any(table is not None and not len(table) for table in (ours, theirs)):
            return exactly(0)
        a, b = self._rows(), other._rows()
        value = _median([_dot(*pair) for pair in zip(a, b, strict=True)])
        # A row's variance is at most (F_2 F_2' + product^2) / buckets.
        most = self.second_moment().upper * other.second_moment().upper
        deviations, limit = product_bounds(a, b, self.confidence, self.seed)
        margin = min(deviations * math.sqrt((most + min(value * value, most)) / a.shape[1]), limit)
        return self._around(value, margin, margin)

    def count(self, key: Key) -> Estimate:
        """The net count of one key. The error is a share of the square root of F_2."""
        ids = np.array([identify_one(key, self.seed)], np.uint64)
        table = self._table()
        if table is not None:
            return exactly(int(counts_of(table)[table[:, 0] == ids].sum()))
        rows = self._rows()
        places = [signed_places(ids, FIRST_STREAM + row, rows.shape[1]) for row in range(ROWS)]
        value = _median(
            [int(row[bucket[0]]) * int(sign[0]) for row, (bucket, sign) in zip(rows, places, strict=True)]
        )
        margin = self._remember("count margin", self._count_margin)
        return self._around(value, margin, margin)

    def _count_margin(self) -> float:
        rows = self._rows()
        worst = worst_deviations(self.confidence) * math.sqrt(self.second_moment().upper / rows.shape[1])
        return min(worst, count_margin(rows, self.confidence))

    def _around(self, value: int, below: float, above: float) -> Estimate:
        # The truth is a whole number too.
        lower, upper = _outward(value - math.floor(below), value + math.floor(above))
        return Estimate(float(value), lower, upper, self.confidence, False)

    def _rows(self) -> np.ndarray:
        return self._remember("rows", lambda: self._read(self._counters(), FIRST_BLOCK))

    def _estimated_second_moment(self) -> Estimate:
        rows = self._rows()
        value = _median([_dot(row, row) for row in rows])
        deviations, limit = product_bounds(rows, rows, self.confidence, self.seed)
        share = deviations * math.sqrt(2 / rows.shape[1])
        below, above = min(value * share / (1 + share), limit), min(value * share / (1 - share), limit)
        return self._around(value, below, above)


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
