"""Brings the sketch of every id in a range to the sketches that are compared with it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Generic, TypeVar

import apache_beam as beam
import numpy as np
from apache_beam.pvalue import AsSideInput
from apache_beam.utils.shared import Shared

from ...sketches._audit import RangeSketch
from .._engine import Group, Hint, MergeFn, group_of, keyed
from .carry_forward import is_streaming
from .gates import Gate, side_inputs
from .steps import each_pair
from .stored_chunk import Chunk

State = TypeVar("State")
Answer = TypeVar("Answer")
# Gives the sketch that has one of each offset.
WholeRange = Callable[[], RangeSketch]

# A batch job builds the sketch of the whole range in parts of this many ids. A single part is left to the worker
# that needs it, and so is any range in a stream, where Flink cannot checkpoint a side input.
_PART = 2**22


def add_offsets(sketch: RangeSketch, chunk: Chunk) -> None:
    sketch.update(chunk.ids.view(np.int64), chunk.weights)


def against_range(
    states: beam.PCollection,
    prototype: RangeSketch,
    size: int,
    answer: Callable[[State, WholeRange], Answer],
    answer_type: Hint,
) -> beam.PCollection:
    """From `(group, state)` to `(group, answer(state, whole_range))`, for a range of `size` ids."""
    sides = [] if size <= _PART or is_streaming(states) else _in_parts(states, prototype, size)
    compare = _Compare(prototype, size, answer)
    return each_pair(states, "Compare", compare, keyed(group_of(states), answer_type), *sides)


def _in_parts(states: beam.PCollection, prototype: RangeSketch, size: int) -> list[AsSideInput | None]:
    whole = (
        states.pipeline
        | "Range.Once" >> beam.Impulse()
        | "Range.Parts" >> beam.FlatMap(_parts, size, _PART)
        | "Range.Spread" >> beam.Reshuffle()
        | "Range.Sketch" >> beam.Map(_sketch_of, prototype).with_output_types(type(prototype))
        | "Range.Merge" >> beam.CombineGlobally(MergeFn(prototype)).without_defaults()
    )
    return side_inputs("Compare", states, (beam.pvalue.AsSingleton, whole))


def _parts(_: bytes, size: int, step: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + step, size)) for start in range(0, size, step))


def _sketch_of(part: tuple[int, int], prototype: RangeSketch) -> RangeSketch:
    return prototype.once_each(*part)


class _Compare(Generic[State, Answer]):
    def __init__(
        self, prototype: RangeSketch, size: int, answer: Callable[[State, WholeRange], Answer]
    ) -> None:
        self._build, self._answer = partial(prototype.once_each, 0, size), answer
        self._in_this_process = Shared()
        self._whole: RangeSketch | None = None

    def __call__(
        self, group: Group, state: State, whole: RangeSketch | None = None, _: Gate = None
    ) -> Iterator[tuple[Group, Answer]]:
        yield group, self._answer(state, self._own_range if whole is None else lambda: whole)

    def _own_range(self) -> RangeSketch:
        self._whole = self._whole or self._in_this_process.acquire(self._build)
        return self._whole
