"""Side inputs that work in any windows on every runner."""

from collections.abc import Callable
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows, IntervalWindow
from apache_beam.utils.timestamp import MIN_TIMESTAMP


def side_input(view: Any, pcoll: Any) -> Any:
    """`view(pcoll)`, for a view such as `AsDict`, without two faults of the BundleBasedDirectRunner.

    It leaves the view of a tagged output empty. And for an empty bundle it asks for the window None, at which
    Beam's own mapping raises, kills the runner's only thread and hangs the job.
    """
    if pcoll.tag is not None:
        pcoll |= f"{pcoll.producer.full_label.replace('/', '.')}.{pcoll.tag}" >> beam.Map(_same)
    side = view(pcoll)
    if not isinstance(pcoll.windowing.windowfn, GlobalWindows):
        side._window_mapping_fn = partial(_mapped, side._window_mapping_fn)
    return side


def _mapped(mapping: Callable[[Any], Any], window: Any) -> Any:
    return IntervalWindow(MIN_TIMESTAMP, MIN_TIMESTAMP) if window is None else mapping(window)


def _same(element: Any) -> Any:
    return element
