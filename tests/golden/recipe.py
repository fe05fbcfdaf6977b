"""What the golden files hold. `python -m tests.golden.recipe` writes those that are missing.

Released files and this data never change: a test that fails on them has found a break of the stored format.
"""

import datetime as dt
import pickle
from decimal import Decimal
from pathlib import Path
from uuid import UUID

from tests.support.catalogue import EVERY_KIND

FOLDER = Path(__file__).parent
# Each release that stores something new has a folder. The earlier ones are closed.
NEWEST = "v2"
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


def stored_files(entry, stream):
    return sorted(FOLDER.glob(f"v*/{entry.name}-{stream}.sketch"))


def _write_once(file, data):
    file.parent.mkdir(exist_ok=True)
    if not file.exists():
        file.write_bytes(data)


if __name__ == "__main__":
    for entry in EVERY_KIND:
        for stream in STREAMS:
            sketch, name = build(entry, stream), f"{entry.name}-{stream}"
            if not stored_files(entry, stream):
                _write_once(FOLDER / NEWEST / f"{name}.sketch", sketch.to_bytes())
            # A pickle holds the working form. The middle stream would show nothing more.
            if stream != "some":
                _write_once(FOLDER / "pickles" / NEWEST / f"{name}.pickle", pickle.dumps(sketch))
