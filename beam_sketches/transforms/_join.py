"""The size of a join, without running it."""

from typing import Unpack

import apache_beam as beam

from .._checks import DEFAULT_CONFIDENCE, DEFAULT_SEED
from ..results import Estimate
from ..sketches import CountSketch
from ._engine import Aggregation, InputOptions, sketch_pairs


class JoinSize(Aggregation):
    """`(a, b) | JoinSize()`: the rows of an inner join on the items. None joins with None, unless `skip_nulls`.

    `error` is relative to the geometric mean of the two sides' F_2.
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
        super().__init__(CountSketch(error, confidence=confidence, seed=seed), {}, **options)

    def _aggregate(self, sides: tuple[beam.PCollection, beam.PCollection]) -> beam.PCollection:
        answer = CountSketch.inner_product if self._inputs.weighted else _rows_of_join
        return self._ungroup(sketch_pairs(sides, self._inputs, self._prototype, answer, Estimate))


def _rows_of_join(left: CountSketch, right: CountSketch) -> Estimate:
    """Without weights the truth cannot be negative."""
    size = left.inner_product(right)
    return size._replace(value=max(size.value, 0.0), lower=max(size.lower, 0.0), upper=max(size.upper, 0.0))
