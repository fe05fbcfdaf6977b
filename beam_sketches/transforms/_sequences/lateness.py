"""Counts the symbols that come after their window has been answered."""

from collections.abc import Iterator

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.transforms import trigger
from apache_beam.utils.windowed_value import PaneInfo, PaneInfoTiming

from ...sequences._summaries import Piece
from .._engine import Group, in_same_windows
from .._passes import each_pair
from .reading import Runs

LATE_SYMBOLS = Metrics.counter("beam_sketches", "late_symbols")
# A window costs one number of state for this long. Anything later is left to the runner's own count of drops.
_SECONDS_WATCHED = 7 * 86_400


def count_late(parts: beam.PCollection, label: str) -> None:
    """A DoFn cannot see the watermark, so a branch that allows lateness does the counting."""
    patient = in_same_windows(
        each_pair(parts, f"{label}.Sizes", _size, tuple[int, int]),
        f"{label}.Wait",
        triggerfn=trigger.AfterWatermark(late=trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
        allowed_lateness=_SECONDS_WATCHED,
    )
    _ = patient | f"{label}.Sum" >> beam.CombinePerKey(sum) | f"{label}.Count" >> beam.FlatMap(_count)


def _size(_: Group, part: Piece | Runs) -> Iterator[tuple[int, int]]:
    yield 0, part.size


def _count(total: tuple[int, int], pane: PaneInfo = beam.DoFn.PaneInfoParam) -> tuple[()]:
    if pane.timing == PaneInfoTiming.LATE:
        LATE_SYMBOLS.inc(total[1])
    return ()
