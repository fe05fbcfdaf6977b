"""Runs a pipeline on a named runner and hands back what it produced."""

import pickle
import tempfile
import uuid
from pathlib import Path
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions


class Windowed(NamedTuple):
    value: Any
    window: Any
    timestamp: Any
    pane: Any


class _Save(beam.DoFn):
    def __init__(self, folder):
        self.folder = folder

    def start_bundle(self):
        self.seen = []

    def process(
        self,
        value,
        window=beam.DoFn.WindowParam,
        timestamp=beam.DoFn.TimestampParam,
        pane=beam.DoFn.PaneInfoParam,
    ):
        self.seen.append(pickle.dumps((value, window, timestamp, pane)))

    def finish_bundle(self):
        Path(self.folder, uuid.uuid4().hex).write_bytes(pickle.dumps(self.seen))


def run(build, *flags, windowed=False, runner="FnApiRunner"):
    """`build(pipeline)` gives a PCollection or a dict of them. The result is a list or a dict of lists."""
    with tempfile.TemporaryDirectory() as scratch:
        with beam.Pipeline(options=PipelineOptions([f"--runner={runner}", *flags])) as pipeline:
            built = build(pipeline)
            outputs = built if isinstance(built, dict) else {None: built}
            for number, pcoll in enumerate(outputs.values()):
                Path(scratch, str(number)).mkdir()
                _ = pcoll | f"Save{number}" >> beam.ParDo(_Save(f"{scratch}/{number}"))
        results = {}
        for number, name in enumerate(outputs):
            files = Path(scratch, str(number)).iterdir()
            saved = [
                Windowed(*pickle.loads(item)) for file in files for item in pickle.loads(file.read_bytes())
            ]
            results[name] = saved if windowed else [item.value for item in saved]
    return results if isinstance(built, dict) else results[None]


def source(pipeline, elements, label="Source"):
    """Like `beam.Create`, in one bundle. A long list gets no type, which Beam would infer from every element."""
    emit = beam.FlatMap(lambda _: elements)
    if isinstance(elements, list) and len(elements) > 1000:
        emit = emit.with_output_types(Any)
    return pipeline | label >> beam.Impulse() | f"{label}.Emit" >> emit


def apply(transform, elements, *flags):
    """The outputs of one transform on a list."""
    return run(lambda pipeline: source(pipeline, elements) | transform, *flags)


def shuffles(pipeline):
    """The names of the steps of a job graph that group by key."""
    steps = pipeline.to_runner_api().components.transforms.values()
    return sorted(step.unique_name for step in steps if step.spec.urn == "beam:transform:group_by_key:v1")
