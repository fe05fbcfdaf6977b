"""What a stored sketch holds."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._keys import Key, KeyId
from ...results import Estimate, KeyCount
from ...sketches import MomentSketch, RecoverySketch, Sketch, from_bytes
from ...sketches._core import access
from ...sketches._levels import reading_of
from .._columns import Figures, opened, stored_columns
from .combining import Stored

Figure = Estimate | int | None | Sequence["Key | KeyId | KeyCount"]


class Description(NamedTuple):
    kind: str
    parameters: dict[str, float]
    figures: dict[str, Figure]


def describe(data: bytes, top: int) -> Description:
    sketch = from_bytes(data)
    return Description(type(sketch).__name__, access.plan_of(sketch).given(), _figures(sketch, top))


def profile_in(stored: Stored, top: int) -> dict[str, Figures] | None:
    """The figures of each column, or None if these are other sketches."""
    if isinstance(stored, bytes) or not (names := stored_columns(stored)):
        return None
    columns = {name: opened(stored, name).figures(top) for name in names}
    return {name: it.with_top(it.top, top) for name, it in columns.items()}


def _figures(sketch: Sketch, top: int) -> dict[str, Figure]:
    if hasattr(sketch, "figures"):
        return dict(sketch.figures())
    if isinstance(sketch, MomentSketch):
        return {
            **{name: sketch.moment(k) for k, name in enumerate(["distinct", "f1", "f2", "f3"])},
            "entropy": sketch.entropy(),
            "max_count": sketch.max_count(),
            "top": reading_of(sketch).top(top),
        }
    if isinstance(sketch, RecoverySketch):
        counts = sketch.recover()
        found = None if counts is None else list(map(KeyCount._make, counts.items()))
        return {"complete": counts is not None, "found": found}
    queries = {"estimate": "estimate", "f2": "second_moment", "sample": "sample"}
    return {name: getattr(sketch, query)() for name, query in queries.items() if hasattr(sketch, query)}
