"""Steps on `(group, value)` pairs whose functions Beam does not inspect.

Beam takes a mapped function's annotations for type hints, and under --runtime_type_check fails on those of keys,
functions and protocols. So the function hides behind a DoFn, and the step states its output type.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsSideInput

from .._engine import Hint

# From a group, a value and the side inputs.
_Step = Callable[..., Iterable[Any]]


def each_pair(
    pairs: beam.PCollection,
    label: str,
    step: _Step,
    output_type: Hint,
    *sides: AsSideInput | None,
) -> beam.PCollection:
    """All that `step(group, value, *sides)` gives."""
    return pairs | label >> each_pair_of(step, output_type, *sides)


def each_pair_of(step: _Step, output_type: Hint, *sides: AsSideInput | None) -> beam.ParDo:
    """`each_pair` as a transform that is yet to be applied."""
    return beam.ParDo(_EachPair(step), *sides).with_output_types(output_type)


class _EachPair(beam.DoFn):
    def __init__(self, step: _Step) -> None:
        self._step = step

    def process(self, pair: Any, *sides: Any) -> Iterator[Any]:
        yield from self._step(*pair, *sides)  # --runtime_type_check uses up any iterator but a generator
