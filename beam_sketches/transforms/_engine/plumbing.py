"""Small pieces for building steps."""

from types import GenericAlias, UnionType
from typing import TypeAlias, TypeVar

import apache_beam as beam
from apache_beam.typehints.typehints import TypeConstraint, coerce_to_kv_type, normalize
from apache_beam.utils.windowed_value import WindowedValue

from .windows import at_end_of

T = TypeVar("T")
# What Beam takes for the type of a collection's elements.
Hint: TypeAlias = type | GenericAlias | UnionType | TypeConstraint | None


def keyed(group: Hint, value: Hint) -> TypeConstraint:
    """The type hint of `(group, value)` pairs."""
    return normalize(GenericAlias(tuple, (group, value)))


def group_of(pairs: beam.PCollection) -> Hint:
    """The type hint of the groups in a collection of pairs."""
    return coerce_to_kv_type(pairs.element_type).tuple_types[0]


def value_of(pairs: beam.PCollection) -> Hint:
    return coerce_to_kv_type(pairs.element_type).tuple_types[1]


def flatten(pcolls: list[beam.PCollection], label: str) -> beam.PCollection:
    return tuple(pcolls) | label >> beam.Flatten()


def once(pipeline: beam.Pipeline, label: str, value: T, hint: Hint, at_end: bool = False) -> beam.PCollection:
    """One element, at the start of time or at the end of the global window.

    Prism's watermarks depend on which: the main input of a step with a side input must be at the end.
    """
    impulse = pipeline | f"{label}.Once" >> beam.Impulse()
    return impulse | f"{label}.Blank" >> beam.ParDo(_Emit(value, at_end)).with_output_types(hint)


def or_blank(pairs: beam.PCollection, value: T, label: str) -> beam.PCollection:
    """Adds the pair `(None, value)`, so that a global transform answers an empty input too."""
    return flatten(
        [pairs, once(pairs.pipeline, label, (None, value), pairs.element_type)], f"{label}.OrBlank"
    )


class _Emit(beam.DoFn):
    def __init__(self, value: T, at_end: bool) -> None:
        self._value, self._at_end = value, at_end

    def process(self, _: bytes) -> list[WindowedValue]:
        return [at_end_of(None, self._value) if self._at_end else self._value]


def in_same_windows(pcoll: beam.PCollection, label: str, **strategy: object) -> beam.PCollection:
    """Changes the trigger, lateness or timestamp combiner, and leaves each element in its windows."""
    return with_windowing(pcoll, label, beam.Windowing(pcoll.windowing.windowfn, **strategy))


def with_windowing(pcoll: beam.PCollection, label: str, windowing: beam.Windowing) -> beam.PCollection:
    """Sets the strategy directly, as Beam's Reshuffle does.

    WindowInto would assign each element to its sliding windows again, and Flink cannot stream with a
    WindowFn written in Python.
    """
    same = pcoll | label >> beam.Map(itself).with_output_types(pcoll.element_type)
    same._windowing = windowing  # noqa: SLF001
    return same


def itself(element: T) -> T:
    return element
