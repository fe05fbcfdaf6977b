"""Brings the sketches of two collections together."""

from collections.abc import Callable, Iterable
from typing import Any

import apache_beam as beam

from ...sketches import Sketch
from ...sketches._core import access
from .coders import SketchCoder
from .combine import MergeFn
from .inputs import Inputs
from .partials import group_type, merge_partials, partial_sketches
from .plumbing import combine_groups, flatten, itself, keyed


def sketch_difference(
    sides: tuple[Any, Any],
    inputs: Inputs,
    prototype: Sketch,
    answer: Callable[[Any], Any] | None = None,
    answer_type: Any = Any,
    label: str = "Sketch",
) -> Any:
    """`(group, left - right)`, or the answer from that sketch."""
    partials = _both(sides, inputs, prototype, label, _signed, Sketch)
    return merge_partials(partials, prototype, answer, answer_type, label)


def sketch_pairs(
    sides: tuple[Any, Any],
    inputs: Inputs,
    prototype: Sketch,
    answer: Callable[[Any, Any], Any],
    answer_type: Any,
) -> Any:
    """`(group, answer(left, right))`. A side without the group has an empty sketch."""
    partials = _both(sides, inputs, prototype, "Sketch", _numbered, tuple[int, Sketch])
    return combine_groups(partials, _PairFn(prototype, answer), answer_type, "Sketch.Merge")


def _both(
    sides: Any, inputs: Inputs, prototype: Sketch, label: str, mark: Callable[..., Any], value_type: Any
) -> Any:
    # Both sides must encode a group to the same bytes, even if only one has a type hint.
    left_type, right_type = (group_type(side, inputs) for side in sides)
    element_type = keyed(left_type if left_type == right_type else Any, value_type)
    marked = [
        partial_sketches(side, inputs, prototype, f"{label}{name}")
        | f"{label}{name}.Mark" >> beam.MapTuple(mark, number).with_output_types(element_type)
        for number, (name, side) in enumerate(zip(["Left", "Right"], sides, strict=True))
    ]
    return flatten(marked, f"{label}.Both")


def _signed(group: Any, sketch: Any, side: int = 0) -> tuple[Any, Any]:
    return group, -sketch if side else sketch


def _numbered(group: Any, sketch: Any, side: int = 0) -> tuple[Any, Any]:
    return group, (side, sketch)


class _PairFn(beam.CombineFn):
    def __init__(self, prototype: Sketch, answer: Callable[[Any, Any], Any]) -> None:
        super().__init__()
        self._prototype, self._answer = prototype, answer
        self._side = MergeFn(prototype, itself)

    def create_accumulator(self) -> tuple[Sketch, Sketch]:
        return access.blank(self._prototype), access.blank(self._prototype)

    def add_input(self, totals: Any, numbered: Any) -> Any:
        access.merge_into(totals[numbered[0]], numbered[1])
        return totals

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        rest = iter(accumulators)
        totals = next(rest, None) or self.create_accumulator()
        for left, right in rest:
            access.merge_into(totals[0], left)
            access.merge_into(totals[1], right)
        return totals

    def extract_output(self, totals: Any) -> Any:
        return self._answer(*map(self._side.extract_output, totals))

    def get_accumulator_coder(self) -> Any:
        return beam.coders.TupleCoder([SketchCoder(), SketchCoder()])
