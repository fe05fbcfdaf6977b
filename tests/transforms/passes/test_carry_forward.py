"""Second looks where the other suites do not go: behind gates, and joined on groups of any type."""

from collections import Counter

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.runners import PipelineRunner
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms.window import FixedWindows, GlobalWindows, TimestampedValue

import beam_sketches as bs
from tests.support.pipelines import run, source
from tests.transforms.streaming.cases import CASES, Event

EVENTS = [Event(i / 4, "a", i % 5) for i in range(16)]
GATED = ["Diff", "ListDuplicates", "FindOddItems in passes", "FindPeriod", "FindPattern"]


@pytest.mark.parametrize("windows", [GlobalWindows(), FixedWindows(10)], ids=["global", "fixed"])
@pytest.mark.parametrize("runner", ["FnApiRunner", "BundleBasedDirectRunner"])
def test_the_runners_that_direct_runner_falls_back_on_pass_the_gates(runner, windows):
    def build(pipeline):
        # Under DirectRunner, the graph is built before the runner is known.
        chosen, pipeline.runner = pipeline.runner, PipelineRunner()
        events = source(pipeline, [TimestampedValue(e, e.time) for e in EVENTS]) | beam.WindowInto(windows)
        outputs = {name: CASES[name].apply(events, False, name) for name in GATED}
        pipeline.runner = chosen
        assert any(label.endswith(".Gate") for label in pipeline.applied_labels)
        return outputs

    for name, values in run(build, runner=runner).items():
        case = CASES[name]
        assert case.read(sorted(values) if case.many else values[0]) == case.expected(EVENTS), name


def hitters_in_a_stream(elements, **options):
    stream = Stream().add_elements([TimestampedValue(0, 1)]).advance_watermark_to_infinity()

    def build(pipeline):
        windowed = pipeline | stream | beam.FlatMap(lambda _: elements) | beam.WindowInto(FixedWindows(10))
        return windowed | bs.HeavyHitters.PerKey(0.1, error=0.2, **options)

    found = run(build, "--streaming", runner="BundleBasedDirectRunner")
    return {(group, key): count for group, hitters in found for key, count in hitters}


def test_a_stream_joins_groups_of_any_type():
    pairs = [(group, item) for group in (None, 7, "7", ("a", 1)) for item in ("x", "x", str(group))]
    assert hitters_in_a_stream(pairs) == Counter(pairs)


def test_a_stream_joins_the_groups_of_a_table():
    shops, items = ["a", None, "a", "b", None], ["x", "y", "x", "x", "z"]
    table = pa.table({"shop": shops, "item": items})
    found = hitters_in_a_stream([table], group_by="shop", key="item", input_batched=True)
    assert found == Counter(zip(shops, items, strict=True))
