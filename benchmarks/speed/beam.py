"""The transforms' common machinery in pipelines, beside Beam's own combiners."""

import copyreg
import tempfile
from collections.abc import Iterable, Iterator
from functools import cache, partial
from typing import Any

import apache_beam as beam
import datasketches
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from apache_beam.transforms.combiners import Count
from apache_beam.transforms.stats import ApproximateUnique

import beam_sketches as bs

from ..harness import Speed, peak_megabytes, run_pipeline, seconds
from ._engine import NOTE, job, records, sliding_windows, summaries, two_levels

TITLE = "Distinct counts in Beam"
ELEMENTS = 2_000_000
ROWS = 10_000_000
# Its `error` is two standard errors, as ours nearly is.
UNIQUE = {"error": 0.02}


class _DataSketchesFn(beam.CombineFn):
    def create_accumulator(self) -> Any:
        return datasketches.hll_sketch(13)

    def add_input(self, sketch: Any, item: str) -> Any:
        sketch.update(item)
        return sketch

    def merge_accumulators(self, sketches: Iterable[Any]) -> Any:
        union = datasketches.hll_union(13)
        for sketch in sketches:
            union.update(sketch)
        return union.get_result()

    def extract_output(self, sketch: Any) -> float:
        return sketch.get_estimate()


def _open_hll(data: bytes) -> Any:
    return datasketches.hll_sketch.deserialize(data)


copyreg.pickle(datasketches.hll_sketch, lambda sketch: (_open_hll, (sketch.serialize_compact(),)))


def run() -> Iterator[Any]:
    yield (
        "Whole pipelines on the FnApiRunner, source included, at `error=0.02`. Elements are "
        f"{ELEMENTS:,} distinct strings. The Parquet file has {ROWS:,} rows of one int64 column, in row groups "
        "of a million. Arrow tables have 100,000 rows; they, and the peer's pairs beside them, are made "
        "beforehand. Memory is the peak resident size of the process. " + NOTE
    )
    yield from _per_element()
    yield from _per_key()
    yield from _parquet()
    for part in (records, sliding_windows, two_levels, summaries):
        yield from part()
    task, peaks = (
        "`CountDistinct.PerKey`, 200,000 keys of 3 items",
        [peak_megabytes(_many_keys, o) for o in (1, 0)],
    )
    yield Speed(task, "MB", peaks[0], "`Count.PerKey`", peaks[1], 0.5)


def _strings() -> Iterator[str]:
    return (f"user{i}" for i in range(ELEMENTS))


def _pairs(keys: int, elements: int = ELEMENTS) -> Iterator[tuple[int, str]]:
    return ((i % keys, f"user{i}") for i in range(elements))


def _per_element() -> Iterator[Speed]:
    peers = {
        "`Count.Globally`": Count.Globally,
        "`ApproximateUnique`": partial(ApproximateUnique.Globally, **UNIQUE),
        "DataSketches HLL in a CombineFn": lambda: beam.CombineGlobally(_DataSketchesFn()),
    }
    best = seconds(
        {name: job(_strings, peer) for name, peer in {"ours": bs.CountDistinct.Globally, **peers}.items()}
    )
    best |= seconds(
        {"`Distinct` and `Count`, exact": job(_strings, lambda: beam.Distinct() | Count.Globally())}, 1
    )
    ns = {name: time * 1e9 / ELEMENTS for name, time in best.items()}
    for name in list(ns)[1:]:
        yield Speed(
            "`CountDistinct.Globally`",
            "ns an element",
            ns["ours"],
            name,
            ns[name],
            1 if name in peers else None,
        )


def _per_key() -> Iterator[Speed]:
    peer_name, peer = "`ApproximateUnique.PerKey`", partial(ApproximateUnique.PerKey, **UNIQUE)
    for keys in (10, 10_000, 1_000_000):
        jobs = {
            "ours": job(partial(_pairs, keys), bs.CountDistinct.PerKey),
            "peer": job(partial(_pairs, keys), peer),
        }
        ours, theirs = (time * 1e9 / ELEMENTS for time in seconds(jobs, 1 if keys > 10_000 else 2).values())
        yield Speed(f"`CountDistinct.PerKey`, {keys:,} keys", "ns an element", ours, peer_name, theirs, 1)
    grouped = partial(bs.CountDistinct.PerKey, group_by="group", key="item", input_batched=True)
    jobs = {"ours": job(partial(_held, True), grouped), "peer": job(partial(_held, False), peer)}
    _held(True), _held(False)
    ours, theirs = (time * 1e9 / ELEMENTS for time in seconds(jobs).values())
    _held.cache_clear()
    yield Speed("`CountDistinct.PerKey`, Arrow tables, 1,000 keys", "ns a row", ours, peer_name, theirs, 10)


@cache
def _held(as_tables: bool) -> list[Any]:
    if not as_tables:
        return list(_pairs(1000))
    # Not slices of one table: Beam pickles some elements to size them, and a slice would bring the whole.
    items, groups = list(_strings()), np.arange(100_000) % 1000
    return [pa.table({"group": groups, "item": items[i : i + 100_000]}) for i in range(0, ELEMENTS, 100_000)]


def _parquet() -> Iterator[Speed]:
    with tempfile.TemporaryDirectory() as scratch:
        path = f"{scratch}/rows.parquet"
        pq.write_table(
            pa.table({"id": np.random.default_rng(0).permutation(ROWS)}), path, row_group_size=1_000_000
        )

        def batches(then: Any) -> None:
            run_pipeline(lambda pipeline: pipeline | beam.io.ReadFromParquetBatched(path) | then)

        def rows(pipeline: Any) -> None:
            ids = pipeline | beam.io.ReadFromParquet(path) | beam.Map(lambda row: row["id"])
            _ = ids | ApproximateUnique.Globally(**UNIQUE)

        jobs = {
            "ours": lambda: batches(bs.CountDistinct.Globally(key="id", input_batched=True)),
            "nothing": lambda: batches(beam.FlatMap(lambda table: ())),
        }
        best = seconds(jobs, 7) | seconds({"rows": partial(run_pipeline, rows)}, 1)
    task = "Parquet to `CountDistinct`"
    yield Speed(task, "s", best["ours"], "`ReadFromParquet`, `ApproximateUnique`", best["rows"], 30)
    yield Speed(task, "s", best["ours"], "Reading the batches and doing nothing", best["nothing"], 1 / 1.5)


def _many_keys(ours: bool) -> None:
    job(partial(_pairs, 200_000, 600_000), bs.CountDistinct.PerKey if ours else Count.PerKey)()
