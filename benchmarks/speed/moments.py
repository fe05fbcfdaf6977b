"""MomentSketch, LpSampler and their transforms, beside exact counting and other libraries' sketches."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import apache_beam as beam
import datasketches
import numpy as np
import sketch_oxide
from apache_beam.transforms.combiners import Count

import beam_sketches as bs
from beam_sketches.sketches import LpSampler, MomentSketch, from_bytes
from beam_sketches.sketches._core import access
from tests.support.skews import filled, in_counters, zipf

from ..harness import Speed, generated, peak_megabytes, run_pipeline, seconds

TITLE = "Moments and samples"
MILLION = 1_000_000
ELEMENTS = 2 * MILLION
GROUPS, ITEMS = 10_000, 1000
SKEWS = {"flat": 0, "Zipf 1.0": 1, "Zipf 1.5": 1.5}


def run() -> Iterator[Any]:
    yield (
        f"Pipelines run on the FnApiRunner, source included, on a list of {ELEMENTS:,} strings, half of them "
        "repeats. Updates take distinct integers. Count-min has 5 rows of 16,384, and UnivMon has ε = δ = 0.05. "
        "In the skewed inputs the rarest key occurs once, so at Zipf 1.5 the commonest of a million occurs 10^9 "
        "times. Stored sizes are in powers of ten. A pipeline's memory is the peak resident size of its process."
    )
    yield from _pipelines()
    yield from _updates()
    yield from _sizes()
    yield from _upkeep()
    yield from _samplers()
    task = f"`FrequencyMoment.PerKey(3)`, {GROUPS:,} keys of {ITEMS:,} items"
    yield Speed(task, "MB", peak_megabytes(_many_groups), target=2000)


@cache
def _strings() -> list[str]:
    return [f"user{i % MILLION}" for i in range(ELEMENTS)]


def _pipelines() -> Iterator[Speed]:
    def job(transform: Any) -> Any:
        return lambda: run_pipeline(lambda pipeline: generated(pipeline, _strings) | transform())

    def exact() -> Any:
        return Count.PerElement() | beam.MapTuple(lambda _, count: count**3) | beam.CombineGlobally(sum)

    ours = {
        "`FrequencyMoment.Globally(3)`": (partial(bs.FrequencyMoment.Globally, 3), 5),
        "`FrequencyMoment.Globally(3, passes=2)`": (partial(bs.FrequencyMoment.Globally, 3, passes=2), None),
        "`HeavyHitters.Globally(0.01)`": (partial(bs.HeavyHitters.Globally, 0.01), None),
        "`SampleLp.Globally(1, 10)`": (partial(bs.SampleLp.Globally, 1, 10), None),
    }
    _strings()
    best = seconds({task: job(transform) for task, (transform, _) in ours.items()})
    peer = seconds({"exact": job(exact)}, 1)["exact"] * 1e9 / ELEMENTS
    for task, (_, target) in ours.items():
        yield Speed(task, "ns an element", best[task] * 1e9 / ELEMENTS, "`Count.PerElement`", peer, target)


def _updates() -> Iterator[Speed]:
    keys = np.random.default_rng(0).permutation(ELEMENTS)
    integers, encoded = keys[:MILLION].tolist(), [key.tobytes() for key in keys[:200_000]]

    def count_min() -> None:
        update = datasketches.count_min_sketch(5, 16_384).update
        for key in integers:
            update(key)

    def univmon() -> None:
        update = sketch_oxide.UnivMon(ELEMENTS, 0.05, 0.05).update
        for key in encoded:
            update(key, 1.0)

    best = seconds(
        {
            "moments": lambda: MomentSketch().update(keys),
            "sampler": lambda: LpSampler(1).update(keys),
            "count-min": count_min,
            "univmon": univmon,
        },
        repeats=5,
    )
    ours, sampler, loop, oxide = (
        np.divide(list(best.values()), [*[len(keys)] * 2, MILLION, len(encoded)]) * 1e9
    )
    yield Speed("`MomentSketch.update`", "ns a key", ours, "DataSketches count-min, Python loop", loop, 1)
    yield Speed("`MomentSketch.update`", "ns a key", ours, "sketch-oxide UnivMon, Python loop", oxide, 10)
    yield Speed("`LpSampler(1).update`", "ns a key", sampler, "DataSketches count-min, Python loop", loop)


def _sizes() -> Iterator[Speed]:
    for name, exponent in SKEWS.items():
        task = f"`MomentSketch`, {name}"
        small, large = (in_counters(MomentSketch(), zipf(keys, exponent)) for keys in (MILLION, 10 * MILLION))
        stored, memory = len(small.to_bytes()), access.held_bytes(small)
        yield Speed(f"{task}, a million keys: stored", "MB", stored / 1e6, target=4)
        yield Speed(f"{task}, a million keys: in memory", "MB", memory / 1e6, target=64)
        first = seconds({"first": partial(small.moment, 3)}, 1)["first"]
        yield Speed(f"{task}, a million keys: first answer", "s", first, target=1)
        growth = len(large.to_bytes()) / stored
        yield Speed(f"{task}, ten million keys: stored", "times a million's", growth, target=2)


def _upkeep() -> Iterator[Speed]:
    for keys, repeats in [(10, 1000), (MILLION, 1)]:
        sketch = filled(MomentSketch(), zipf(keys, 1))
        steps = {
            "`a + b`": partial(MomentSketch.__add__, sketch, sketch),
            "`to_bytes`": sketch.to_bytes,
            "`from_bytes`": partial(from_bytes, sketch.to_bytes()),
            "a further moment": partial(sketch.moment, 1.5),
        }
        best = seconds({name: partial(_repeat, step, repeats) for name, step in steps.items()}, 5)
        for name in steps:
            yield Speed(f"`MomentSketch` of {keys:,} keys: {name}", "µs", best[name] * 1e6 / repeats)


def _repeat(step: Any, repeats: int) -> None:
    for _ in range(repeats):
        step()


def _samplers() -> Iterator[Speed]:
    for p, size, target in [(0, 1, 256), (1, 1, 256), (2, 1, 1000), (1, 100, None), (2, 100, None)]:
        largest = max(len(filled(LpSampler(p, size), zipf(MILLION, e)).to_bytes()) for e in SKEWS.values())
        task = f"`LpSampler({p}, size={size})`, a million keys, the worst of those skews: stored"
        yield Speed(task, "KB", largest / 1e3, target=target)


def _many_groups() -> None:
    def pairs() -> Iterator[tuple[int, int]]:
        return ((i % GROUPS, i) for i in range(GROUPS * ITEMS))

    run_pipeline(lambda pipeline: generated(pipeline, pairs) | bs.FrequencyMoment.PerKey(3))
