"""One bad record does not stall a stream."""

import apache_beam as beam
import pytest
from apache_beam.testing import test_stream
from apache_beam.transforms.window import FixedWindows, TimestampedValue

import beam_sketches as bs
from tests.support.pipelines import run
from tests.transforms.streaming.cases import CASES, Event

EVENTS = [Event(second + i / 8, "a", i % 3 + second % 2) for second in (1, 2, 11, 12) for i in range(5)]
# One for each way of checking an element. The rest are slow tests.
QUICK = {
    "CountDistinct weighted",
    "JoinSize",
    "MergeSketches",
    "HeavyHitters",
    "FindDuplicates",
    "FindPeriod",
}
TRANSFORMS = [
    pytest.param(name, marks=[] if name in QUICK else [pytest.mark.slow])
    for name in CASES
    if name not in ("SketchCombineFn", "Summarize")
]


def guarded(pipeline, name):
    """Both windows have events, and the first has one bad element, at time 4."""
    case, stream = CASES[name], test_stream.TestStream()
    stream.add_elements([TimestampedValue(event, event.time) for event in EVENTS[:10]])
    stream.add_elements([TimestampedValue(Event(4, "a", None), 4)]).advance_watermark_to(10)
    stream.add_elements([TimestampedValue(event, event.time) for event in EVENTS[10:]])
    events = pipeline | stream.advance_watermark_to_infinity() | beam.WindowInto(FixedWindows(10))
    return case.spoilt().inputs(events, True, name) | case.transform(True).with_exception_handling()


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_bad_element_comes_out_in_its_window_and_the_rest_is_counted(name):
    case = CASES[name]
    found = run(
        lambda pipeline: guarded(pipeline, name)._asdict(),
        "--streaming",
        windowed=True,
        runner="BundleBasedDirectRunner",
    )

    (bad,) = found["bad"]
    assert (bad.value[0], bad.timestamp, bad.window.start) == (("a", case.bad_value), 4, 0)
    for start, events in ((0, EVENTS[:10]), (10, EVENTS[10:])):
        values = [out.value[1] for out in found["good"] if out.window.start == start]
        answers = [case.read(sorted(values))] if case.many else list(map(case.read, values))
        assert answers == [case.expected(events)]


def test_a_monitor_reports_past_a_bad_element_while_the_stream_goes_on():
    stream = test_stream.TestStream()
    stream.add_elements([TimestampedValue(("site", item), 1) for item in ("x", {"a set"}, "x")])
    stream.advance_watermark_to(5).add_elements([TimestampedValue(("site", "y"), 0)])
    monitor = bs.MonitorMoment(2).with_exception_handling()
    found = run(
        lambda pipeline: (pipeline | stream.advance_watermark_to_infinity() | monitor)._asdict(),
        "--streaming",
        runner="BundleBasedDirectRunner",
    )
    assert sorted(estimate.value for estimate in found["good"]) == [4, 5]
    assert [element for element, _ in found["bad"]] == [("site", {"a set"})]
