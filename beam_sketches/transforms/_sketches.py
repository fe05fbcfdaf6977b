"""Transforms whose output is the sketch itself, to store, merge or query later."""

from functools import partial
from typing import Any, Unpack

import apache_beam as beam

from ..sketches import Sketch
from ._aggregation import Aggregation
from ._combine import MergeFn, blank_like
from ._dead_letters import Check
from ._inputs import InputOptions, Inputs
from ._partials import combine_groups, group_type, keyed


class BuildSketch(Aggregation):
    """Builds a sketch with the kind and parameters of `prototype`. What the prototype has counted is ignored."""

    def __init__(self, prototype: Sketch, **options: Unpack[InputOptions]) -> None:
        super().__init__(blank_like(prototype), {"sketch": type(prototype).__name__}, **options)

    def _aggregate(self, pcoll: Any) -> Any:
        return self._answer(pcoll, None, None)


class MergeSketches(Aggregation):
    """Adds up sketches of one kind, or their bytes. No input gives no output."""

    def __init__(self) -> None:
        super().__init__(None, {})

    def _checker(self) -> Check:
        return partial(_opened, inputs=self._inputs)

    def _aggregate(self, pcoll: Any) -> Any:
        element_type = keyed(group_type(pcoll, self._inputs), Sketch)
        sketches = pcoll | "Open" >> beam.Map(_opened, self._inputs).with_output_types(element_type)
        merged = combine_groups(sketches, MergeFn(), Sketch, "Merge")
        # A discarding trigger can fire a pane with nothing in it.
        return self._ungroup(merged | "DropEmpty" >> beam.Filter(_has_sketch))


def _opened(element: Any, inputs: Inputs) -> tuple[Any, Sketch]:
    group, sketch = inputs.split(element)
    if isinstance(sketch, Sketch):
        return group, sketch
    if not isinstance(sketch, bytes | bytearray | memoryview):
        raise TypeError(f"MergeSketches takes sketches or their bytes, not {type(sketch).__name__}")
    return group, Sketch.from_bytes(sketch)


def _has_sketch(element: tuple[Any, Any]) -> bool:
    return element[1] is not None
