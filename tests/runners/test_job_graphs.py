"""What Dataflow needs of a graph: it survives serialising, its keys encode one way, and its labels hold still."""

import json
import os
import re
import subprocess
import sys
from functools import cache

import apache_beam as beam
import pytest
from apache_beam.internal import pickler
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability import common_urns
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.runners import pipeline_context

import beam_sketches as bs
from tests.runners import jobs
from tests.support.pipelines import run, source
from tests.transforms.streaming.cases import CASES, Event, small_id

EVENTS = [beam.window.TimestampedValue(Event(i / 4, "ab"[i % 2], i % 5), i / 4) for i in range(16)]
each_grouping = pytest.mark.parametrize(
    "per_key", [pytest.param(False, marks=pytest.mark.slow), True], ids=["globally", "per key"]
)


@cache
def graph(per_key):
    """Never run. For the FnApiRunner it would lack the gates that other runners get."""
    pipeline = beam.Pipeline(options=PipelineOptions(["--runner=BundleBasedDirectRunner"]))
    jobs.every_transform(jobs.bounded_shards(pipeline) | beam.FlatMap(jobs.shard), per_key)
    return pipeline


@cache
def portable(per_key):
    return graph(per_key).to_runner_api()


def update_keys(proto):
    """What Dataflow matches when it updates a job: each step's name, and the coder of each of its outputs."""
    parts = proto.components
    coders = pipeline_context.PipelineContext(parts).coders
    return {
        step.unique_name: [
            str(coders[parts.pcollections[out].coder_id]) for _, out in sorted(step.outputs.items())
        ]
        for step in parts.transforms.values()
        if not step.subtransforms
    }


def test_every_public_transform_is_in_the_suites():
    tested = {case.kind for case in CASES.values()} | {bs.MonitorMoment, bs.ReadChanges, bs.Summarize}
    public = [getattr(bs, name) for name in bs.__all__]
    assert {kind for kind in public if isinstance(kind, type) and issubclass(kind, beam.PTransform)} <= tested


@pytest.mark.slow
def test_pickled_transforms_give_the_same_answers(subtests):
    names = [name for name in CASES if name != "SketchCombineFn"]

    def build(pipeline):
        events = source(pipeline, EVENTS)
        revived = {name: pickler.loads(pickler.dumps(CASES[name].transform(False))) for name in names}
        return {name: CASES[name].inputs(events, False, name) | name >> revived[name] for name in names}

    for name, values in run(build).items():
        with subtests.test(name):
            case = CASES[name]
            assert case.read(sorted(values) if case.many else values[0]) == case.expected(
                [e.value for e in EVENTS]
            )


@each_grouping
def test_no_step_takes_or_gives_object(per_key):
    """To Beam, `object` is one class among others: a schema row does not fit it, nor it a typed step."""

    def steps(applied):
        yield applied
        for part in applied.parts:
            yield from steps(part)

    def hints(step):
        declared = step.transform.get_type_hints() if step.transform else None
        taken = declared.input_types[0][:1] if declared and declared.input_types else ()
        return [*taken, *(out.element_type for out in step.outputs.values())]

    every = steps(graph(per_key).transforms_stack[0])
    assert [step.full_label for step in every if "'object'" in repr(hints(step))] == []


@each_grouping
def test_the_portable_proto_round_trips_with_deterministic_keys(per_key):
    pipeline, proto = graph(per_key), portable(per_key)
    revived = beam.Pipeline.from_runner_api(
        type(proto).FromString(proto.SerializeToString()), pipeline.runner, pipeline.options
    )
    assert update_keys(revived.to_runner_api()) == update_keys(proto)

    parts, context = proto.components, pipeline_context.PipelineContext(proto.components)
    shuffles = [
        step
        for step in parts.transforms.values()
        if step.spec.urn == common_urns.primitives.GROUP_BY_KEY.urn or pardo(step).state_specs
    ]
    assert len(shuffles) > len(CASES)
    for step in shuffles:
        (source_id,) = step.inputs.values()
        assert context.coders[parts.pcollections[source_id].coder_id].key_coder().is_deterministic(), (
            step.unique_name
        )


def pardo(step):
    is_pardo = step.spec.urn == common_urns.primitives.PAR_DO.urn
    return beam_runner_api_pb2.ParDoPayload.FromString(step.spec.payload if is_pardo else b"")


@pytest.mark.parametrize(
    "unbounded", [True, pytest.param(False, marks=pytest.mark.slow)], ids=["windowed stream", "bounded input"]
)
def test_a_streaming_job_has_no_side_input(unbounded):
    """Prism would read one too early, and Flink could not checkpoint it."""
    pipeline = beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"], streaming=not unbounded))
    shards = jobs.streamed_shards(pipeline) | jobs.WINDOWS if unbounded else jobs.bounded_shards(pipeline)
    events = shards | beam.FlatMap(jobs.shard)
    jobs.every_transform(events, per_key=unbounded)
    _ = events | beam.Map(small_id) | "Large" >> bs.FindDuplicates((0, 2**30))
    steps = pipeline.to_runner_api().components.transforms.values()
    assert [step.unique_name for step in steps if pardo(step).side_inputs] == []


@each_grouping
def test_every_side_input_of_a_batch_job_has_a_gate(per_key):
    parts = portable(per_key).components
    steps = [step for step in parts.transforms.values() if pardo(step).side_inputs]
    names = {step.unique_name for step in steps}
    gated = {name for name in names if not name.endswith(".Gate") and "SketchCombineFn" not in name}
    assert gated and {f"{name}.Gate" for name in gated} <= names


@pytest.mark.slow
def test_labels_and_coders_are_the_same_in_another_process():
    here = update_keys(portable(True))
    script = f"import json; from {__name__} import *; print(json.dumps(update_keys(portable(True))))"
    there = subprocess.run(
        [sys.executable, "-c", script],
        env={**os.environ, "PYTHONHASHSEED": "1"},
        capture_output=True,
        check=True,
    )
    assert json.loads(there.stdout) == here
    # A lambda's label holds its line number, which the next release would change.
    assert [
        name
        for name in here
        if re.search(r"<lambda at (?!core\.py|combiners\.py|util\.py)|0x[0-9a-f]{6}", name)
    ] == []
