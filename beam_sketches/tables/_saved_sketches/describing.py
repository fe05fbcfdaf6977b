"""What a stored sketch holds."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._keys import Key, KeyId
from ...results import Estimate, KeyCount
from ...sketches import (
    MomentSketch,
    NormSketch,
    QuantileSketch,
    RecoverySketch,
    Sketch,
    TopKSketch,
    from_bytes,
)
from ...sketches._core import access
from ...sketches._levels import reading_of

Figure = Estimate | int | None | Sequence["Key | KeyId | KeyCount"]


class Description(NamedTuple):
    kind: str
    parameters: dict[str, float]
    figures: dict[str, Figure]


def describe(data: bytes, top: int) -> Description:
    sketch = from_bytes(data)
    return Description(type(sketch).__name__, access.plan_of(sketch).given(), _figures(sketch, top))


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
    if isinstance(sketch, NormSketch):
        return {"f1": sketch.moment(1), "f2": sketch.moment(2), "entropy": sketch.entropy()}
    if isinstance(sketch, RecoverySketch):
        counts = sketch.recover()
        found = None if counts is None else list(map(KeyCount._make, counts.items()))
        return {"complete": counts is not None, "found": found}
    if isinstance(sketch, TopKSketch):
        return {"top": sketch.top(top) if top else []}
    if isinstance(sketch, QuantileSketch):
        return _of_quantiles(sketch)
    queries = {"estimate": "estimate", "f2": "second_moment", "sample": "sample"}
    return {name: getattr(sketch, query)() for name, query in queries.items() if hasattr(sketch, query)}


def _of_quantiles(sketch: QuantileSketch) -> dict[str, Figure]:
    try:
        histogram = sketch.histogram()
    except ValueError as below_zero:  # which must not keep a difference from being saved
        return {"problem": str(below_zero)}
    ranks = {"least": 0, "median": 0.5, "greatest": 1}
    quantiles = {name: sketch.quantile(q) if histogram else None for name, q in ranks.items()}
    return {"count": sum(int(it.count) for it in histogram), **quantiles, "histogram": histogram}
