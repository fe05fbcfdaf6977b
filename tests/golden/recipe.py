"""What the golden files hold. `python -m tests.golden.recipe` writes those that are missing.

Released files and this data never change: a test that fails on them has found a break of the stored format.
"""

import datetime as dt
from decimal import Decimal
from pathlib import Path
from uuid import UUID

from beam_sketches.sketches._core.stored_form import VERSION
from tests.support.catalogue import EVERY_KIND

FOLDER = Path(__file__).parent
EVERY_TYPE = [
    *[None, 0, -1, 2**63, 2**70 + 1, 0.5, float("nan"), Decimal("-12.34"), "", "héllo", "x" * 40, b"\xff"],
    *[dt.date(2024, 2, 29), dt.time(1, 2, 3, 4), dt.time(1, tzinfo=dt.UTC), dt.datetime(1969, 7, 20, 20, 17)],
    *[dt.datetime(2024, 1, 1, tzinfo=dt.UTC), UUID(int=2**100), (1, ("a", None)), {"a": [1.5], "b": "c"}],
]
# These reach the plain table, the compressed table and the counters.
STREAMS = {"few": EVERY_TYPE, "some": [*EVERY_TYPE, *range(70)], "many": [*EVERY_TYPE, *range(6000)]}


def build(entry, stream):
    sketch = entry.make()
    sketch.update(list(map(entry.key, STREAMS[stream])), [1 + i % 3 for i in range(len(STREAMS[stream]))])
    return sketch


def path(version, entry, stream):
    return FOLDER / f"v{version}" / f"{entry.name}-{stream}.sketch"


if __name__ == "__main__":
    (FOLDER / f"v{VERSION}").mkdir(exist_ok=True)
    for entry in EVERY_KIND:
        for stream in STREAMS:
            if not path(VERSION, entry, stream).exists():
                path(VERSION, entry, stream).write_bytes(build(entry, stream).to_bytes())
