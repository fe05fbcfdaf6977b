"""The tables whose `diff --save` sketches, as version 1 stored them, are the files `v1/diff-*`.

Each was saved with `--id id --capacity 20`. They must never be made again by a later version.
"""

import datetime as dt
from decimal import Decimal
from pathlib import Path

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq

SKETCHES = Path(__file__).with_name("v1")
PLAIN = {
    "id": [1, 2],
    "name": ["Zoë", None],
    "price": [Decimal("1.50"), Decimal("-20.00")],
    "share": [0.1 + 0.2, 1e15],
    "seen": [dt.datetime(2024, 1, 2, 3, 4, 5, 600), None],
    "day": [dt.date(2024, 1, 2)] * 2,
    "tags": [["a", 'b"'], []],
}
CORRECTED = {
    "id": [1, 2],
    "share": [0.5, 2.0],
    "tiny": [2.5e-7, 1.0],
    "wait": pa.array([5, 6], pa.duration("s")),
    "counts": pa.array([[("a", 1)], []], pa.map_(pa.string(), pa.int64())),
}
NAMES = ["plain.parquet", "plain.csv", "plain.avro", "corrected.parquet", "corrected.jsonl", "partitioned"]


def write_tables(folder):
    pq.write_table(pa.table(PLAIN), folder / "plain.parquet")
    pq.write_table(pa.table(CORRECTED), folder / "corrected.parquet")
    (folder / "plain.csv").write_text("id,x,at,ok\n1,1.50,2024-01-02 03:04:05+01:00,True\n2,NA,2024-01-02,\n")
    (folder / "corrected.jsonl").write_text('{"id": 1, "share": 0.50, "big": 1.5e3}\n')
    fields = [{"name": "id", "type": "long"}, {"name": "share", "type": "double"}]
    with (folder / "plain.avro").open("wb") as file:
        fastavro.writer(file, {"type": "record", "name": "r", "fields": fields}, [{"id": 1, "share": 0.1}])
    days = pa.table({"id": [1, 2], "day": ["mon", "tue"], "name": ["ann", "bob"]})
    pq.write_to_dataset(days, folder / "partitioned", partition_cols=["day"])
