"""Transforms whose output is the sketch itself, to store, merge or query later."""

from functools import partial
from typing import Any, Unpack

import apache_beam as beam

from ..sketches import Sketch
from ..sketches._core import access
from ._engine import (
    Aggregation,
    Check,
    Group,
    InputOptions,
    Inputs,
    MergeFn,
    Query,
    blank_like,
    group_type,
    keyed,
    merge_parts,
)


class BuildSketch(Aggregation):
    """Builds a sketch with the kind and parameters of `prototype`. What the prototype has counted is ignored."""

    def __init__(self, prototype: Sketch, **options: Unpack[InputOptions]) -> None:
        super().__init__(blank_like(prototype), {"sketch": type(prototype).__name__}, **options)

    def _query(self) -> Query:
        return Query(None, type(self._prototype))


class MergeSketches(Aggregation):
    """Adds up sketches of one kind, or their bytes. No input gives no output.

    With a `prototype`, a sketch unlike it is refused where it is read, so that dead letters can take it.
    """

    def __init__(self, prototype: Sketch | None = None) -> None:
        super().__init__(None if prototype is None else blank_like(prototype), {})

    def _checker(self) -> Check:
        return partial(_opened, inputs=self._inputs, prototype=self._prototype)

    def _aggregate(self, pcoll: beam.PCollection) -> beam.PCollection:
        element_type = keyed(group_type(pcoll, self._inputs), Sketch)
        opening = beam.Map(_opened, self._inputs, self._prototype).with_output_types(element_type)
        kind = Sketch if self._prototype is None else type(self._prototype)
        merged = merge_parts(pcoll | "Open" >> opening, MergeFn(), kind, "Merge")
        # A discarding trigger can fire a pane with nothing in it.
        return self._ungroup(merged | "DropEmpty" >> beam.Filter(_has_sketch))


def _opened(element: Any, inputs: Inputs, prototype: Sketch | None) -> tuple[Group, Sketch]:
    group, sketch = inputs.split(element)
    if isinstance(sketch, bytes | bytearray | memoryview):
        sketch = Sketch.from_bytes(sketch)
    elif not isinstance(sketch, Sketch):
        raise TypeError(f"MergeSketches takes sketches or their bytes, not {type(sketch).__name__}")
    if prototype is not None:
        access.require_alike(prototype, sketch)
    return group, sketch


def _has_sketch(pair: tuple[Group, Sketch | None]) -> bool:
    return pair[1] is not None
