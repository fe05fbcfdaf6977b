"""MonitorMoment in pipelines, against the plain protocol and exact moments."""

from collections import Counter

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.testing import test_stream
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows, TimestampedValue

import beam_sketches as bs
from beam_sketches.monitoring import Coordinator
from pipelines import thin_attack_alarm
from tests.support.pipelines import run, source

rng = np.random.default_rng(0)
SECONDS = 6
# For each second, its (site, item) events.
EVENTS = [
    list(zip(rng.integers(3, size=600).tolist(), rng.zipf(1.5, 600).tolist(), strict=True))
    for _ in range(SECONDS)
]


def stamped(seconds, events=EVENTS):
    return [TimestampedValue(event, second + 0.5) for second in seconds for event in events[second]]


def simulated(p, seconds=range(SECONDS), events=EVENTS):
    coordinator = Coordinator(p)
    sites = [coordinator.site(name) for name in range(3)]
    for second in seconds:
        message = b"".join(
            site.update([item for at, item in events[second] if at == name])
            for name, site in enumerate(sites)
        )
        coordinator.receive(message)
        if message:
            yield second + 0.999, coordinator.estimate()


def exact(p, seconds):
    return sum(
        count**p for count in Counter(item for second in seconds for _, item in EVENTS[second]).values()
    )


def timeline(outputs):
    return sorted((float(output.timestamp), output.value) for output in outputs)


def in_batch(transform, elements, windows=None):
    def build(pipeline):
        events = source(pipeline, elements)
        return (events | beam.WindowInto(windows) if windows else events) | transform

    return run(build, windowed=True)


def in_stream(transform, stream):
    stream = stream.advance_watermark_to_infinity()
    return run(
        lambda pipeline: pipeline | stream | transform,
        "--streaming",
        windowed=True,
        runner="BundleBasedDirectRunner",
    )


@pytest.mark.parametrize("p", [0, 1, 2, 3])
def test_a_batch_gives_the_protocols_estimate_for_each_second(p):
    found = timeline(in_batch(bs.MonitorMoment(p), stamped(reversed(range(SECONDS)))))
    assert found == list(simulated(p))
    assert all(estimate.lower <= exact(p, range(int(time) + 1)) <= estimate.upper for time, estimate in found)


def test_a_stream_out_of_order_gives_the_same_estimates():
    stream = test_stream.TestStream().add_elements(stamped([3, 1, 0])).advance_watermark_to(2)
    stream.add_elements(stamped([5, 2])).advance_watermark_to(4).add_elements(stamped([4]))
    assert timeline(in_stream(bs.MonitorMoment(2), stream)) == list(simulated(2))


def test_a_backlog_is_taken_in_order():
    events = [[(0, second % 7)] * (1 + second % 3) for second in range(150)]
    stream = test_stream.TestStream().add_elements(stamped(range(0, 150, 2), events)).advance_watermark_to(1)
    stream.add_elements(stamped(range(1, 150, 2), events)).advance_watermark_to(70)
    assert timeline(in_stream(bs.MonitorMoment(2), stream)) == list(simulated(2, range(150), events))


def test_late_events_are_counted():
    stream = (
        test_stream.TestStream()
        .add_elements(stamped([1, 2]))
        .advance_watermark_to(10)
        .add_elements(stamped([0]))
    )
    found = timeline(in_stream(bs.MonitorMoment(2), stream))
    assert [time for time, _ in found] == [1.999, 2.999, 2.999]
    assert found[-1][1].lower <= exact(2, range(3)) <= found[-1][1].upper


def test_a_stream_alerts_once():
    stream = test_stream.TestStream()
    for second in range(SECONDS):
        stream.add_elements(stamped([second])).advance_watermark_to(second + 1)
    threshold = (exact(2, range(2)) + exact(2, range(3))) / 2
    ((time, alert),) = timeline(in_stream(bs.MonitorMoment(2, threshold), stream))
    assert time == 2.999 and alert.value >= threshold


def test_no_alert_below_the_threshold():
    assert in_batch(bs.MonitorMoment(2, 1.2 * exact(2, range(SECONDS))), stamped(range(SECONDS))) == []


@pytest.mark.parametrize(("windows", "count"), [(FixedWindows(2), 3), (SlidingWindows(4, 2), 4)])
def test_each_window_has_its_own_monitor(windows, count):
    outputs = in_batch(bs.MonitorMoment(2), stamped(range(SECONDS)), windows)
    found = {output.window for output in outputs}
    assert len(found) == count
    for window in found:
        seconds = [second for second in range(SECONDS) if window.start <= second < window.end]
        assert timeline(output for output in outputs if output.window == window) == list(
            simulated(2, seconds)
        )


def test_an_interval_ends_with_its_window():
    outputs = in_batch(bs.MonitorMoment(1, interval=3600), stamped(range(4)), FixedWindows(2))
    assert [time for time, _ in timeline(outputs)] == [1.999, 3.999]


def test_sessions_are_refused():
    with pytest.raises(ValueError, match="session windows"):
        in_batch(bs.MonitorMoment(2), [], Sessions(1))


def test_every_form_of_input_gives_the_same_estimate():
    events = EVENTS[0]
    rows = [{"site": site, "item": item} for site, item in events]
    by_site = [(name, [item for site, item in events if site == name]) for name in range(3)]
    forms = {
        "weighted": ([(site, (item, n)) for (site, item), n in Counter(events).items()], {"weighted": True}),
        "batched": ([(site, np.array(items)) for site, items in by_site], {"input_batched": True}),
        "records": (rows, {"key": "item", "group_by": "site"}),
        "table": ([pa.Table.from_pylist(rows)], {"key": "item", "group_by": "site", "input_batched": True}),
    }
    found = run(
        lambda pipeline: {
            name: source(pipeline, elements, name) | f"Monitor {name}" >> bs.MonitorMoment(2, **options)
            for name, (elements, options) in forms.items()
        }
    )
    ((_, expected),) = simulated(2, [0])
    assert found == {name: [expected] for name in forms}


def test_bad_events_are_set_aside():
    bad = [("a", ({1}, 1)), ("a", ("x", -1)), ("a", ("x", 0.5)), ({1}, ("x", 1)), "ab"]

    def build(pipeline):
        events = source(pipeline, [("a", ("x", 3)), *bad, ("b", ("x", 2))])
        return (events | bs.MonitorMoment(2, weighted=True).with_exception_handling())._asdict()

    found = run(build)
    assert [estimate.value for estimate in found["good"]] == [25]
    assert [element for element, _ in found["bad"]] == bad


def test_bad_parameters_fail_when_the_pipeline_is_built():
    with pytest.raises(ValueError, match="interval"):
        bs.MonitorMoment(2, interval=0)
    with pytest.raises(TypeError, match="sites"):
        bs.MonitorMoment(2, sites=3)


def test_the_example_raises_its_alarm_during_the_attack(tmp_path):
    thin_attack_alarm.main([f"--output={tmp_path}/alarms", "--runner=FnApiRunner"])
    (alarm,) = (tmp_path / "alarms.txt").read_text().splitlines()
    assert "1970-01-01T00:02:10" < alarm < "1970-01-01T00:03:00"

    one_server = Counter(line.split(",")[2] for line in list(thin_attack_alarm.simulate(0))[-330:])
    assert one_server.most_common(1)[0][0] != "/login"


def test_the_example_reads_files(tmp_path):
    (tmp_path / "log.csv").write_text("1,a,/x\n2,b,/x\nnonsense\n7,c,/x\n")
    flags = [f"--input={tmp_path}/log.csv", f"--output={tmp_path}/alarms", "--threshold=9"]
    thin_attack_alarm.main([*flags, "--runner=FnApiRunner"])
    assert (tmp_path / "alarms.txt").read_text().startswith("1970-01-01T00:00:09.999000Z F_2 has reached 9 ")
    assert (tmp_path / "alarms.unreadable.txt").read_text() == "nonsense\n"


def test_two_monitors_on_one_input_do_not_disturb_each_other():
    def build(pipeline):
        events = source(pipeline, stamped(range(SECONDS)))
        return {p: events | bs.MonitorMoment(p) for p in (1, 2)}

    assert {p: timeline(found) for p, found in run(build, windowed=True).items()} == {
        p: list(simulated(p)) for p in (1, 2)
    }
