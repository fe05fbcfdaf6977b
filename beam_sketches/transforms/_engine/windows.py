"""What a collection's windowing allows, and where a DoFn puts what it has gathered over a bundle."""

from functools import lru_cache

import apache_beam as beam
from apache_beam.transforms.window import BoundedWindow, GlobalWindow, TimestampCombiner
from apache_beam.utils.windowed_value import WindowedValue


def may_preaggregate(windowing: beam.Windowing) -> bool:
    """Not when triggers count elements, or when their timestamps decide the window's extent or output time."""
    return (
        not windowing.windowfn.is_merging()
        and windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EOW
        and "element_count" not in str(windowing.triggerfn.to_runner_api(None))
    )


def answers_once(windowing: beam.Windowing) -> bool:
    """Whether each window keeps its extent, and has one pane."""
    return has_one_pane(windowing) and not windowing.windowfn.is_merging()


def has_one_pane(windowing: beam.Windowing) -> bool:
    trigger = windowing.triggerfn.to_runner_api(None)
    ending = trigger.after_end_of_window
    at_end = trigger.HasField("after_end_of_window") and not ending.HasField("early_firings")
    return (trigger.HasField("default") or at_end) and not windowing.allowed_lateness.micros


def windowed_alike(left: beam.Windowing, right: beam.Windowing) -> bool:
    """By what they do. Beam's `==` is identity for some triggers, and for a WindowFn that does not define it."""
    ours, theirs = left.windowfn, right.windowfn
    same_windows = ours == theirs or (type(ours) is type(theirs) and vars(ours) == vars(theirs))
    same_panes = (answers_once(left) and answers_once(right)) or (
        left.triggerfn.to_runner_api(None) == right.triggerfn.to_runner_api(None)
        and left.accumulation_mode == right.accumulation_mode
        and left.allowed_lateness == right.allowed_lateness
    )
    return same_windows and same_panes and left.timestamp_combiner == right.timestamp_combiner


def at_end_of(window: BoundedWindow | None, value: object) -> WindowedValue:
    """The value at the window's last instant, where it cannot be late. None stands for the global window."""
    return _end_of(window).with_value(value)


# Working out a window's end costs more than sketching a few items.
@lru_cache(maxsize=256)
def _end_of(window: BoundedWindow | None) -> WindowedValue:
    window = GlobalWindow() if window is None else window
    return WindowedValue(None, window.max_timestamp(), _OneWindow([window]))


class _OneWindow(tuple[BoundedWindow]):
    """Beam repeats an output's windows for each window of the input at hand, which would count it that often."""

    def __imul__(self, _: object) -> "_OneWindow":
        return self
