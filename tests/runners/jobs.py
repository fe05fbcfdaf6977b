"""Jobs that hold every transform, on enough keys to leave the sketches' exact tables."""

import os
import shlex

import apache_beam as beam
import numpy as np
from apache_beam.testing import test_stream
from apache_beam.transforms.window import TimestampedValue

import beam_sketches as bs
from beam_sketches.sketches import Sketch
from tests.streaming.cases import CASES, Event, word
from tests.support.pipelines import run

MULTI_PROCESS = "--runner=FnApiRunner --direct_running_mode=multi_processing --direct_num_workers=2"
# Beam's options for the runner under test.
FLAGS = shlex.split(os.environ.get("BEAM_SKETCHES_RUNNER", MULTI_PROCESS))

SHARDS, SHARD_SECONDS, SHARD_EVENTS = 8, 2.5, 320
START = 1_000_000


def shard(index):
    rng = np.random.default_rng(index)
    numbers = np.where(
        rng.random(SHARD_EVENTS) < 0.5, rng.zipf(1.5, SHARD_EVENTS), rng.integers(2000, size=SHARD_EVENTS)
    )
    for i, number in enumerate(numbers.tolist()):
        event = Event(START + (index + i / SHARD_EVENTS) * SHARD_SECONDS, "ab"[i % 2], number)
        yield TimestampedValue(event, event.time)


def bounded_shards(pipeline):
    return pipeline | beam.Create(range(SHARDS))


def streamed_shards(pipeline):
    """Each pair of shards comes in reverse. Flink's TestStream needs a coder that Java knows."""
    stream = test_stream.TestStream(coder=beam.coders.VarIntCoder())
    for index in range(0, SHARDS, 2):
        time = START + index * SHARD_SECONDS
        stream.advance_watermark_to(time)
        stream.add_elements([TimestampedValue(index + 1, time)]).add_elements([TimestampedValue(index, time)])
    return pipeline | stream.advance_watermark_to_infinity().with_output_types(int)


def every_transform(events, per_key, second_looks=True):
    outputs = {
        name: case.apply(events, per_key, name)
        for name, case in CASES.items()
        if second_looks or not case.looks_again
    }
    by_site = events | "Sites" >> beam.Map(lambda event: (int(event.time * 128) % 3, word(event)))
    outputs["MonitorMoment"] = by_site | bs.MonitorMoment(2, interval=5)
    outputs["MonitorMoment alert"] = by_site | "Alert" >> bs.MonitorMoment(3, 1e6, interval=5)
    return outputs


def results(shards, windowing, per_key, *flags, second_looks=True):
    """Each transform's outputs, with sketches as their stored bytes."""

    def build(pipeline):
        events = shards(pipeline) | beam.FlatMap(shard) | windowing
        return every_transform(events, per_key, second_looks)

    found = {}
    for name, outputs in run(build, *flags, windowed=True).items():
        found[name] = [output._replace(value=plain(output.value)) for output in outputs]
    return found


def plain(value):
    if isinstance(value, Sketch):
        return value.to_bytes()
    return tuple(map(plain, value)) if type(value) is tuple else value


def comparable(outputs):
    """Runners round the last instant of a window differently, so times are compared to 10 ms."""
    return sorted(
        (str(out.window), (out.timestamp.micros + 1000) // 10_000, repr(out.value)) for out in outputs
    )
