"""Small pieces for building steps on `(group, value)` pairs."""

from typing import Any

import apache_beam as beam
from apache_beam.typehints.typehints import coerce_to_kv_type


def keyed(group: Any, value: Any) -> Any:
    """The type hint of `(group, value)` pairs."""
    return tuple[group, value]


def group_of(pairs: Any) -> Any:
    """The type hint of the groups in a collection of pairs."""
    return coerce_to_kv_type(pairs.element_type).tuple_types[0]


def flatten(pcolls: list[Any], label: str) -> Any:
    return tuple(pcolls) | label >> beam.Flatten()


def combine_groups(pcoll: Any, combine_fn: Any, output_type: Any, label: str) -> Any:
    # Without an input hint, Beam forgets the type of the group.
    return pcoll | label >> beam.CombinePerKey(
        combine_fn.with_input_types(Any).with_output_types(output_type)
    )


def in_same_windows(pcoll: Any, label: str, **strategy: Any) -> Any:
    """Changes the trigger, lateness or timestamp combiner by setting them directly, as Beam's Reshuffle does.

    WindowInto would assign each element to its sliding windows again, and Flink cannot stream with a
    WindowFn written in Python.
    """
    same = pcoll | label >> beam.Map(itself).with_output_types(pcoll.element_type)
    same._windowing = beam.Windowing(pcoll.windowing.windowfn, **strategy)
    return same


def itself(element: Any) -> Any:
    return element
