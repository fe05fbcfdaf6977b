"""The diff command on TPC-H's lineitem, beside DuckDB's exact answer."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..harness import Speed
from ..lineitem import command_cost, duckdb_cost, lineitem

TITLE = "Comparing tables"
SCALE, CHANGED_ROWS = 3, 100


def changed_copy(path: Path) -> Path:
    """Row group for row group, with the tax of some rows raised by a cent."""
    copy = path.with_name("lineitem-changed.parquet")
    if not copy.exists():
        source, draft, first = pq.ParquetFile(path), copy.with_suffix(".draft"), 0
        rows = np.linspace(0, source.metadata.num_rows - 1, CHANGED_ROWS).astype(int)
        with pq.ParquetWriter(draft, source.schema_arrow, store_decimal_as_integer=True) as writer:
            for group in map(source.read_row_group, range(source.num_row_groups)):
                tax, place = group["l_tax"], group.schema.get_field_index("l_tax")
                raised = pc.add(tax, pa.scalar("0.01").cast(tax.type)).cast(tax.type)
                chosen = np.isin(np.arange(first, first := first + len(group)), rows)
                writer.write_table(
                    group.set_column(place, group.field(place), pc.if_else(chosen, raised, tax))
                )
        draft.rename(copy)
    return copy


def run(scale: float = SCALE) -> Iterator[Speed | str]:
    small, large = ((path, changed_copy(path)) for path in (lineitem(scale / 10), lineitem(scale)))
    yield (
        f"`diff` of lineitem at scale {scale:g} ({pq.read_metadata(large[0]).num_rows:,} rows of 16 columns, in "
        f"Parquet) with a copy in which {CHANGED_ROWS} rows are changed, so that both are read twice. Each run is a "
        "process of its own on one core, start-up included. DuckDB has one thread and its default memory limit."
    )
    ids = ("--id", "l_orderkey", "--id", "l_linenumber")
    ours, tenth = (command_cost("diff", *paths, *ids, status=1) for paths in (large, small))
    left, right = (f"SELECT * FROM '{path}'" for path in large)
    theirs = duckdb_cost(f"{left} EXCEPT ALL {right}", f"{right} EXCEPT ALL {left}")
    peer = "DuckDB, `EXCEPT ALL` both ways"
    yield Speed("`diff`", "s", ours.seconds, peer, theirs.seconds, 1)
    yield Speed("`diff`, peak memory", "MB", ours.megabytes, peer, theirs.megabytes, 4)
    yield Speed(
        "`diff`, peak memory over that on a tenth of the rows",
        "times",
        ours.megabytes / tenth.megabytes,
        target=1.25,
    )
