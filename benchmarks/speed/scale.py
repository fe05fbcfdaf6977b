"""How time and state grow with the input, and what a second worker process gives."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import apache_beam as beam
import numpy as np

import beam_sketches as bs
from beam_sketches.sketches import CountSketch, DistinctSketch, MomentSketch, NetDistinctSketch

from ..harness import Speed, run_pipeline, seconds, short

TITLE = "Scale"
BATCH = 1_000_000
SHARDS = 200
QUERIES = {
    DistinctSketch: DistinctSketch.estimate,
    NetDistinctSketch: NetDistinctSketch.estimate,
    CountSketch: CountSketch.second_moment,
    MomentSketch: lambda sketch: sketch.moment(1),
}


class Growth(tuple[str, ...]):
    HEADINGS = ("Sketch", "Keys", "ns a key", "Stored bytes", "Error", "Within bounds")

    def cells(self) -> list[str]:
        return list(self)


def run() -> Iterator[Any]:
    yield (
        "Each default sketch takes sequential integers once each, so F_0, F_1 and F_2 all equal the number of keys. "
        "This is one seed at 95% confidence, so about one row in twenty is expected outside its bounds."
    )
    for kind, query in QUERIES.items():
        sketch, spent, batch = kind(), 0.0, np.arange(BATCH)
        for keys in range(BATCH, 10**9 + 1, BATCH):
            start = time.perf_counter()
            sketch.update(batch)
            spent += time.perf_counter() - start
            batch += BATCH
            if keys in (10**6, 10**7, 10**8, 10**9):
                estimate = query(sketch)
                figures = (
                    short(spent * 1e9 / keys),
                    f"{len(sketch.to_bytes()):,}",
                    f"{estimate.value / keys - 1:+.2%}",
                )
                covered = "yes" if estimate.lower <= keys <= estimate.upper else "no"
                yield Growth([f"`{kind.__name__}`", f"{keys:,}", *figures, covered])
    yield f"A whole pipeline, start-up included, counts {SHARDS * 10 * BATCH:,} integers in {SHARDS} shards."
    best = seconds(
        {str(workers): partial(_count, workers) for workers in (1, 2)}, repeats=1, clock=time.perf_counter
    )
    yield Speed(
        "`CountDistinct(weighted=True)`, two processes", "s", best["2"], "One process", best["1"], 1.6
    )


def _batches(shard: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    ones = np.ones(BATCH, np.int64)
    for start in range(shard * 10 * BATCH, (shard + 1) * 10 * BATCH, BATCH):
        yield np.arange(start, start + BATCH), ones


def _count(workers: int) -> None:
    def build(pipeline: Any) -> None:
        batches = pipeline | beam.Create(range(SHARDS)) | beam.FlatMap(_batches)
        _ = batches | bs.CountDistinct.Globally(weighted=True, input_batched=True)

    run_pipeline(build, "--direct_running_mode=multi_processing", f"--direct_num_workers={workers}")
