"""What every sketch does: take keys, add up, compare, and go to bytes and back."""

import inspect
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, ClassVar, Self

import numpy as np
import pyarrow as pa

from ..._kernels.dispatch import Words
from ..._kernels.objects import record_of
from ..._kernels.records import record_mass
from ..._keys import COUNT_LIMIT, Batch, as_batch, as_weight, as_weights, mass_of, tallied
from ...errors import CorruptSketchError, IncompatibleSketchError
from . import stored_form
from .compression import require
from .plan import Plan
from .state import State

_KINDS: dict[int, type["Sketch"]] = {}
_PLANS: dict[bytes, Plan] = {}
_ITERATOR_BATCH = 65_536
# A log this short is quicker to write than to net.
_UNNETTED_BYTES = 64
_ONE = 1


class Sketch(State):
    """The base of all sketches. Use it in type hints and `isinstance`; subclassing is not public."""

    __slots__ = ()

    seed: int
    _kind: ClassVar[int]
    _parameter_names: ClassVar[list[str]]

    def __init_subclass__(cls, kind: int | None = None) -> None:
        if kind is not None:
            if _KINDS.setdefault(kind, cls).__name__ != cls.__name__:
                raise TypeError(f"kind {kind} belongs to {_KINDS[kind].__name__}")
            cls._kind = kind
            cls._parameter_names = [name for name in inspect.signature(cls).parameters if name != "seed"]
            for name in [*cls._parameter_names, "seed"]:
                setattr(cls, name, property(lambda self, name=name: self._plan.parameters[name]))  # type: ignore[misc]

    def __init__(self, **parameters: Any) -> None:
        header = stored_form.pack_header(
            self._kind, parameters["seed"], map(parameters.get, self._parameter_names)
        )
        plan = _PLANS.get(header)
        if plan is None:
            self._plan = plan = Plan(header, parameters, self._counted)
            plan.size(self._layout(), self._exact_limit(), self._table_limit())
            if len(_PLANS) >= 256:
                _PLANS.clear()
            _PLANS[header] = plan
        self._start(plan)

    # Taking keys.

    def add(self, key: Any, weight: int = 1) -> None:
        """Counts `key` `weight` times. After an error the sketch is as it was."""
        plan = self._plan
        if weight is not _ONE:
            weight = as_weight(weight)
            if weight <= 0 and not self._signed:
                return self.update([key], [weight])
        if plan.key_bytes is None:
            record = record_of(plan.scheme, plan.width, key, weight)
        else:
            record = plan.labelled_record(key, weight)
        load = self._load + abs(weight) if self._counted else 0
        if load >= COUNT_LIMIT:
            return self._absorb([plan.as_records(record)], abs(weight))
        # _append, written out: this runs once an element.
        self._load, self._memo, log = load, None, self._log
        log += record
        if len(log) > self._limit:
            self._settle()

    def update(self, keys: "Iterable[Any] | Batch", weights: Iterable[int] | None = None) -> None:
        """Counts a list, an iterator, or a NumPy, pandas or Arrow batch. After an error the sketch is as it was."""
        if isinstance(keys, Iterator) and not hasattr(keys, "__arrow_c_stream__"):
            return self._merge(self._of_iterator(keys, weights))
        batch = as_batch(keys)
        if weights is None:
            batch, counts = tallied(batch) or (batch, None)
        else:
            counts = self._weights(weights, len(batch))
        blocks: Iterable[Words] = self._plan.records(batch, counts)
        if self._plan.key_bytes is not None or not _all_or_nothing(batch):
            blocks = list(blocks)
        if counts is not None and not self._signed and not counts.all():
            blocks = [np.concatenate(list(blocks))[counts != 0]]
        self._absorb(blocks, len(batch) if counts is None else mass_of(counts))

    def _weights(self, weights: Any, length: int) -> np.ndarray:
        counts = as_weights(weights, length)
        if not self._signed and counts.min(initial=0) < 0:
            raise ValueError(
                f"{type(self).__name__} only adds, so it cannot take the weight {counts.min()}. "
                "NetDistinctSketch and the other linear sketches take deletes"
            )
        return counts

    def _of_iterator(self, keys: Iterator[Any], weights: Iterable[int] | None) -> Self:
        part, counts = self._blank(), None if weights is None else iter(weights)
        while batch := list(islice(keys, _ITERATOR_BATCH)):
            part.update(batch, counts and list(islice(counts, len(batch))))
        if counts and list(islice(counts, 1)):
            raise ValueError("there are more weights than keys")
        return part

    # Algebra.

    def _require_like(self, other: Any) -> None:
        if not isinstance(other, Sketch):
            raise TypeError(f"expected a sketch, not {type(other).__name__}")
        if other._plan.header == self._plan.header:
            return
        if other._kind != self._kind:
            raise IncompatibleSketchError(
                f"sketches differ in kind: {type(self).__name__} and {type(other).__name__}"
            )
        ours, theirs = self._plan.parameters, other._plan.parameters
        differences = [
            f"{name}: {ours[name]} and {theirs[name]}" for name in ours if ours[name] != theirs[name]
        ]
        raise IncompatibleSketchError(f"sketches differ in {'; '.join(differences)}")

    def _merge(self, other: "Sketch", negate: bool = False) -> None:
        """Adds or subtracts in place. `other` is only read."""
        if getattr(other, "_plan", None) is not self._plan:
            self._require_like(other)
        self._fold(other, negate)

    def __add__(self, other: Self) -> Self:
        if not isinstance(other, Sketch):
            return NotImplemented
        total = self.copy()
        total._merge(other)
        return total

    def __radd__(self, start: int) -> Self:
        """Lets `sum(sketches)` start from 0."""
        return self.copy() if type(start) is int and start == 0 else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sketch):
            return NotImplemented
        if other._plan.header != self._plan.header:
            return False
        self._settle()
        other._settle()
        if self._blocks is None and other._blocks is None:
            if self._log == other._log:
                return True
            if min(len(self._log), len(other._log)) <= self._plan.exact_bytes:
                return False
        elif not self._counted and (self._table_bytes() is not None or other._table_bytes() is not None):
            return False
        ours, theirs = self._counters(), other._counters()
        return all(
            np.array_equal(self._read(ours, n), self._read(theirs, n)) for n in ours.keys() | theirs.keys()
        )

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}({self._plan.listing()}): {self._summary_of_state()}>"

    def _summary_of_state(self) -> str:
        table = self._table_bytes()
        if table is None:
            return f"more than {self._exact_limit()} keys"
        return f"exact, keys={len(table) // (8 * self._plan.width)}"

    # Bytes.

    def to_bytes(self) -> bytes:
        """The stored form. Equal sketches give equal bytes; `from_bytes` opens them."""
        plan, table = self._plan, self._table_bytes()
        if table is not None and (not self._counted or record_mass(table, plan.width) < COUNT_LIMIT):
            return stored_form.pack(plan.header, plan.width, table, plan.layout, None, True)
        return stored_form.pack(plan.header, plan.width, bytearray(), plan.layout, self._counters(), True)

    def _pack(self) -> bytes:
        """The stored form as it is quickest to write, for accumulators and pickles."""
        plan = self._plan
        if self._blocks is not None or len(self._log) > min(_UNNETTED_BYTES, plan.table_bytes):
            self._settle()
        return stored_form.pack(plan.header, plan.width, self._log, plan.layout, self._blocks, False)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self._pack(),)

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Self:
        """Opens a stored sketch of this class."""
        if type(data) is not bytes:
            if not isinstance(data, bytes | bytearray | memoryview):
                raise TypeError(f"expected the bytes of a sketch, not {type(data).__name__}")
            data = bytes(data)
        sketch = _prototype(stored_form.header_of(data))._blank()
        if not isinstance(sketch, cls):
            raise IncompatibleSketchError(
                f"sketches differ in kind: {cls.__name__} and {type(sketch).__name__}"
            )
        plan = sketch._plan
        most = plan.table_bytes // (8 * plan.width)
        sketch._log, sketch._blocks = stored_form.unpack(
            data, len(plan.header), plan.width, most, plan.layout
        )
        sketch._load = sketch._measure()
        require(sketch._is_possible(), "a count or a label is out of range")
        return sketch


def from_bytes(data: bytes | bytearray | memoryview) -> Any:
    """Opens a stored sketch of any kind."""
    return Sketch.from_bytes(data)


def _all_or_nothing(batch: Batch) -> bool:
    """Whether a batch's type alone decides if its keys are good, so that it can be counted as it is hashed."""
    if not isinstance(batch, pa.Array | pa.ChunkedArray):
        return False
    return pa.types.is_primitive(batch.type) or str(batch.type).endswith(("string", "binary"))


@lru_cache(maxsize=256)
def _prototype(header: bytes) -> Sketch:
    kind, seed, values = stored_form.unpack_header(header)
    if kind not in _KINDS:
        raise CorruptSketchError(
            f"the sketch is of kind {kind}, unknown to this release: upgrade beam-sketches"
        )
    try:
        sketch = _KINDS[kind](seed=seed, **dict(zip(_KINDS[kind]._parameter_names, values, strict=True)))
    except (TypeError, ValueError, ArithmeticError) as error:
        raise CorruptSketchError(f"the sketch is damaged: {error}") from None
    require(sketch._plan.header == header, "its header is not as this kind writes it")
    return sketch
