"""The CombineFns that merge sketches of any kind."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import apache_beam as beam

from ...sketches import Sketch
from ...sketches._core import access
from .coders import SketchCoder
from .metrics import STATE_BYTES

# From a sketch, of the kind that the transform builds, to the transform's answer.
Ask: TypeAlias = Callable[[Any], object]
Sketches: TypeAlias = tuple[Sketch, ...]
Shown: TypeAlias = dict[str, bool | int | float | str]


class MergeFn(beam.CombineFn):
    """Merges sketches and gives `answer(sketch)`. The accumulator is None until it meets one."""

    def __init__(self, prototype: Sketch | None = None, answer: Ask | None = None) -> None:
        super().__init__()
        self._prototype, self._answer = prototype, answer

    def create_accumulator(self) -> Sketch | None:
        return None

    def add_input(self, total: Sketch | None, sketch: Sketch) -> Sketch:
        if total is None:
            return sketch.copy()
        access.merge_into(total, sketch)
        return total

    def merge_accumulators(self, accumulators: Iterable[Sketch | None]) -> Sketch | None:
        rest = iter(accumulators)
        total = next(rest, None)
        for sketch in rest:
            if sketch is not None:
                total = MergeFn.add_input(self, total, sketch)
        return self.create_accumulator() if total is None else total

    def extract_output(self, total: Sketch | None) -> object:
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


class MergeEachFn(beam.CombineFn):
    """Merges tuples of sketches place by place, and gives `answer(*sketches)`."""

    def __init__(self, prototypes: Sequence[Sketch], answer: Callable[..., object]) -> None:
        super().__init__()
        self._prototypes, self._answer = prototypes, answer

    def create_accumulator(self) -> Sketches:
        return tuple(map(access.blank, self._prototypes))

    def add_input(self, totals: Sketches, sketches: Sketches) -> Sketches:
        for total, sketch in zip(totals, sketches, strict=True):
            access.merge_into(total, sketch)
        return totals

    def merge_accumulators(self, accumulators: Iterable[Sketches]) -> Sketches:
        rest = iter(accumulators)
        return self.add_inputs(next(rest, None) or self.create_accumulator(), rest)

    def extract_output(self, totals: Sketches) -> object:
        output = self._answer(*totals)
        for total in totals:
            STATE_BYTES.update(access.held_bytes(total))
        return output

    def get_accumulator_coder(self) -> beam.coders.Coder:
        return beam.coders.TupleCoder([SketchCoder() for _ in self._prototypes])


def blank_like(prototype: Sketch) -> Sketch:
    if not isinstance(prototype, Sketch):
        raise TypeError(
            f"the prototype must be a sketch, such as DistinctSketch(error=0.01), not {prototype!r:.80}"
        )
    return access.blank(prototype)


def describe(sketch: Sketch) -> Shown:
    # A seed may be a secret, and display data is shown to all who can see the job.
    return {"sketch": type(sketch).__name__, **access.plan_of(sketch).given(seed=False)}
