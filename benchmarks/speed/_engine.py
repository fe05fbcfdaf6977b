"""The rows of beam.py on records, sliding windows, merging and Summarize."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple
from unittest import mock

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from apache_beam.transforms.combiners import Count, CountCombineFn
from apache_beam.transforms.window import FixedWindows, SlidingWindows, TimestampedValue

import beam_sketches as bs
from beam_sketches.transforms._engine import MergeFn, SketchCoder, sketching, sliding
from beam_sketches.transforms._engine.two_levels import SHARDS

from ..harness import Speed, generated, run_pipeline, seconds

RECORDS, EVENTS, SECONDS, ROWS, BUNDLES = 300_000, 60_000, 300, 2_000_000, 10_000
NOTE = (
    f"Records number {RECORDS:,}, and the time of the same pipeline on no input is taken off. Windows hold "
    f"{EVENTS:,} events of {SECONDS} seconds; fixed ones last 60 seconds, and sliding ones start every second. "
    f"Merging {BUNDLES:,} bundles is worked out from the measured time to open and add a full sketch: the "
    f"busiest worker takes a share of {SHARDS} shards and then their sums. Summarize's five metrics are "
    "`CountDistinct`, `FrequencyMoment(2)`, `Entropy`, `TopK` and `Quantiles` of one column of Zipf integers, "
    f"in {ROWS:,} rows of Parquet or as dicts; the one is `CountDistinct`, the cheapest."
)

Elements = Callable[[], Iterable[object]]
Make = Callable[[], beam.PTransform]


class Visit(NamedTuple):
    user: str
    sign: int


def job(elements: Elements, transform: Make) -> Callable[[], object]:
    return lambda: run_pipeline(lambda pipeline: generated(pipeline, elements) | transform())


def _ns_each(elements: Elements, transforms: dict[str, Make], repeats: int = 7) -> dict[str, float]:
    empty = seconds({name: job(tuple, make) for name, make in transforms.items()}, repeats)
    full = seconds({name: job(elements, make) for name, make in transforms.items()}, repeats)
    return {name: (full[name] - empty[name]) * 1e9 / RECORDS for name in transforms}


def _made(make: Callable[[str], object]) -> Iterator[object]:
    return (make(f"user{i}") for i in range(RECORDS))


def records() -> Iterator[Speed]:
    by_key = {'`key="user"`': {"key": "user"}, "whole": {}}
    forms = {
        "dicts": (
            lambda user: {"user": user, "sign": 1},
            {**by_key, '`key="user", weight="sign"`': {"key": "user", "weight": "sign"}},
        ),
        "schema rows": (lambda user: Visit(user, 1), by_key),
        "pairs": (lambda user: (user, 1), {"`weighted=True`": {"weighted": True}}),
    }
    for form, (make, ways) in forms.items():
        ours = {way: partial(bs.CountDistinct, **options) for way, options in ways.items()}
        ns = _ns_each(partial(_made, make), {**ours, "peer": Count.Globally})
        for way in ways:
            task = f"`CountDistinct`, {form}, {way}"
            yield Speed(task, "ns an element", ns[way], "`Count.Globally`", ns["peer"], 1)


def _events() -> Iterator[TimestampedValue]:
    return (TimestampedValue(f"user{i}", i * SECONDS / EVENTS) for i in range(EVENTS))


def sliding_windows() -> Iterator[Speed]:
    def windowed(windows: beam.window.WindowFn, transform: Make) -> Callable[[], object]:
        return job(_events, lambda: beam.WindowInto(windows) | transform())

    overlapping = SlidingWindows(60, 1)
    jobs = {
        "fixed": windowed(FixedWindows(60), bs.CountDistinct),
        "ours": windowed(overlapping, bs.CountDistinct),
    }
    best = seconds(jobs, 2)
    with ExitStack() as stack:
        stack.enter_context(mock.patch.object(SlidingWindows, "assign", sliding.BEAMS_ASSIGN))
        stack.enter_context(mock.patch.object(sketching, "share_sliding_windows"))
        count = windowed(overlapping, lambda: beam.CombineGlobally(CountCombineFn()).without_defaults())
        best |= seconds({"unshared": jobs["ours"], "count": count}, 1)
    us = {name: time * 1e6 / EVENTS for name, time in best.items()}
    task, unit = "`CountDistinct`, sliding windows", "µs an element"
    yield Speed(task, unit, us["ours"], "The same in fixed windows", us["fixed"], 1 / 3)
    yield Speed(task, unit, us["ours"], "Beam's `Count` in sliding windows", us["count"], 1)
    yield Speed(
        f"{task}, Beam's own `assign`", unit, us["unshared"], "The same in fixed windows", us["fixed"]
    )


def two_levels() -> Iterator[Speed]:
    coder, merger, merges = SketchCoder(), MergeFn(), 20
    for sketch in (bs.DistinctSketch(), bs.NormSketch(), bs.MomentSketch()):
        sketch.update(np.arange(2_000_000))
        data = coder.encode(sketch)

        def merge(data: bytes = data) -> None:
            coder.encode(merger.merge_accumulators(coder.decode(data) for _ in range(merges)))

        each = seconds({"merge": merge})["merge"] / merges
        task = f"Busiest worker's merges of {BUNDLES:,} `{type(sketch).__name__}`s"
        yield Speed(task, "s", each * (BUNDLES / SHARDS + SHARDS), "One level", each * BUNDLES)


def _zipf(count: int) -> np.ndarray:
    return np.random.default_rng(0).zipf(1.2, count) % 100_000


def _orders() -> Iterator[dict[str, int]]:
    return ({"shop": i % 10, "item": item} for i, item in enumerate(_zipf(RECORDS).tolist()))


def _summary(group_by: str | None, count: int) -> bs.Summarize:
    metrics = [bs.CountDistinct(), bs.FrequencyMoment(2), bs.Entropy(), bs.TopK(5), bs.Quantiles([0.5])]
    return bs.Summarize(group_by, key="item", **dict(zip("abcde", metrics[:count], strict=False)))


def summaries() -> Iterator[Speed]:
    with tempfile.TemporaryDirectory() as scratch:
        path = f"{scratch}/orders.parquet"
        pq.write_table(
            pa.table({"shop": np.arange(ROWS) % 10, "item": _zipf(ROWS)}), path, row_group_size=500_000
        )

        def from_parquet(summary: Make) -> None:
            run_pipeline(lambda pipeline: pipeline | beam.io.ReadFromParquetBatched(path) | summary())

        for group_by, groups in [(None, ""), ("shop", ", 10 groups")]:
            sizes = {"five": partial(_summary, group_by, 5), "one": partial(_summary, group_by, 1)}
            ns = _ns_each(_orders, sizes, 2)
            yield Speed(
                f"`Summarize`, five metrics, dicts{groups}",
                "ns an element",
                ns["five"],
                "One metric",
                ns["one"],
                0.5,
            )
            best = seconds({name: partial(from_parquet, summary) for name, summary in sizes.items()}, 7)
            yield Speed(
                f"`Summarize`, five metrics, Parquet{groups}",
                "s",
                best["five"],
                "One metric",
                best["one"],
                0.5,
            )
