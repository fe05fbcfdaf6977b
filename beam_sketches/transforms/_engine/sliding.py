"""Makes an element that is in many sliding windows cost little more than one that is in a single window."""

from functools import lru_cache

from apache_beam.transforms.window import BoundedWindow, IntervalWindow, SlidingWindows, WindowFn
from apache_beam.utils.timestamp import Timestamp

BEAMS_ASSIGN = SlidingWindows.assign


class Slice(tuple[BoundedWindow | None, ...]):
    """All the windows of an element, as a dict's key. Hashing each of them would take a microsecond."""

    def __hash__(self) -> int:
        return hash(self[:1])


def share_sliding_windows() -> None:
    """From now on in this process, `SlidingWindows` hands out the windows that it has made before.

    Beam builds them afresh for each element, which at 60-fold overlap takes eight times as long as all else. That
    is in the user's own WindowInto, and a subclass could not take its place: Flink cannot stream with a WindowFn
    written in Python. The windows are the same, in the same order.
    """
    SlidingWindows.assign = _assign


def _assign(windowfn: SlidingWindows, context: WindowFn.AssignContext) -> list[IntervalWindow]:
    if type(windowfn) is not SlidingWindows:
        return BEAMS_ASSIGN(windowfn, context)
    time, size, period = context.timestamp.micros, windowfn.size.micros, windowfn.period.micros
    latest = time - (time - windowfn.offset.micros) % period
    return list(_windows(range(latest, time - size, -period), size))


# Ranges are equal if they hold the same numbers, so all the times in a slice share an entry.
@lru_cache(maxsize=16)
def _windows(starts: range, size: int) -> tuple[IntervalWindow, ...]:
    return tuple([_window(start, size) for start in starts])


@lru_cache(maxsize=16_384)
def _window(start: int, size: int) -> IntervalWindow:
    return IntervalWindow(Timestamp(micros=start), Timestamp(micros=start + size))
