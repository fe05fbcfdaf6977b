"""What makes sketches affordable for each key and window: NormSketch, tables, and combining state."""

import pickle
from collections.abc import Callable, Iterator
from functools import partial

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.combiners import Count

import beam_sketches as bs
from beam_sketches.sketches import (
    CountSketch,
    DistinctSketch,
    LpSampler,
    MomentSketch,
    NetDistinctSketch,
    NormSketch,
    Sketch,
    from_bytes,
)
from beam_sketches.sketches._core import access
from tests.support.skews import filled, in_counters, zipf

from ..harness import Speed, generated, peak_megabytes, run_pipeline, seconds

TITLE = "Small state"
MILLION, GROUPS = 1_000_000, 100_000
TURNS, KEYS_A_TURN = 40, 1000


def run() -> Iterator[str | Speed]:
    yield (
        "Sketches have their default sizes. Updates take a million values. A table of ids and counts has 16 bytes "
        "a key; it is compared at 1,000 to two million keys, a tenth of a decade apart, with counts of 1. "
        f"Group i of the {GROUPS:,} has {GROUPS:,} / i items, most of them twice; those pipelines run on the "
        "FnApiRunner, each in a new process, whose start counts, and memory is its peak resident size. "
        f"Combining state is read, given {KEYS_A_TURN:,} new keys and written {TURNS} times, which is long enough "
        "for its counters to be opened once. The peer opens and compresses them every time, as version 1 must."
    )
    yield from _norm_sizes()
    yield from _norm_updates()
    yield from _tables()
    yield from _groups()
    yield _combining_state()


def _norm_sizes() -> Iterator[Speed]:
    cents = np.rint(np.random.default_rng(0).lognormal(8, 1.5, MILLION)).astype(np.int64)
    inputs = {"flat": zipf(MILLION, 0), "Zipf 1.5": zipf(MILLION, 1.5), "log-normal amounts in cents": cents}
    for name, counts in inputs.items():
        ours, theirs = (len(filled(kind(), counts).to_bytes()) / 1e3 for kind in (NormSketch, MomentSketch))
        task = f"`NormSketch`, a million keys, {name}: stored"
        yield Speed(task, "KB", ours, target=200)
        yield Speed(task, "KB", ours, "`MomentSketch`", theirs)
    sketch = filled(NormSketch(), cents)
    best = seconds({"first": lambda: sketch.copy().entropy(), "further": lambda: sketch.moment(1.5)})
    yield from (Speed(f"`NormSketch`: a {name} answer", "ms", time * 1e3) for name, time in best.items())


def _norm_updates() -> Iterator[Speed]:
    keys = np.random.default_rng(0).permutation(MILLION)
    batches = {
        "distinct integers": (keys, None),
        "distinct integers with weights": (keys, keys % 7 + 1),
        "distinct Arrow strings": (pa.array(keys).cast(pa.string()), None),
        "Zipf 1.2 integers": (np.random.default_rng(0).zipf(1.2, MILLION), None),
        "40,000 different integers": (keys % 40_000, None),
    }
    for name, batch in batches.items():
        updates = {kind.__name__: partial(_update, kind, *batch) for kind in (NormSketch, DistinctSketch)}
        ours, peer = (time * 1e9 / MILLION for time in seconds(updates, 15).values())
        yield Speed(f"`NormSketch.update`, {name}", "ns a value", ours, "`DistinctSketch`", peer, 0.5)


def _update(kind: type[Sketch], keys: np.ndarray | pa.Array, weights: np.ndarray | None) -> None:
    kind().update(keys, weights)


def _tables() -> Iterator[Speed]:
    for sketch in (NetDistinctSketch(), CountSketch(), NormSketch(), MomentSketch(), LpSampler(1)):
        keys, held, shuffled = 0, [], []
        for step in range(30, 64):
            start, keys = keys, round(10 ** (step / 10))
            sketch.update(np.arange(start, keys))
            held.append(access.held_bytes(sketch) / (16 * keys))
            shuffled.append(len(pickle.dumps(sketch)) / (16 * keys))
        for where, ratios in [("in memory", held), ("in a shuffle", shuffled)]:
            task = f"`{type(sketch).__name__}` {where}, at its worst"
            yield Speed(task, "times its table", max(ratios), target=1.5)


def _groups() -> Iterator[Speed]:
    megabytes = {}

    def measure(name: str, transform: Callable[[], beam.PTransform]) -> None:
        megabytes[name] = peak_megabytes(_run_groups, transform)

    jobs = {"ours": _sketched_moments, "exact": _exact_moments}
    best = seconds({name: partial(measure, name, transform) for name, transform in jobs.items()}, 1)
    task, peer = f"`FrequencyMoment.PerKey(3)`, {GROUPS:,} groups", "`Count.PerElement` and a sum, exact"
    yield Speed(task, "s", best["ours"], peer, best["exact"], 1)
    yield Speed(task, "MB", megabytes["ours"], target=1000)
    yield Speed(task, "MB", megabytes["ours"], peer, megabytes["exact"])


def _sketched_moments() -> beam.PTransform:
    return bs.FrequencyMoment.PerKey(3)


def _exact_moments() -> beam.PTransform:
    cubes = beam.MapTuple(lambda pair, count: (pair[0], count**3))
    return Count.PerElement() | cubes | beam.CombinePerKey(sum)


def _run_groups(transform: Callable[[], beam.PTransform]) -> None:
    groups = np.repeat(np.arange(GROUPS), zipf(GROUPS, 1))
    order = np.random.default_rng(0).permutation(len(groups))

    def pairs() -> Iterator[tuple[int, int]]:
        for rows in np.array_split(order, 100):
            yield from zip(groups[rows].tolist(), (rows // 2).tolist(), strict=True)

    run_pipeline(lambda pipeline: generated(pipeline, pairs) | transform())


def _combining_state() -> Speed:
    combiner = bs.SketchCombineFn(MomentSketch())
    coder, dense = combiner.get_accumulator_coder(), in_counters(MomentSketch(), zipf(MILLION, 1))

    def turns(read: Callable[[bytes], Sketch], write: Callable[[Sketch], bytes], state: bytes) -> None:
        for start in range(MILLION, MILLION + TURNS * KEYS_A_TURN, KEYS_A_TURN):
            total = combiner.merge_accumulators([read(state)])
            state = write(combiner.add_inputs(total, range(start, start + KEYS_A_TURN)))

    ways = {"ours": (coder.decode, coder.encode), "stored": (from_bytes, Sketch.to_bytes)}
    best = seconds(
        {name: partial(turns, read, write, write(dense)) for name, (read, write) in ways.items()}, 2
    )
    ours, stored = (time * 1e3 / TURNS for time in best.values())
    task = "A dense `MomentSketch` in combining state: read, add, write"
    return Speed(task, "ms", ours, "`from_bytes` and `to_bytes`", stored, 5)
