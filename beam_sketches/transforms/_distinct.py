"""Distinct counts."""

from operator import methodcaller
from typing import Unpack

from .._checks import DEFAULT_CONFIDENCE, DEFAULT_SEED
from ..results import Estimate
from ..sketches import DistinctSketch, NetDistinctSketch
from ._engine import Aggregation, InputOptions, Query, is_weighted


class CountDistinct(Aggregation):
    """The number of distinct items. With weights, of those whose weights do not sum to zero."""

    def __init__(
        self,
        error: float = 0.02,
        *,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int = DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        kind = NetDistinctSketch if is_weighted(options) else DistinctSketch
        super().__init__(kind(error, confidence=confidence, seed=seed), {}, **options)

    def _query(self) -> Query:
        return Query(methodcaller("estimate"), Estimate)
