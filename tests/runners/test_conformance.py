"""The runner under test gives the results, and the sketch bytes, of the FnApiRunner in one process."""

from typing import Any

import apache_beam as beam
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, GlobalWindows, SlidingWindows

import beam_sketches as bs
from tests.runners.jobs import FLAGS, SHARDS, bounded_shards, comparable, results, streamed_shards

needs_streaming = pytest.mark.skipif(
    "--runner=FnApiRunner" in FLAGS, reason="the FnApiRunner runs only batch jobs"
)
windowed_batch = pytest.mark.slow if "--runner=FnApiRunner" in FLAGS else ()


def assert_same(found, expected, subtests):
    for name in expected:
        with subtests.test(name):
            assert expected[name], "the job should give this transform something to report"
            assert comparable(found[name]) == comparable(expected[name])


@pytest.mark.parametrize(
    ("windows", "per_key"),
    [
        pytest.param(GlobalWindows(), False, id="globally"),
        pytest.param(GlobalWindows(), True, id="per key"),
        pytest.param(SlidingWindows(20, 10), True, id="sliding", marks=windowed_batch),
    ],
)
def test_batch(windows, per_key, subtests):
    job = bounded_shards, beam.WindowInto(windows), per_key
    assert_same(results(*job, *FLAGS), results(*job), subtests)


@needs_streaming
@pytest.mark.parametrize("per_key", [False, True], ids=["globally", "per key"])
def test_streaming(per_key, subtests):
    job = beam.WindowInto(FixedWindows(10)), per_key
    assert_same(
        results(streamed_shards, *job, *FLAGS, "--streaming"), results(bounded_shards, *job), subtests
    )


@needs_streaming
def test_the_last_of_many_accumulating_panes_is_the_whole_window(subtests):
    early = trigger.AfterWatermark(early=trigger.AfterCount(50))
    firing = beam.WindowInto(FixedWindows(10), early, trigger.AccumulationMode.ACCUMULATING)
    found = results(streamed_shards, firing, False, *FLAGS, "--streaming", second_looks=False)
    assert len(found["CountDistinct"]) > 2, "there should be early panes"
    for name, outputs in found.items():
        last = {out.window: out.pane.index for out in sorted(outputs, key=lambda out: out.pane.index)}
        found[name] = [out for out in outputs if out.pane.index == last[out.window]]
    assert_same(
        found, results(bounded_shards, beam.WindowInto(FixedWindows(10)), False, second_looks=False), subtests
    )


@pytest.mark.parametrize(
    "streaming", [False, pytest.param(True, marks=needs_streaming)], ids=["batch", "streaming"]
)
def test_metrics_count_elements_rejects_and_state(streaming):
    pipeline = beam.Pipeline(options=PipelineOptions(FLAGS + ["--streaming"] * streaming))
    shards = (streamed_shards if streaming else bounded_shards)(pipeline) | beam.WindowInto(FixedWindows(10))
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
