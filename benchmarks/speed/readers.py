"""What it costs to turn a file of each format into Arrow tables, beside the fastest readers of that format."""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import duckdb
import fastavro
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.json
import pyarrow.orc
import pyarrow.parquet as pq

from beam_sketches.io import Dataset, Options, find
from beam_sketches.io._formats import Tally
from benchmarks.harness import DOCS, Speed, peak_megabytes, seconds
from benchmarks.lineitem import lineitem

TITLE = "Readers"

_ROWS = 100_000
_FIRST_RELEASE = "30ed618"
_FIRST_RELEASE_READS = """
import sys, time
from beam_sketches.io import _dataset, _files, _options, _source
start = time.process_time()
data = _dataset.Dataset(_files.find(sys.argv[1]), _options.Options())
rows = sum(len(table) for piece in data.pieces(1) for table in data.read(*piece, _source.Tally()))
print(1e6 * (time.process_time() - start) / rows)
"""
_AVRO_TYPES = {
    pa.int64(): "long",
    pa.int32(): "int",
    pa.string(): "string",
    pa.date32(): {"type": "int", "logicalType": "date"},
    pa.decimal128(15, 2): {"type": "bytes", "logicalType": "decimal", "precision": 15, "scale": 2},
}


def _ours(path):
    data = Dataset(find(str(path)), Options(as_stored=True))
    return sum(len(table) for piece in data.pieces(1) for table in data.read(*piece, Tally()))


def _first_release_cost(path):
    """In µs a row; `None` in a copy of the project that lacks its history."""
    source = subprocess.run(
        ["git", "archive", _FIRST_RELEASE, "beam_sketches"], cwd=DOCS.parent, capture_output=True
    )
    if source.returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], input=source.stdout, cwd=folder, check=True)
        command = [sys.executable, "-c", _FIRST_RELEASE_READS, path]
        return float(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def _duckdb(path):
    with duckdb.connect(config={"threads": 1}) as connection:
        return len(connection.read_json(str(path)).to_arrow_table())


def _python_json(path):
    with open(path, "rb") as lines:
        return len(pa.Table.from_pylist([json.loads(line, parse_float=str, parse_int=str) for line in lines]))


def _fastavro(path):
    with open(path, "rb") as stream:
        return len(pa.Table.from_pylist(list(fastavro.reader(stream))))


def _arrow(read, path, **options):
    return len(read(str(path), **options))


def _write_avro(table, path):
    fields = [{"name": field.name, "type": _AVRO_TYPES[field.type]} for field in table.schema]
    with open(path, "wb") as stream:
        fastavro.writer(stream, {"type": "record", "name": "item", "fields": fields}, table.to_pylist())


def _write_json(table, path, array=False):
    duckdb.from_arrow(table).query("rows", f"COPY rows TO '{path}' (FORMAT json, ARRAY {array})")


# How each is written, and who else reads it.
_FORMATS = {
    "JSON Lines": (
        _write_json,
        {
            "Python's `json`, row by row": _python_json,
            "`pyarrow.json`": partial(_arrow, pyarrow.json.read_json),
            "DuckDB": _duckdb,
        },
    ),
    "JSON array": (partial(_write_json, array=True), {"DuckDB": _duckdb}),
    "Avro": (_write_avro, {"fastavro": _fastavro}),
    "CSV": (pyarrow.csv.write_csv, {"`pyarrow.csv`": partial(_arrow, pyarrow.csv.read_csv)}),
    "Parquet": (pq.write_table, {"`pyarrow.parquet`": partial(_arrow, pq.read_table)}),
    "ORC": (pyarrow.orc.write_table, {"`pyarrow.orc`": partial(_arrow, pyarrow.orc.read_table)}),
    "Arrow": (
        pyarrow.feather.write_feather,
        {"`pyarrow.feather`": partial(_arrow, pyarrow.feather.read_table)},
    ),
}


def run():
    pa.set_cpu_count(1)
    table = duckdb.read_parquet(str(lineitem(0.2))).limit(_ROWS).to_arrow_table()
    with tempfile.TemporaryDirectory() as folder:
        for name, (write, peers) in _FORMATS.items():
            write(table, path := str(Path(folder, name)))
            readers = {peer: partial(read, path) for peer, read in {"ours": _ours, **peers}.items()}
            assert all(read() == _ROWS for read in readers.values())
            costs = {peer: 1e6 * took / _ROWS for peer, took in seconds(readers, repeats=2).items()}
            for peer in peers:
                yield Speed(name, "µs a row", costs["ours"], peer, costs[peer])
            if name == "JSON Lines" and (released := _first_release_cost(path)):
                yield Speed(name, "µs a row", costs["ours"], "The first release", released, target=5)
        lines, longer = Path(folder, "JSON Lines").read_bytes(), Path(folder, "longer.jsonl")
        for copies in (1, 10):
            longer.write_bytes(lines * copies)
            task = f"JSON Lines, {len(lines) * copies / 1e6:,.0f} MB"
            yield Speed(task, "MB peak", peak_megabytes(_ours, longer))
    yield (
        f"{_ROWS:,} rows of TPC-H's lineitem, all 16 columns, read as the commands read them but without a pipeline. "
        "Our JSON includes the pass that finds its fields. It keeps every digit, as Python's `json` is made to here; "
        "`pyarrow.json` and DuckDB round numbers to doubles."
    )
