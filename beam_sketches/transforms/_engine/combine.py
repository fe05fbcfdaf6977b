"""The CombineFns that serve every sketch."""

from collections.abc import Callable, Iterable
from typing import Any, Unpack

import apache_beam as beam

from ...sketches import Sketch
from ...sketches._core import access
from .coders import SketchCoder
from .inputs import Inputs, ItemOptions
from .metrics import STATE_BYTES


class MergeFn(beam.CombineFn):
    """Merges sketches and gives `answer(sketch)`. The accumulator is None until it meets one."""

    def __init__(self, prototype: Sketch | None = None, answer: Callable[[Any], Any] | None = None) -> None:
        super().__init__()
        self._prototype, self._answer = prototype, answer

    def create_accumulator(self) -> Any:
        return None

    def add_input(self, total: Any, element: Any) -> Any:
        if total is None:
            return element.copy()
        access.merge_into(total, element)
        return total

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        rest = iter(accumulators)
        total = next(rest, None)
        for sketch in rest:
            if sketch is not None:
                total = MergeFn.add_input(self, total, sketch)
        return self.create_accumulator() if total is None else total

    def extract_output(self, total: Any) -> Any:
        if total is None:
            if self._prototype is None:
                return None
            total = access.blank(self._prototype)
        # A runner may go on adding to the accumulator, so it must not be handed out.
        output = total.copy() if self._answer is None else self._answer(total)
        STATE_BYTES.update(access.held_bytes(total))
        return output

    def get_accumulator_coder(self) -> SketchCoder:
        return SketchCoder()


class SketchCombineFn(MergeFn):
    """Builds a sketch with the kind and parameters of `prototype`. What the prototype has counted is ignored."""

    _prototype: Sketch

    def __init__(self, prototype: Sketch, **options: Unpack[ItemOptions]) -> None:
        super().__init__(blank_like(prototype))
        self._inputs = Inputs(**options)
        self._plain = self._inputs.plain
        self.with_input_types(Any).with_output_types(type(prototype))

    def create_accumulator(self) -> Sketch:
        return access.blank(self._prototype)

    def add_input(self, total: Sketch, element: Any) -> Sketch:
        if self._plain:
            total.add(element)
        else:
            self._inputs.feed(total, element)
        return total

    def display_data(self) -> dict[str, Any]:
        return describe(self._prototype)


def blank_like(prototype: Any) -> Sketch:
    if not isinstance(prototype, Sketch):
        raise TypeError(
            f"the prototype must be a sketch, such as DistinctSketch(error=0.01), not {prototype!r:.80}"
        )
    return access.blank(prototype)


def describe(sketch: Sketch) -> dict[str, Any]:
    # A seed may be a secret, and display data is shown to all who can see the job.
    return {"sketch": type(sketch).__name__, **access.plan_of(sketch).given(seed=False)}
