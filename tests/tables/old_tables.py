"""The tables whose profiles commit 30ed618 stored in tests/golden/tables/v1. Those files are never made anew.

Each is `profile NAME.parquet --error 0.2 --save profile-NAME.sketches`.
"""

import datetime as dt
from decimal import Decimal
from pathlib import Path

import pyarrow as pa

STORED = Path(__file__).parents[1] / "golden" / "tables" / "v1"
ROWS = range(6000)
TABLES = {
    "orders": pa.table(
        {
            "id": list(ROWS),
            "shop": [None if row % 10 == 0 else f"s{row % 7}" for row in ROWS],
            "price": [Decimal(row % 50) / 4 for row in ROWS],
            "day": [dt.date(2024, 1, 1 + row % 31) for row in ROWS],
        }
    ),
    # Version 0.1 spelt a duration as its count of units.
    "waits": pa.table({"gate": ["a", "b", "a"], "wait": pa.array([5000, 5000, 250], pa.duration("ms"))}),
}
