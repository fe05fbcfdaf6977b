"""The duplicates command on TPC-H's lineitem, against DuckDB."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from ..harness import Speed
from ..lineitem import command_cost, duckdb_cost, lineitem

TITLE = "Duplicates in lineitem"
KEY = ["l_orderkey", "l_linenumber"]
SENT_AGAIN = 100


def run(scale: float = 3) -> Iterator[str | Speed]:
    yield (
        f"`beam-sketches duplicates` on the key of lineitem at scale {scale}, against DuckDB's `GROUP BY ... HAVING`. "
        "Both are whole processes on one core, start-up included; memory is the peak. The table as it is generated is "
        "in the order of its key, and is read once. The two others hold the key's columns alone, and are read three "
        f"times: one has {SENT_AGAIN} rows again at its end, and the other is shuffled too, so every key is hashed."
    )
    path, random = lineitem(scale), np.random.default_rng(0)
    yield from _costs("As generated", path, status=0, targets=(1, 4))
    keys = pq.read_table(path, columns=KEY)
    rows = np.append(np.arange(len(keys)), random.choice(len(keys), SENT_AGAIN, replace=False))
    with tempfile.TemporaryDirectory() as folder:
        for name, order in [(f"{SENT_AGAIN} rows sent again", rows), ("Shuffled", random.permutation(rows))]:
            pq.write_table(keys.take(order), path := Path(folder, "keys.parquet"), row_group_size=2**17)
            yield from _costs(name, path, status=1)


def _costs(
    name: str, path: Path, status: int, targets: tuple[int | None, int | None] = (None, None)
) -> Iterator[Speed]:
    columns = [f"--column={column}" for column in KEY]
    query = f"SELECT {', '.join(KEY)}, count(*) n FROM '{path}' GROUP BY ALL HAVING n > 1"
    turns = [
        (command_cost("duplicates", path, *columns, status=status), duckdb_cost(query)) for _ in range(5)
    ]
    ours, theirs = map(min, zip(*turns, strict=True))
    for unit, our_cost, their_cost, target in zip(("s", "MB"), ours, theirs, targets, strict=True):
        yield Speed(name, unit, our_cost, "DuckDB", their_cost, target)
