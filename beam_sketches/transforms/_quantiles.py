"""Quantiles, with deletes."""

import datetime as dt
from collections.abc import Iterable
from functools import partial
from typing import Unpack

import apache_beam as beam

from .. import _checks
from ..results import Estimate
from ..sketches import QuantileSketch, distribution_of
from ._engine import Aggregation, InputOptions, Query, sketch_groups
from ._order_statistics import NO_VALUE, Search, narrowed, start_searches
from ._passes import require_second_look

_WITHOUT_EXACT = "Leave out exact=True for answers with bounds"


class Quantiles(Aggregation):
    """An `Estimate` of the value at each of the `ranks`, which run from 0 to 1. The bounds always hold.

    Each is within the relative `error`, or with `step` within half of that. `exact=True` looks again for the
    value itself. Times count as seconds. Nulls and NaNs are left out, and the quantiles of nothing are NaN.
    """

    def __init__(
        self,
        ranks: Iterable[float],
        error: float = 0.01,
        step: float | dt.timedelta | None = None,
        exact: bool = False,
        **options: Unpack[InputOptions],
    ) -> None:
        if not isinstance(ranks, Iterable) or isinstance(ranks, str) or not (ranks := list(ranks)):
            raise TypeError(
                f"ranks must be a list of numbers from 0 to 1, such as [0.5, 0.99], not {ranks!r}"
            )
        if not isinstance(exact, bool):
            raise TypeError(f"exact must be True or False, not {exact!r}")
        self._ranks, self._exact = [_checks.real("a rank", rank, 0, 1) for rank in ranks], exact
        question = {"ranks": self._ranks, **({"exact": True} if exact else {})}
        super().__init__(QuantileSketch(error, step), question, **options)

    def _query(self) -> Query:
        if self._exact:
            raise ValueError(f"it reads its input twice. {_WITHOUT_EXACT}")
        return Query(partial(_estimates, self._ranks), list[Estimate])

    def _aggregate(self, pcoll: beam.PCollection) -> beam.PCollection:
        if not self._exact:
            return super()._aggregate(pcoll)
        require_second_look(pcoll.windowing, "Quantiles(exact=True)", _WITHOUT_EXACT)
        start = partial(start_searches, self._ranks)
        searches = sketch_groups(pcoll, self._inputs, self._prototype, start, list[Search])
        return self._ungroup(narrowed(searches, pcoll, self._inputs))


def _estimates(ranks: list[float], sketch: QuantileSketch) -> list[Estimate]:
    distribution = distribution_of(sketch)
    return [distribution.quantile(rank) if distribution.total else NO_VALUE for rank in ranks]
