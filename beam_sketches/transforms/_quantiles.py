"""Quantiles, with deletes."""

import datetime as dt
import math
from collections.abc import Iterable
from functools import partial
from typing import Unpack

from .. import _checks
from ..results import Estimate
from ..sketches import QuantileSketch, distribution_of
from ._engine import Aggregation, InputOptions, Query

NO_VALUE = Estimate(math.nan, math.nan, math.nan, 1.0, False)


class Quantiles(Aggregation):
    """An `Estimate` of the value at each of the `ranks`, which run from 0 to 1. The bounds always hold.

    Each is within the relative `error`, or with `step` within half of that.
    Times count as seconds. Nulls and NaNs are left out, and the quantiles of nothing are NaN.
    """

    def __init__(
        self,
        ranks: Iterable[float],
        error: float = 0.01,
        step: float | dt.timedelta | None = None,
        **options: Unpack[InputOptions],
    ) -> None:
        if not isinstance(ranks, Iterable) or isinstance(ranks, str) or not (ranks := list(ranks)):
            raise TypeError(
                f"ranks must be a list of numbers from 0 to 1, such as [0.5, 0.99], not {ranks!r}"
            )
        self._ranks = [_checks.real("a rank", rank, 0, 1) for rank in ranks]
        super().__init__(QuantileSketch(error, step), {"ranks": self._ranks}, **options)

    def _query(self) -> Query:
        return Query(partial(_estimates, self._ranks), list[Estimate])


def _estimates(ranks: list[float], sketch: QuantileSketch) -> list[Estimate]:
    distribution = distribution_of(sketch)
    return [distribution.quantile(rank) if distribution.total else NO_VALUE for rank in ranks]
