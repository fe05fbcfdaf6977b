"""Diff, ListDuplicates and FindDuplicates against the exact pipelines that they replace."""

import tempfile
from functools import partial
from pathlib import Path
from random import Random
from uuid import UUID

import apache_beam as beam
import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from apache_beam.testing.util import assert_that, equal_to

import beam_sketches as bs
from tests.support.shuffles import shuffled_bytes

from ..harness import Speed, generated, processor_time, run_pipeline, seconds

TITLE = "Differences and duplicates"
ROWS, FAULTS = 2_000_000, 100


def run(rows=ROWS):
    yield (
        f"{rows:,} rows on the FnApiRunner with one worker. A table has an integer id, a UUID as text and an amount; "
        f"its copy differs in {FAULTS} rows. The keys are UUIDs as text, of which {FAULTS} come twice. Times are of "
        "the whole pipeline, from building it to checking its answer against DuckDB's, and Parquet times include "
        "reading the files and are the best of three turns each. The others are of one run. "
        "Beam's transforms take single elements, so their Parquet batches are turned into those. "
        "Shuffled bytes are all that enters a GroupByKey; the runner also stores the input for the second look. "
        "DuckDB runs on one thread, with no Beam around it. On Parquet, reading and that storing take most of "
        "ListDuplicates' time, as the two passes that do nothing show."
    )
    random = Random(1)
    uuids = [str(UUID(int=random.getrandbits(128))) for _ in range(rows)]
    with tempfile.TemporaryDirectory() as folder:
        yield from _diff(uuids, Path(folder))
        yield from _list_duplicates(uuids, Path(folder))
    yield from _recovery()
    yield from _range(rows * 500)


def _measure(build, expected):
    """The seconds and shuffled megabytes of a pipeline, which must give the expected elements."""

    def checked(pipeline):
        _ = build(pipeline) | "Keep" >> beam.Map(_keep)

    _KEPT.clear()
    with shuffled_bytes() as sizes:
        start = processor_time()
        run_pipeline(checked)
        elapsed = processor_time() - start
    assert sorted(_KEPT) == sorted(expected)
    return elapsed, sum(sizes) / 1e6


_KEPT = []


def _keep(element):
    _KEPT.append(element)


def _compare(name, peer, ours, theirs, sources, expected, duck, shuffle_target):
    for (form, target), (our_source, their_source, options) in zip(
        [("elements", 3), ("Parquet batches", 20)], sources, strict=True
    ):
        # In turns, because the machine's speed drifts by more than the margins of the Parquet targets.
        builds = partial(ours, our_source, options), partial(theirs, their_source)
        turns = [[_measure(build, expected) for build in builds] for _ in range(3 if options else 1)]
        (our_time, our_bytes), (their_time, their_bytes) = map(min, zip(*turns, strict=True))
        yield Speed(f"{name}, {form}", "s", our_time, peer, their_time, target)
    yield Speed(f"{name}, Parquet batches", "s", our_time, "DuckDB", duck)
    yield Speed(f"{name}, shuffled", "MB", our_bytes, peer, their_bytes, shuffle_target)


def _duckdb(query):
    connection = duckdb.connect(config={"threads": 1})
    connection.sql("SET enable_progress_bar = false")
    start = processor_time()
    return connection.sql(query).fetchall(), processor_time() - start


# Pipelines look their data up here, so that it is not pickled into them.
_DATA = {}


def _elements(pipeline, name):
    return generated(pipeline, partial(_lookup, name), name)


def _lookup(name):
    return _DATA[name]


def _tables(folder, pipeline, name):
    return pipeline | name >> beam.io.ReadFromParquetBatched(str(folder / name))


def _rows_of_tables(folder, pipeline, name):
    return _tables(folder, pipeline, name) | f"{name}.Rows" >> beam.FlatMap(_rows)


def _rows(table):
    columns = table.to_pydict().values()
    return next(iter(columns)) if len(columns) == 1 else zip(*columns, strict=True)


def _sources(folder, key):
    batched = partial(_tables, folder), partial(_rows_of_tables, folder), {"key": key, "input_batched": True}
    return [(_elements, _elements, {}), batched]


def _diff(uuids, folder):
    names = ["id", "customer", "amount"]
    left = [(number, customer, number % 9973) for number, customer in enumerate(uuids)]
    right = left.copy()
    for number in Random(2).sample(range(len(left)), FAULTS // 2):
        right[number] = (*left[number][:2], -1)
    for name, rows in {"left": left, "right": right}.items():
        _DATA[name] = rows
        pq.write_table(pa.table(list(map(list, zip(*rows, strict=True))), names), folder / name)
    a, b = (f"FROM read_parquet('{folder / name}')" for name in ("left", "right"))
    found, duck = _duckdb(
        f"SELECT *, 1 FROM ({a} EXCEPT ALL {b}) UNION ALL SELECT *, -1 FROM ({b} EXCEPT ALL {a})"
    )
    expected = [(row[:3], row[3]) for row in found]
    assert len(expected) == FAULTS

    def ours(source, options, pipeline):
        difference = (source(pipeline, "left"), source(pipeline, "right")) | bs.Diff(1000, **options)
        return difference | beam.FlatMap(
            lambda d: [*map(tuple, d.only_left), *((k, -n) for k, n in d.only_right)]
        )

    def theirs(source, pipeline):
        sides = [
            source(pipeline, side) | f"Key{side}" >> beam.Map(lambda row: (row, 1))
            for side in ("left", "right")
        ]
        counts = (
            sides | beam.CoGroupByKey() | beam.MapTuple(lambda row, ones: (row, len(ones[0]) - len(ones[1])))
        )
        return counts | beam.Filter(lambda entry: entry[1])

    yield from _compare("Diff", "CoGroupByKey", ours, theirs, _sources(folder, names), expected, duck, 100)
    _DATA.clear()


def _list_duplicates(uuids, folder):
    _DATA["keys"] = keys = uuids[:-FAULTS] + Random(3).sample(uuids[:-FAULTS], FAULTS)
    pq.write_table(pa.table({"key": keys}), folder / "keys")
    expected, duck = _duckdb(
        f"SELECT key, count(*) n FROM read_parquet('{folder / 'keys'}') GROUP BY key HAVING n > 1"
    )
    assert len(expected) == FAULTS

    def ours(source, options, pipeline):
        return source(pipeline, "keys") | bs.ListDuplicates(**options)

    def theirs(source, pipeline):
        return (
            source(pipeline, "keys")
            | beam.combiners.Count.PerElement()
            | beam.Filter(lambda entry: entry[1] > 1)
        )

    yield from _compare(
        "ListDuplicates", "Count.PerElement", ours, theirs, _sources(folder, "key"), expected, duck, 5
    )

    def idle(pipeline):
        tables = _tables(folder, pipeline, "keys")
        _ = tables | beam.FlatMap(lambda table, lengths: [], beam.pvalue.AsList(tables | beam.Map(len)))

    source, _, options = _sources(folder, "key")[1]
    times = seconds(
        {"ours": partial(run_pipeline, partial(ours, source, options)), "idle": partial(run_pipeline, idle)}
    )
    yield Speed(
        "ListDuplicates, Parquet batches", "s", times["ours"], "Two passes that do nothing", times["idle"]
    )
    _DATA.clear()


def _recovery():
    keys = np.random.default_rng(4).integers(0, 2**64, ROWS, np.uint64)
    stored = bs.RecoverySketch(10_000)
    stored.update(keys)
    yield Speed(
        "RecoverySketch(10,000), stored", "bytes a difference", len(stored.to_bytes()) / 10_000, target=40
    )
    sketch = bs.RecoverySketch(100_000)
    sketch.update(keys)
    sketch.update(keys[100_000:], np.full(ROWS - 100_000, -1))

    def decode():
        assert len(sketch.copy().recover()) == 100_000

    yield Speed("RecoverySketch, decoding 100,000 differences", "s", seconds({"": decode})[""], target=1)


def _range(size):
    def check(pipeline):
        answers = generated(pipeline, lambda: [7, 7]) | bs.FindDuplicates((1, size))
        assert_that(answers | beam.Map(lambda answer: answer.found), equal_to([[(7, 2)]]))

    task = partial(run_pipeline, check, "--direct_num_workers=2", "--direct_running_mode=multi_processing")
    name = f"FindDuplicates, taking out a range of {size:,} ids in two processes"
    yield Speed(name, "s", seconds({name: task}, repeats=1)[name])
