"""Every aggregation under windows and triggers, pane by pane, against exact answers.

Beam's own GroupByKey runs beside the transforms, and tells which events each pane should hold.
"""

from collections import defaultdict
from functools import cache

import apache_beam as beam
import pytest
from apache_beam.testing import test_stream
from apache_beam.transforms import trigger
from apache_beam.transforms.window import (
    FixedWindows,
    GlobalWindows,
    Sessions,
    SlidingWindows,
    TimestampCombiner,
    TimestampedValue,
)

from tests.support.pipelines import run
from tests.transforms.streaming.cases import CASES, Event


def burst(start, numbers):
    events = [Event(start + i / 8, "ab"[i % 2], number) for i, number in enumerate(numbers)]
    return [TimestampedValue(event, event.time) for event in events]


def stream():
    """The burst at 4.25 bridges two sessions, and the one at 3.25 is late. Each goes to one of two sides."""
    events = test_stream.TestStream().advance_watermark_to(0)
    events.add_elements(burst(1, [1, 2, 1, 2, 3, 2, 1, 4])).add_elements(burst(8, [1, 5, 6, 5]))
    events.advance_processing_time(2)
    # This runner holds a bundle back until all its windows' side inputs are ready, so these go apart.
    events.add_elements(burst(4.25, [1, 2, 7, 7, 7, 8])).add_elements(burst(16, [1, 1, 9, 2, 9, 3]))
    events.advance_processing_time(2)
    events.add_elements(burst(9, [3, 2, 3, 9]))
    # Small steps let every pass of a transform finish, so that the last burst is late for them all.
    for step in range(6):
        events.advance_watermark_to(15 + step / 8)
    return events.add_elements(burst(3.25, [1, 2, 10, 11, 10, 2])).advance_watermark_to_infinity()


def firing(windows, mode):
    firings = trigger.AfterWatermark(early=trigger.AfterProcessingTime(1), late=trigger.Always())
    return beam.WindowInto(windows, firings, mode, allowed_lateness=30)


ACCUMULATING, DISCARDING = trigger.AccumulationMode.ACCUMULATING, trigger.AccumulationMode.DISCARDING
WINDOWS = {"fixed": FixedWindows(10), "sliding": SlidingWindows(10, 5), "sessions": Sessions(4)}
WINDOWINGS = {
    **{name: beam.WindowInto(windows) for name, windows in WINDOWS.items()},
    **{f"{name} accumulating": firing(windows, ACCUMULATING) for name, windows in WINDOWS.items()},
    **{f"{name} discarding": firing(windows, DISCARDING) for name, windows in WINDOWS.items()},
    "fixed earliest": beam.WindowInto(
        FixedWindows(10), timestamp_combiner=TimestampCombiner.OUTPUT_AT_EARLIEST
    ),
    "fixed late": beam.WindowInto(FixedWindows(10), accumulation_mode=ACCUMULATING, allowed_lateness=30),
    "global counted": beam.WindowInto(
        GlobalWindows(), trigger.Repeatedly(trigger.AfterCount(2)), ACCUMULATING
    ),
}
ONE_ANSWER = {"fixed", "sliding", "fixed earliest"}
QUICK = {"sliding", "sessions accumulating"}


def takes(case, windowing):
    return windowing in ONE_ANSWER or not case.looks_again


@cache
def outputs(windowing, per_key, names):
    def build(pipeline):
        events = pipeline | stream() | WINDOWINGS[windowing]
        keyed = events | beam.Map(lambda event: (event.group if per_key else None, event))
        witness = keyed | beam.GroupByKey() | beam.MapTuple(lambda group, values: (group, list(values)))
        return {"witness": witness, **{name: CASES[name].apply(events, per_key, name) for name in names}}

    return run(
        build, "--streaming", "--allow_unsafe_triggers", windowed=True, runner="BundleBasedDirectRunner"
    )


def panes(found, keyed):
    """For each group and window, the values of each pane by its index."""
    by_place = defaultdict(lambda: defaultdict(list))
    for output in found:
        group, value = output.value if keyed else (None, output.value)
        assert (
            getattr(output.window, "start", output.timestamp)
            <= output.timestamp
            <= output.window.max_timestamp()
        )
        by_place[group, output.window][output.pane.index].append(value)
    return by_place


def check(case, found, witness, per_key):
    actual = panes(found, per_key)
    for place, indexed in panes(witness, True).items():
        for index, (events,) in indexed.items():
            values = actual[place].pop(index, [])
            if case.many:
                assert case.read(sorted(values)) == case.expected(events), (place, index)
            elif events or values:  # an empty pane may go unanswered
                assert list(map(case.read, values)) == [case.expected(events)], (place, index)
    assert not any(actual.values())


def scenarios():
    """Global and per-key transforms take turns, so that each meets every kind of window and of firing."""
    for turn, windowing in enumerate(WINDOWINGS):
        yield pytest.param(
            windowing, turn % 2 == 1, marks=[] if windowing in QUICK else [pytest.mark.slow], id=windowing
        )


@pytest.mark.parametrize(("windowing", "per_key"), list(scenarios()))
def test_each_pane_has_the_exact_answer(windowing, per_key, subtests):
    names = [name for name, case in CASES.items() if takes(case, windowing)]
    # The direct runner's time grows faster than its graph.
    for some in (names[start : start + 4] for start in range(0, len(names), 4)):
        found = outputs(windowing, per_key, tuple(some))
        for name in some:
            with subtests.test(name):
                check(CASES[name], found[name], found["witness"], per_key)


def test_the_stream_fires_early_on_time_and_late():
    found = outputs("fixed accumulating", False, ("CountDistinct",))["CountDistinct"]
    first_window = sorted(
        (out.pane.index, out.pane.timing, out.value.value) for out in found if out.window.start == 0
    )
    timing = beam.utils.windowed_value.PaneInfoTiming
    assert first_window == [
        (0, timing.EARLY, 6),
        (1, timing.EARLY, 8),
        (2, timing.ON_TIME, 9),
        (3, timing.LATE, 11),
    ]


def test_the_check_fails_when_a_pane_is_counted_twice():
    accumulated = outputs("fixed accumulating", False, ("CountDistinct",))["CountDistinct"]
    with pytest.raises(AssertionError):
        check(CASES["CountDistinct"], accumulated, outputs("fixed discarding", False, ())["witness"], False)


@pytest.mark.parametrize("windowing", [name for name in WINDOWINGS if name not in ONE_ANSWER])
def test_a_second_look_is_refused_with_advice(windowing):
    for name, case in CASES.items():
        follows_the_stream = (name, windowing) == ("FindPattern", "global counted")
        if case.looks_again and not follows_the_stream:
            events = beam.Pipeline("BundleBasedDirectRunner") | stream() | WINDOWINGS[windowing]
            with pytest.raises(ValueError, match=r"\. (Pass key_bytes=|Use |Leave out )"):
                case.apply(events, False, name)
