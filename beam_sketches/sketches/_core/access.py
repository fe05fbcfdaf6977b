"""What the rest of the package may do with any sketch, beyond its public methods.

These are functions because a method of `Sketch` would be public, and so kept for good.
"""

from collections.abc import Iterable, Sequence
from typing import TypeVar, overload

import numpy as np

from ..._kernels.dispatch import Words
from .base import Sketch
from .linear_state import LinearState
from .plan import Plan, RecordPlan
from .record_sketch import RecordSketch

S = TypeVar("S", bound=Sketch)
R = TypeVar("R", bound=RecordSketch)


def blank(prototype: S) -> S:
    """An empty sketch of the same kind and parameters."""
    return prototype._blank()


@overload
def plan_of(sketch: RecordSketch) -> RecordPlan: ...
@overload
def plan_of(sketch: Sketch) -> Plan: ...
def plan_of(sketch: Sketch) -> Plan:
    return sketch._plan


def checked_weights(sketch: Sketch, weights: Iterable[int], length: int) -> np.ndarray:
    """The weights of a batch, if this kind can take them."""
    return sketch._weights(weights, length)


def absorb(sketch: RecordSketch, blocks: Iterable[Words], mass: int) -> None:
    """Takes records made by its plan, whose counts sum to at most `mass` in magnitude."""
    sketch._absorb(blocks, mass)


def table(sketch: RecordSketch) -> Words | None:
    """The netted records by ascending id, if the sketch is exact."""
    return sketch._table()


def is_exact(sketch: RecordSketch) -> bool:
    return sketch._is_exact()


def counts(sketch: LinearState) -> Sequence[int] | None:
    """The net counts that are not zero, if the sketch is exact."""
    return sketch._counts()


def total(sketch: LinearState) -> int:
    """The sum of the weights, exactly."""
    return sketch._total()


def as_counters(sketch: R) -> R:
    """Makes a linear sketch give up its table now, and answer as its stored form would. Returns it."""
    sketch._spill()
    return sketch


def merge_into(total: Sketch, part: Sketch) -> None:
    """Adds in place. `part` is only read."""
    total._merge(part)


def require_alike(sketch: Sketch, other: Sketch) -> None:
    sketch._require_like(other)


def packed(sketch: Sketch) -> bytes:
    """The stored form as it is quickest to write. Equal sketches may give different bytes."""
    return sketch._pack()


def unpacked(data: bytes) -> Sketch:
    """Opens what `packed` wrote. Counters stay compressed until they are needed."""
    return Sketch._unpack(data)


def held_bytes(sketch: Sketch) -> int:
    """The memory that the state takes now."""
    return sketch._nbytes()


def full_bytes(sketch: Sketch) -> int:
    """About how much memory the state takes on a large input."""
    return sketch._full_bytes()
