"""Changes a collection's trigger, lateness or timestamp combiner, and leaves each element in its windows."""

from typing import Any

import apache_beam as beam


def in_same_windows(pcoll: Any, label: str, **strategy: Any) -> Any:
    """Sets the windowing directly, as Beam's Reshuffle does.

    WindowInto would assign each element to its sliding windows again, and Flink cannot stream with a
    WindowFn written in Python.
    """
    same = pcoll | label >> beam.Map(_itself).with_output_types(pcoll.element_type)
    same._windowing = beam.Windowing(pcoll.windowing.windowfn, **strategy)
    return same


def _itself(element: Any) -> Any:
    return element
