"""The runner under test gives the results, and the sketch bytes, of the FnApiRunner in one process."""

from typing import Any

import apache_beam as beam
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, GlobalWindows, SlidingWindows

import beam_sketches as bs
from tests.runners import jobs
from tests.runners.jobs import (
    FLAGS,
    JOBS,
    LOCAL,
    SHARDS,
    WINDOWS,
    bounded_shards,
    comparable,
    in_fixed_windows,
    outputs_of,
    results,
    streamed_shards,
)

needs_streaming = pytest.mark.skipif(LOCAL, reason="the FnApiRunner runs only batch jobs")
slow_if_local = [pytest.mark.slow] * LOCAL
# The FnApiRunner starts new workers for each job, which costs more than a small job does.
_jobs = {"all": jobs.every_transform} if LOCAL else JOBS
each_job = pytest.mark.parametrize("job", _jobs.values(), ids=_jobs)
each_mode = pytest.mark.parametrize(
    "streaming", [False, pytest.param(True, marks=needs_streaming)], ids=["batch", "streaming"]
)


def assert_same(found, expected, subtests):
    assert expected and found.keys() == expected.keys()
    for name in expected:
        with subtests.test(name):
            assert expected[name], "the job should give this transform something to report"
            assert comparable(found[name]) == comparable(expected[name])


@each_job
@pytest.mark.parametrize(
    ("windows", "per_key"),
    [
        pytest.param(GlobalWindows(), False, id="globally"),
        pytest.param(SlidingWindows(20, 10), True, id="sliding", marks=slow_if_local),
    ],
)
def test_batch(job, windows, per_key, subtests):
    arguments = job, bounded_shards, beam.WindowInto(windows), per_key
    assert_same(results(*arguments, *FLAGS), results(*arguments), subtests)


@needs_streaming
@each_job
def test_streaming(job, subtests):
    found = results(job, streamed_shards, WINDOWS, True, *FLAGS, "--streaming")
    assert_same(found, in_fixed_windows(job), subtests)


@needs_streaming
@pytest.mark.parametrize("family", ["sketches", "moments", "ranks", "audit"])
def test_the_last_of_many_accumulating_panes_is_the_whole_window(family, subtests):
    job = JOBS[family]
    early = trigger.AfterWatermark(early=trigger.AfterCount(300))
    firing = beam.WindowInto(FixedWindows(10), early, trigger.AccumulationMode.ACCUMULATING)
    found = results(job, streamed_shards, firing, False, *FLAGS, "--streaming", second_looks=False)
    for name, outputs in found.items():
        assert len(outputs) > 2, f"{name} should have early panes"
        last = {out.window: out.pane.index for out in sorted(outputs, key=lambda out: out.pane.index)}
        found[name] = [out for out in outputs if out.pane.index == last[out.window]]
    assert_same(found, results(job, bounded_shards, WINDOWS, False, second_looks=False), subtests)


@each_mode
@pytest.mark.parametrize(
    "build", [jobs.every_kind_of_sketch, pytest.param(jobs.sequences_by_position, marks=slow_if_local)]
)
def test_batched_input(build, streaming, subtests):
    shards = streamed_shards if streaming else bounded_shards
    found = outputs_of(lambda pipeline: build(shards(pipeline)), *FLAGS, *["--streaming"] * streaming)
    assert_same(found, outputs_of(lambda pipeline: build(bounded_shards(pipeline))), subtests)


@pytest.mark.parametrize(
    "streaming",
    [pytest.param(False, marks=slow_if_local), pytest.param(True, marks=needs_streaming)],
    ids=["batch", "streaming"],
)
def test_change_events_count_once(streaming, subtests):
    shards = streamed_shards if streaming else bounded_shards
    found = outputs_of(lambda pipeline: jobs.changes(shards(pipeline)), *FLAGS, *["--streaming"] * streaming)
    assert_same(found, outputs_of(lambda pipeline: jobs.changes(bounded_shards(pipeline))), subtests)


@pytest.mark.parametrize("shards", [pytest.param(jobs.staggered_shards, marks=slow_if_local)])
def test_a_second_look_waits_for_its_window_in_a_batch_job(shards, subtests):
    def build(pipeline):
        return jobs.second_looks_at_batches(shards(pipeline))

    assert_same(outputs_of(build, *FLAGS), outputs_of(build), subtests)


@needs_streaming
@pytest.mark.parametrize("family", ["audit", "sequences"])
def test_bounded_input_in_a_streaming_job(family, subtests):
    arguments = JOBS[family], bounded_shards, beam.WindowInto(GlobalWindows()), False
    assert_same(results(*arguments, *FLAGS, "--streaming"), results(*arguments), subtests)


@needs_streaming
def test_a_large_id_range_in_a_stream(subtests):
    found = results(jobs.large_id_range, streamed_shards, WINDOWS, False, *FLAGS, "--streaming")
    assert_same(found, in_fixed_windows(jobs.large_id_range), subtests)


@needs_streaming
def test_an_endless_stream_has_the_matches_of_a_batch():
    (found,) = outputs_of(lambda p: jobs.endless_pattern(streamed_shards(p)), *FLAGS, "--streaming").values()
    (expected,) = outputs_of(lambda p: jobs.endless_pattern(bounded_shards(p))).values()
    assert sorted(out.value for out in found) == sorted(out.value for out in expected) != []


@each_mode
def test_metrics_count_elements_rejects_and_state(streaming):
    pipeline = beam.Pipeline(options=PipelineOptions(FLAGS + ["--streaming"] * streaming))
    shards = (streamed_shards if streaming else bounded_shards)(pipeline) | WINDOWS
    pairs = shards | beam.FlatMap(lambda index: [("a", index), ("a", "x"), ("a", {"bad"})]).with_output_types(
        tuple[str, Any]
    )
    for transform in (bs.CountDistinct.PerKey(), bs.MonitorMoment(2)):
        _ = pairs | transform.with_exception_handling()
    result = pipeline.run()
    result.wait_until_finish()

    def metric(kind, name):
        return [each.result for each in result.metrics().query(MetricsFilter().with_name(name))[kind]]

    assert sum(metric("counters", "elements")) == 2 * 2 * SHARDS
    assert sum(metric("counters", "rejects")) == 2 * SHARDS
    assert sum(metric("counters", "message_bytes")) > 0
    assert max(sizes.max for sizes in metric("distributions", "state_bytes")) > 0
