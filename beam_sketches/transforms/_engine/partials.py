"""From elements to each bundle's partial sketches, and from those to each group's answer."""

import warnings
from collections.abc import Callable
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import SlidingWindows
from apache_beam.typehints import typehints

from ..._keys import Batch, Key
from ...sketches import Sketch
from ...sketches._core import access
from .combine import Ask, MergeFn
from .dealing import Weights, takes_records
from .groups import Group
from .inputs import Inputs
from .plumbing import Hint, keyed, or_blank
from .sketching import Filler, Part, SketchBundle, SketchEachElement, SketchSlices
from .two_levels import merge_parts
from .windows import may_preaggregate

_DATAFLOW_VALUE_BYTES = 80 * 2**20
# Fewer items than this are quicker to add one by one.
_SHORT_BATCH = 16


def sketch_groups(
    pcoll: beam.PCollection,
    inputs: Inputs,
    prototype: Sketch,
    answer: Ask | None = None,
    answer_type: Hint = Any,
    label: str = "Sketch",
) -> beam.PCollection:
    """`(group, sketch)` or `(group, answer(sketch))` for each group, window and pane."""
    partials = partial_sketches(pcoll, inputs, prototype, label)
    return merge_partials(partials, prototype, answer, answer_type, label)


def merge_partials(
    partials: beam.PCollection,
    prototype: Sketch,
    answer: Ask | None,
    answer_type: Hint,
    label: str = "Sketch",
) -> beam.PCollection:
    output_type = type(prototype) if answer is None else answer_type
    return merge_parts(partials, MergeFn(prototype, answer), output_type, f"{label}.Merge")


def partial_sketches(
    pcoll: beam.PCollection, inputs: Inputs, prototype: Sketch, label: str
) -> beam.PCollection:
    return partial_parts(pcoll, OneSketch(inputs, prototype), Sketch, label)


def partial_parts(
    pcoll: beam.PCollection, filler: Filler[Part], part_type: Hint, label: str
) -> beam.PCollection:
    """`(group, part)` pairs that add up to the input. A global batch job gets one even from no input."""
    windowing, inputs = pcoll.windowing, filler.inputs
    if not may_preaggregate(windowing):
        sketcher: beam.DoFn = SketchEachElement(filler)
    elif windowing.is_default():
        sketcher = SketchBundle(filler)
    else:
        sketcher = SketchSlices(filler, type(windowing.windowfn) is SlidingWindows)
    partials = pcoll | label >> beam.ParDo(sketcher).with_output_types(
        keyed(group_type(pcoll, inputs), part_type)
    )
    return (
        partials
        if inputs.per_key or not windowing.is_default()
        else or_blank(partials, filler.blank(), label)
    )


def group_type(pcoll: beam.PCollection, inputs: Inputs) -> Hint:
    if not inputs.per_key:
        return None
    hint = pcoll.element_type
    if inputs.paired and (isinstance(hint, typehints.TupleConstraint) or hint in (int, float, str, bytes)):
        return typehints.coerce_to_kv_type(hint, "PerKey").tuple_types[0]
    return Any


class OneSketch:
    """The `Filler` of a single sketch."""

    def __init__(self, inputs: Inputs, prototype: Sketch) -> None:
        if access.full_bytes(prototype) > _DATAFLOW_VALUE_BYTES:
            warnings.warn(
                f"this {type(prototype).__name__} can grow to {access.full_bytes(prototype) / 2**20:.0f} MB before "
                "compression, and Dataflow streaming allows 80 MB a value. A larger error= makes it smaller",
                stacklevel=2,
            )
        self.inputs, self.prototype, self.merger = inputs, prototype, MergeFn()
        self.takes_tuples = takes_records(prototype)

    def blank(self) -> Sketch:
        return access.blank(self.prototype)

    def add(self, sketch: Sketch, item: Key, weight: int) -> int:
        if self.inputs.skip_nulls and self.inputs.skips(item):
            return 0
        sketch.add(item, weight)
        return 1

    def update(self, sketch: Sketch, items: Batch, weights: Weights) -> int:
        if self.inputs.skip_nulls:
            items, weights = self.inputs.counted(items, weights)
        if len(items) >= _SHORT_BATCH or not isinstance(items, list) or not isinstance(weights, list | None):
            sketch.update(items, weights)
        elif weights is None:
            for item in items:
                sketch.add(item)
        else:
            for item, weight in zip(items, weights, strict=True):
                sketch.add(item, weight)
        return len(items)

    def take(self, element: Any, sketch_of: Callable[[Group], Sketch]) -> int:
        if self.inputs.mixed:
            return self.inputs.feed_mixed(sketch_of, self.prototype, element)
        group, value = self.inputs.split(element)
        return self.inputs.feed(sketch_of(group), value)
