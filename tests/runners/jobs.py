"""Jobs that hold every transform, on enough keys to leave the sketches' exact tables."""

import json
import os
import shlex
from functools import cache, partial
from time import sleep

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.testing import test_stream
from apache_beam.transforms.window import FixedWindows, TimestampedValue

import beam_sketches as bs
from beam_sketches import tables
from beam_sketches.sketches import Sketch
from tests.support.catalogue import EVERY_KIND
from tests.support.change_events import debezium
from tests.support.pipelines import run
from tests.transforms.streaming.cases import CASES, FAMILIES, Event, bit, word

MULTI_PROCESS = "--runner=FnApiRunner --direct_running_mode=multi_processing --direct_num_workers=2"
# Beam's options for the runner under test.
FLAGS = shlex.split(os.environ.get("BEAM_SKETCHES_RUNNER", MULTI_PROCESS))
LOCAL = "--runner=FnApiRunner" in FLAGS

SHARDS, SHARD_SECONDS, SHARD_EVENTS = 8, 2.5, 320
START = 1_000_000
WINDOWS = beam.WindowInto(FixedWindows(10))


def shard(index):
    rng = np.random.default_rng(index)
    numbers = np.where(
        rng.random(SHARD_EVENTS) < 0.5, rng.zipf(1.5, SHARD_EVENTS), rng.integers(2000, size=SHARD_EVENTS)
    )
    for i, number in enumerate(numbers.tolist()):
        event = Event(START + (index + i / SHARD_EVENTS) * SHARD_SECONDS, "ab"[i % 2], number)
        yield TimestampedValue(event, event.time)


def _at_start(index):
    return TimestampedValue(index, START)


def bounded_shards(pipeline):
    return pipeline | beam.Create(range(SHARDS)) | "Stamp" >> beam.Map(_at_start)


def streamed_shards(pipeline):
    """Each pair of shards comes in reverse. Flink's TestStream needs a coder that Java knows."""
    stream = test_stream.TestStream(coder=beam.coders.VarIntCoder())
    for index in range(0, SHARDS, 2):
        time = START + index * SHARD_SECONDS
        stream.advance_watermark_to(time)
        stream.add_elements([TimestampedValue(index + 1, time)]).add_elements([TimestampedValue(index, time)])
    return pipeline | stream.advance_watermark_to_infinity().with_output_types(int)


def staggered_shards(pipeline):
    """A batch job's watermark moves in steps too, here as a GroupByKey gives up one window after another."""
    stamped = pipeline | beam.Create(range(SHARDS)) | beam.Map(lambda i: TimestampedValue((0, i), START + i))
    grouped = stamped | "Stagger" >> beam.WindowInto(FixedWindows(1)) | beam.GroupByKey()
    return grouped | beam.FlatMapTuple(lambda _, indexes: indexes) | beam.Map(_slowly)


def _slowly(index):
    sleep(0.2)
    return index


def _cases(cases, events, per_key, second_looks):
    return {
        name: case.apply(events, per_key, name)
        for name, case in cases.items()
        if second_looks or not case.looks_again
    }


def every_kind_of_sketch(shards):
    """Each kind that users can build, from Arrow tables."""

    def table(index):
        rows = [stamped.value._asdict() for stamped in shard(index)]
        return TimestampedValue(pa.Table.from_pylist(rows), rows[0]["time"])

    batches = shards | beam.Map(table) | WINDOWS
    options = {"group_by": "group", "key": "number", "input_batched": True}
    return {
        entry.name: batches | entry.name >> bs.BuildSketch.PerKey(entry.make(), **options)
        for entry in EVERY_KIND
        if entry.repeatable and not type(entry.make()).__name__.startswith("_")
    }


def second_looks_at_batches(shards):
    """Batches keep their own timestamps, so they are ready for a second look long before their window is."""
    batches = shards | beam.Map(lambda index: [word(stamped.value) for stamped in shard(index)])
    batches |= beam.WindowInto(FixedWindows(5))
    transforms = [
        partial(bs.HeavyHitters, 0.02, error=0.2),
        partial(bs.FindOddItems, passes=3),
        bs.ListDuplicates,
    ]
    applied = [transform(input_batched=True) for transform in transforms]
    return {transform.label: batches | transform for transform in applied}


def large_id_range(events, per_key, second_looks):
    """A batch job builds the sketch of so large a range in parts, and a stream does not."""
    ids = events | "Ids" >> beam.Map(lambda event: event.number % 1000)
    return {"FindDuplicates": ids | bs.FindDuplicates((0, 2**22), capacity=10)}


def sequences_by_position(shards):
    """One text, of which each shard is a chunk. The pattern lies across their joins."""
    chunks = shards | beam.Map(lambda index: TimestampedValue((60 * index, b"abcab" * 12), START + 19))
    chunks |= beam.WindowInto(FixedWindows(20))
    transforms = [bs.FindPeriod, partial(bs.FindPattern, b"ababc"), partial(bs.DistanceToPeriodicity, 3)]
    applied = [transform(input_batched=True) for transform in transforms]
    return {transform.label: chunks | transform for transform in applied}


def endless_pattern(shards):
    """FindPattern keeps a matcher for each key if `shards` is unbounded."""
    bits = shards | beam.FlatMap(shard) | beam.Map(lambda event: (event.group, bit(event)))
    return {"FindPattern": bits | bs.FindPattern.PerKey([1, 0, 0, 1], order="timestamp")}


def _monitors(events, per_key, second_looks):
    """One site joins later than the others, and one leaves earlier."""

    def site_and_item(event):
        return int(event.time * 128) % 3 + (event.time >= START + 5), word(event)

    by_site = events | "Sites" >> beam.Map(site_and_item)
    return {
        "MonitorMoment": by_site | bs.MonitorMoment(2, interval=5),
        "MonitorMoment alert": by_site | "Alert" >> bs.MonitorMoment(3, 1e6, interval=5),
    }


def _delivered_twice(event):
    """An insert, and for some an update, in the log of a table whose key is the time."""
    position, row = int(event.time * 128), {"id": event.time, "item": word(event)}
    log = [debezium("c", None, row, 2 * position)]
    log += [debezium("u", row, {**row, "item": "sold"}, 2 * position + 1)] * bit(event)
    return 2 * list(map(json.dumps, log))


def changes(shards):
    """In a stream, ReadChanges keeps state and a timer for each change."""
    events = shards | beam.FlatMap(lambda index: list(shard(index))[:40]) | beam.FlatMap(_delivered_twice)
    rows = events | bs.ReadChanges("orders", "id", deduplicate=True) | WINDOWS
    return {"ReadChanges": rows | bs.BuildSketch(bs.CountSketch(error=0.2), weight="sign")}


def _tables(events, per_key, second_looks):
    """They have no groups. The two sides share most of their rows."""
    rows = events | "Rows" >> beam.Map(lambda event: {"number": event.number, "item": word(event)})
    copy = rows | "Copy" >> beam.Filter(lambda row: row["number"] % 50)
    return {
        "Profile": rows | tables.Profile(top=1),
        "Drift": (rows, copy) | tables.Drift(top=0),
        "Compare": (rows, copy) | tables.Compare(id="number"),
    }


# A job for each, so that one fault does not hide the rest, and Flink's graph fits a small heap.
JOBS = {
    **{name: partial(_cases, cases) for name, cases in FAMILIES.items()},
    "monitors": _monitors,
    "tables": _tables,
}


def one_of_each(events, per_key, second_looks):
    """Every way in which the transforms keep state."""
    names = (
        "BuildSketch",
        "CountDistinct weighted",
        "HeavyHitters",
        "Diff carried",
        "ListDuplicates",
        "CheckPeriod",
    )
    return {
        **large_id_range(events, per_key, second_looks),
        **_cases({name: CASES[name] for name in names}, events, per_key, second_looks),
        **_monitors(events, per_key, second_looks),
    }


def every_transform(events, per_key, second_looks=True):
    return {name: out for job in JOBS.values() for name, out in job(events, per_key, second_looks).items()}


def results(job, shards, windowing, per_key, *flags, second_looks=True):
    """The outputs of each transform in a job."""

    def build(pipeline):
        return job(shards(pipeline) | beam.FlatMap(shard) | windowing, per_key, second_looks)

    return outputs_of(build, *flags)


@cache
def in_fixed_windows(job):
    """What the FnApiRunner gives, for the tests that share it."""
    return results(job, bounded_shards, WINDOWS, True)


def outputs_of(build, *flags):
    """With sketches as their stored bytes."""
    return {
        name: [output._replace(value=plain(output.value)) for output in outputs]
        for name, outputs in run(build, *flags, windowed=True).items()
    }


def plain(value):
    if isinstance(value, Sketch):
        return value.to_bytes()
    return tuple(map(plain, value)) if type(value) is tuple else value


def comparable(outputs):
    """Runners round the last instant of a window differently, so times are compared to 10 ms."""
    return sorted(
        (str(out.window), (out.timestamp.micros + 1000) // 10_000, repr(out.value)) for out in outputs
    )
