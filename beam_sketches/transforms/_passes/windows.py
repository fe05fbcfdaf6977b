"""The windows in which an input can be read a second time."""

import apache_beam as beam
from apache_beam.transforms.window import FixedWindows, SlidingWindows

from .._engine import answers_once


def require_second_look(
    windowing: beam.Windowing, transform: str, remedy: str = "Pass key_bytes= to carry keys in the sketch"
) -> None:
    """Each window must give one answer, which is then carried back to that window's elements."""
    if not answers_once(windowing):
        raise ValueError(
            f"{transform} reads its input a second time, which cannot work with session windows, "
            f"early or late firings, or allowed lateness. {remedy}"
        )
    require_distinct_windows(windowing, transform)


def require_distinct_windows(windowing: beam.Windowing, transform: str) -> None:
    windows = windowing.windowfn
    if not isinstance(windows, FixedWindows | SlidingWindows):
        return
    if min(windows.size, getattr(windows, "period", windows.size)).micros < 1000:
        raise ValueError(
            f"{transform} cannot work with windows that are less than a millisecond long or apart: "
            "Beam cuts a window's ends to milliseconds, and would take one such window for another"
        )
