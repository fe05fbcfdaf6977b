"""Counts the symbols that come after their window has been answered."""

from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.transforms import trigger
from apache_beam.utils.windowed_value import PaneInfoTiming

from .._engine import in_same_windows

LATE_SYMBOLS = Metrics.counter("beam_sketches", "late_symbols")
# A window costs one number of state for this long. Anything later is left to the runner's own count of drops.
_SECONDS_WATCHED = 7 * 86_400


def count_late(parts: Any) -> None:
    """A DoFn cannot see the watermark, so a branch that allows lateness does the counting."""
    patient = in_same_windows(
        parts | "Late.Sizes" >> beam.MapTuple(_size).with_output_types(tuple[int, int]),
        "Late.Wait",
        triggerfn=trigger.AfterWatermark(late=trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
        allowed_lateness=_SECONDS_WATCHED,
    )
    _ = patient | "Late.Sum" >> beam.CombinePerKey(sum) | "Late.Count" >> beam.FlatMap(_count)


def _size(_: Any, part: Any) -> tuple[int, int]:
    return 0, part.size


def _count(total: tuple[int, int], pane: Any = beam.DoFn.PaneInfoParam) -> tuple[()]:
    if pane.timing == PaneInfoTiming.LATE:
        LATE_SYMBOLS.inc(total[1])
    return ()
