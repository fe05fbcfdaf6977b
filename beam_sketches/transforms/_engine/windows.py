"""Where a DoFn puts what it has gathered over a bundle."""

from functools import lru_cache
from typing import Any

from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.windowed_value import WindowedValue


def at_end_of(window: Any, value: Any) -> WindowedValue:
    """The value at the window's last instant, where it cannot be late. None stands for the global window."""
    return _end_of(window).with_value(value)


# Working out a window's end costs more than sketching a few items.
@lru_cache(maxsize=256)
def _end_of(window: Any) -> WindowedValue:
    window = GlobalWindow() if window is None else window
    return WindowedValue(None, window.max_timestamp(), (window,))
