"""DistinctSketch, NetDistinctSketch and CountSketch on their own."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import datasketches
import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.sketches import (
    CountSketch,
    DistinctSketch,
    NetDistinctSketch,
    RandomDistinctSketch,
    from_bytes,
)

from ..harness import Speed, seconds

TITLE = "Distinct counts and F_2"
KEYS = 10_000_000
SEEDS = 1000


def run() -> Iterator[Any]:
    yield (
        f"Updates take {KEYS:,} distinct keys on one thread; strings are the numbers' digits. Polars' sketch has "
        "a standard error of 0.8%, so ours is run at `error=0.015` beside it. DuckDB's cannot be set and is far "
        "coarser. Count-min has 5 rows, like `CountSketch`. Size times variance is for a merge of two sketches "
        f"of 100,000 keys in all, over {SEEDS:,} seeds; less is better."
    )
    yield from _updates()
    yield from _sizes()
    for kind in (DistinctSketch, NetDistinctSketch, CountSketch):
        yield from _upkeep(kind)


def _updates() -> Iterator[Speed]:
    integers = pa.array(np.random.default_rng(0).permutation(KEYS))
    strings = integers.cast(pa.string())
    dictionary = pa.DictionaryArray.from_arrays(
        pc.bit_wise_and(integers, 8191).cast(pa.int32()), strings[:8192]
    )
    database = duckdb.connect(config={"threads": 1})
    database.register("strings", pa.table({"key": strings}))
    some = integers[:1_000_000].to_pylist()

    def count_min() -> None:
        update = datasketches.count_min_sketch(5, 16_384).update
        for key in some:
            update(key)

    arrays = {"int64": integers, "strings": strings, "dictionary": dictionary}
    best = seconds(
        {
            **{name: partial(_count, array) for name, array in arrays.items()},
            **{f"polars {name}": pl.from_arrow(array).approx_n_unique for name, array in arrays.items()},
            "duckdb": lambda: database.sql("select approx_count_distinct(key) from strings").fetchall(),
            "net": lambda: NetDistinctSketch().update(integers),
            "count": lambda: CountSketch().update(integers),
            "count-min": count_min,
        },
        repeats=9,
    )
    ns = {name: time * 1e9 / (len(some) if name == "count-min" else KEYS) for name, time in best.items()}
    polars, loop = "Polars `approx_n_unique`", "DataSketches count-min, Python loop"
    for task, ours, peer_name, peer, target in [
        ("`DistinctSketch.update`, int64", "int64", polars, "polars int64", 1),
        ("`DistinctSketch.update`, short strings", "strings", "DuckDB `approx_count_distinct`", "duckdb", 1),
        ("`DistinctSketch.update`, short strings", "strings", polars, "polars strings", None),
        ("`DistinctSketch.update`, dictionary of 8,192", "dictionary", polars, "polars dictionary", None),
        ("`NetDistinctSketch.update`, int64", "net", loop, "count-min", 5),
        ("`CountSketch.update`, int64", "count", loop, "count-min", 5),
    ]:
        yield Speed(task, "ns a key", ns[ours], peer_name, ns[peer], target)


def _count(array: Any) -> None:
    sketch = DistinctSketch(0.015)
    sketch.update(array)
    sketch.estimate()


def _sizes() -> Iterator[Speed]:
    halves = np.arange(100_000).reshape(2, -1)

    def ours(seed: int) -> tuple[int, float]:
        merged = sum(_filled(DistinctSketch(seed=seed), half) for half in halves)
        return len(merged.to_bytes()), merged.estimate().value

    def theirs(seed: int) -> tuple[int, float]:
        union = datasketches.cpc_union(12, seed + 16)
        for half in halves.tolist():
            part = datasketches.cpc_sketch(12, seed + 16)
            for key in half:
                part.update(key)
            union.update(part)
        merged = union.get_result()
        return len(merged.serialize()), merged.get_estimate()

    def product(trial: Any) -> float:
        sizes, estimates = np.array([trial(seed) for seed in range(SEEDS)]).T
        return 8 * sizes.mean() * np.mean((estimates / halves.size - 1) ** 2)

    task, own = "`DistinctSketch`, stored size times variance", product(ours)
    yield Speed(task, "bits", own, target=2.6)
    yield Speed(task, "bits", own, "DataSketches CPC", product(theirs))
    keys = np.arange(100_000)
    general = len(_filled(DistinctSketch(0.01), keys).to_bytes())
    for repeats in (10, 100, 1000):
        sketch = RandomDistinctSketch(0.01, repeats=repeats)
        sketch.update(keys, np.random.default_rng(0).poisson(repeats, len(keys)))
        task = f"`RandomDistinctSketch(0.01)`, {repeats:,} draws a key"
        yield Speed(task, "bytes", len(sketch.to_bytes()), "`DistinctSketch(0.01)`", general)


def _filled(sketch: Any, keys: Any) -> Any:
    sketch.update(keys)
    return sketch


def _upkeep(kind: type) -> Iterator[Speed]:
    """What a streaming runner does to an accumulator between elements."""
    for name, size, rounds in (("3 keys", 3, 2000), ("a million keys", 1_000_000, 30)):
        sketch = _filled(kind(), np.arange(size))
        encoded, total = sketch._pack(), sketch.copy()
        memory = np.ones((2, max(sketch._nbytes() // 8, 1)), np.int64)
        steps = {
            "merge": partial(total._merge, sketch),
            "encode": sketch._pack,
            "decode": partial(from_bytes, encoded),
            "add": partial(np.add, *memory, out=memory[0]),
        }
        best = seconds({step: partial(_repeat, call, rounds) for step, call in steps.items()}, repeats=7)
        us = {step: time * 1e6 / rounds for step, time in best.items()}
        task = f"`{kind.__name__}` of {name}"
        peer = ("NumPy adding as many bytes", us["add"]) if size > 3 else ("", None)
        yield Speed(f"{task}: merge", "µs", us["merge"], *peer)
        yield Speed(f"{task}: encode to {len(encoded):,} bytes", "µs", us["encode"])
        yield Speed(f"{task}: decode", "µs", us["decode"])


def _repeat(call: Any, rounds: int) -> None:
    for _ in range(rounds):
        call()
