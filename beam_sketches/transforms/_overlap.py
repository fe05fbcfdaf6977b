"""How many items two collections share."""

from typing import Unpack

import apache_beam as beam

from .._checks import DEFAULT_CONFIDENCE, DEFAULT_SEED
from ..results import Overlap
from ..sketches import DistinctSketch, NetDistinctSketch
from ._engine import Aggregation, InputOptions, is_weighted, sketch_pairs


class CountOverlap(Aggregation):
    """`(a, b) | CountOverlap()`: the distinct items in both and in each alone, and the Jaccard index.

    With weights, a side holds an item if its weights there do not sum to zero. `error` is that of the union.
    """

    _sides = 2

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

    def _aggregate(self, sides: tuple[beam.PCollection, beam.PCollection]) -> beam.PCollection:
        answer = NetDistinctSketch.overlap if self._inputs.weighted else DistinctSketch.overlap
        return self._ungroup(sketch_pairs(sides, self._inputs, self._prototype, answer, Overlap))
