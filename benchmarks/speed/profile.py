"""`profile` of TPC-H's lineitem and of a wide table, beside DuckDB."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.harness import Speed
from benchmarks.lineitem import command_cost, duckdb_cost, lineitem

TITLE = "Profiles"

_SCALE = 3
_FIGURES = """
SELECT sum(n), count(v), sum(n * n), sum(pow(n, 3)), sum(n * log2(n)), max(n), max_by(v, n, 5), min(v), max(v)
FROM (SELECT "{column}" AS v, count(*) AS n FROM '{path}' GROUP BY v)
"""


def exact_queries(path):
    return [_FIGURES.format(column=column, path=path) for column in pq.read_schema(path).names]


def _summarize(path):
    return duckdb_cost(f"SUMMARIZE SELECT * FROM '{path}'")


def _wide_table(path):
    generator = np.random.default_rng(0)
    columns = {f"c{index}": generator.integers(0, 10 ** (1 + index % 7), 50_000) for index in range(500)}
    pyarrow.csv.write_csv(pa.table(columns), path)
    return path


def run():
    path, task = lineitem(_SCALE), f"lineitem at scale {_SCALE}"
    ours, exact = command_cost("profile", path), duckdb_cost(*exact_queries(path))
    yield Speed(f"{task}, Parquet", "s", ours.seconds, "DuckDB, exact", exact.seconds, 1 / 1.5)
    yield Speed(f"{task}, Parquet", "s", ours.seconds, "`SUMMARIZE`", _summarize(path).seconds, 2)
    yield Speed(f"{task}, Parquet", "MB peak", ours.megabytes, "DuckDB, exact", exact.megabytes)
    tenth = command_cost("profile", lineitem(_SCALE / 10))
    yield Speed(f"{task}, Parquet", "MB peak", ours.megabytes, "Ours, a tenth of the rows", tenth.megabytes)

    path = lineitem(_SCALE, "csv")
    ours = command_cost("profile", path)
    yield Speed(f"{task}, CSV", "s", ours.seconds, "`SUMMARIZE`", _summarize(path).seconds, 1)

    with tempfile.TemporaryDirectory() as folder:
        path, task = _wide_table(Path(folder, "wide.csv")), "500 columns by 50,000 rows, CSV"
        ours, theirs = command_cost("profile", path), _summarize(path)
    yield Speed(task, "s", ours.seconds, "`SUMMARIZE`", theirs.seconds)
    yield Speed(task, "MB peak", ours.megabytes, "`SUMMARIZE`", theirs.megabytes)
    yield (
        "Each is a whole process on one core, start-up included. DuckDB's exact figures come from one "
        "`GROUP BY` for each column, and leave out the median and the histogram. `SUMMARIZE` estimates "
        "distinct values and quantiles, with no bounds, and has no moments or top values."
    )
