"""The overlap of two sets, beside DataSketches' Theta sketch, inclusion and exclusion, and exact answers."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import datasketches
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import beam_sketches as bs
from beam_sketches.sketches import DistinctSketch

from ..harness import Speed, generated, run_pipeline, seconds

TITLE = "Overlap"
SEEDS = 100
KEYS = 100_000
# How many keys are only left, only right and in both.
CASES = {
    "half shared": (KEYS // 2, KEYS // 2, KEYS // 2),
    "5% shared": (KEYS * 19 // 20, KEYS * 19 // 20, KEYS // 20),
    "95% shared": (KEYS // 20, KEYS // 20, KEYS * 19 // 20),
    "one a twentieth as large, half shared": (KEYS // 40, KEYS - KEYS // 40, KEYS // 40),
}
# The least Theta sketch that, trimmed and compressed, is no smaller than ours.
THETA_LG_K = 9


def run() -> Iterator[Any]:
    ours, theirs = len(_ours(np.arange(KEYS), 0).to_bytes()), len(_theta(np.arange(KEYS), 1).serialize(True))
    yield (
        f"The larger set has {KEYS:,} keys. At that size a `DistinctSketch` stores {ours:,} bytes, and a trimmed and "
        f"compressed Theta sketch with lg_k={THETA_LG_K} stores {theirs:,}. An error is the root mean square of the "
        f"relative error in the number of shared keys, over {SEEDS} seeds."
    )
    for name, case in CASES.items():
        joint, by_exclusion, theta = np.sqrt(
            np.mean([_errors(*case, seed) ** 2 for seed in range(SEEDS)], axis=0)
        )
        yield Speed(f"Error, {name}", "%", 100 * joint, "Theta", 100 * theta)
        yield Speed(f"Error, {name}", "%", 100 * joint, "Inclusion and exclusion", 100 * by_exclusion)
    yield from _arrays()
    yield _through_beam()


def _ours(keys: np.ndarray | pa.Array, seed: int) -> DistinctSketch:
    sketch = DistinctSketch(seed=seed)
    sketch.update(keys)
    return sketch


def _theta(keys: np.ndarray, seed: int) -> Any:
    sketch = datasketches.update_theta_sketch(THETA_LG_K, seed=seed)
    update = sketch.update
    for key in keys.tolist():
        update(key)
    sketch.trim()
    return sketch.compact()


def _shared_by_theta(left: Any, right: Any, seed: int) -> float:
    both = datasketches.theta_intersection(seed)
    both.update(left)
    both.update(right)
    return both.get_result().get_estimate()


def _errors(only_left: int, only_right: int, both: int, seed: int) -> np.ndarray:
    sides = np.arange(only_left + both), np.arange(only_left, only_left + both + only_right)
    left, right = (_ours(keys, seed) for keys in sides)
    by_exclusion = left.estimate().value + right.estimate().value - (left + right).estimate().value
    theta = _shared_by_theta(*(_theta(keys, seed + 1) for keys in sides), seed + 1)
    return np.array([left.overlap(right).both.value, max(by_exclusion, 0), theta]) / both - 1


def _arrays() -> Iterator[Speed]:
    keys = np.random.default_rng(0).permutation(3_000_000)
    sides = keys[:2_000_000], keys[1_000_000:]
    ours, theirs = [_ours(side, 1) for side in sides], [_theta(side, 1) for side in sides]
    best = seconds(
        {
            "ours": lambda: _ours(sides[0], 1).overlap(_ours(sides[1], 1)),
            "theta": lambda: _shared_by_theta(*(_theta(side, 1) for side in sides), 1),
            "exact": lambda: pc.sum(pc.is_in(pc.unique(sides[0]), pa.array(sides[1]))),
            "our query": lambda: [ours[0].overlap(ours[1]) for _ in range(100)],
            "their query": lambda: [_shared_by_theta(*theirs, 1) for _ in range(100)],
        }
    )
    task = "Two arrays of 2 million integers to their overlap"
    yield Speed(task, "ms", 1e3 * best["ours"], "Theta, which takes one key a call", 1e3 * best["theta"])
    yield Speed(task, "ms", 1e3 * best["ours"], "Exact, by Arrow's `is_in`", 1e3 * best["exact"])
    yield Speed(
        "The query alone", "ms", 10 * best["our query"], "Theta, `both` only", 10 * best["their query"]
    )


def _through_beam() -> Speed:
    def sides(pipeline: beam.Pipeline) -> tuple[beam.PCollection, ...]:
        left = generated(pipeline, lambda: range(KEYS), "Left")
        return left, generated(pipeline, lambda: range(KEYS // 2, KEYS // 2 + KEYS), "Right")

    def exact(pipeline: beam.Pipeline) -> None:
        marked = [
            side | f"Mark{mark}" >> beam.Map(lambda key, mark: (key, mark), mark)
            for mark, side in enumerate(sides(pipeline))
        ]
        where = (
            marked
            | beam.Flatten()
            | beam.GroupByKey()
            | beam.MapTuple(lambda _, marks: sum({1 + m for m in marks}))
        )
        where | beam.combiners.Count.PerElement()

    best = seconds(
        {
            "ours": lambda: run_pipeline(lambda pipeline: sides(pipeline) | bs.CountOverlap()),
            "exact": lambda: run_pipeline(exact),
        },
        repeats=2,
    )
    each = 1e6 / (2 * KEYS)
    return Speed(
        "`CountOverlap`", "µs an element", each * best["ours"], "Exact, by `GroupByKey`", each * best["exact"]
    )
