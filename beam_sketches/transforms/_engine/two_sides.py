"""Brings the sketches of two collections together."""

from collections.abc import Callable, Sequence
from typing import Any

import apache_beam as beam

from ...sketches import Sketch
from ...sketches._core import access
from .combine import Ask, MergeEachFn
from .groups import Group
from .inputs import Inputs
from .partials import group_type, merge_partials, partial_sketches
from .plumbing import Hint, flatten, keyed
from .two_levels import merge_parts


def sketch_difference(
    sides: Sequence[beam.PCollection],
    inputs: Inputs,
    prototype: Sketch,
    answer: Ask | None = None,
    answer_type: Hint = Any,
    label: str = "Sketch",
) -> beam.PCollection:
    """`(group, left - right)`, or the answer from that sketch."""
    partials = _both(sides, inputs, prototype, label, _signed, Sketch)
    return merge_partials(partials, prototype, answer, answer_type, label)


def sketch_pairs(
    sides: Sequence[beam.PCollection],
    inputs: Inputs,
    prototype: Sketch,
    answer: Callable[..., object],
    answer_type: Hint,
) -> beam.PCollection:
    """`(group, answer(left, right))`. A side without the group has an empty sketch."""
    partials = _both(sides, inputs, prototype, "Sketch", _placed, tuple[Sketch, Sketch])
    return merge_parts(partials, MergeEachFn([prototype] * 2, answer), answer_type, "Sketch.Merge")


def _both(
    sides: Sequence[beam.PCollection],
    inputs: Inputs,
    prototype: Sketch,
    label: str,
    mark: Callable[..., tuple[Group, object]],
    value_type: Hint,
) -> beam.PCollection:
    left_type, right_type = (group_type(side, inputs) for side in sides)
    element_type = keyed(left_type if left_type == right_type else Any, value_type)
    marked = [
        partial_sketches(side, inputs, prototype, f"{label}{name}")
        | f"{label}{name}.Mark" >> beam.Map(mark, name == "Right").with_output_types(element_type)
        for name, side in zip(["Left", "Right"], sides, strict=True)
    ]
    return flatten(marked, f"{label}.Both")


def _signed(pair: tuple[Group, Sketch], is_right: bool) -> tuple[Group, Sketch]:
    return (pair[0], -pair[1]) if is_right else pair  # type: ignore[operator]


def _placed(pair: tuple[Group, Sketch], is_right: bool) -> tuple[Group, tuple[Sketch, Sketch]]:
    group, sketch = pair
    return group, (access.blank(sketch), sketch) if is_right else (sketch, access.blank(sketch))
