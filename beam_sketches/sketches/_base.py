"""What every sketch does: take keys, merge, compare, and go to bytes and back.

Keys become records, which are appended to a log. The log is netted now and then, and serves as the exact
table until it outgrows the counters; from then on it only buffers. A subclass lays out its counters and
scatters records into them.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import islice
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pyarrow as pa

from .._kernels.dispatch import Words
from .._kernels.objects import record_of
from .._kernels.records import net_records, record_mass
from .._keys import Batch, as_batch
from .._keys.weights import COUNT_LIMIT, as_weight, as_weights, mass_of
from ..errors import CorruptSketchError, IncompatibleSketchError, SketchOverflowError
from . import _format
from ._blocks import Block
from ._compression import require
from ._format import Counters
from ._plan import Plan

EXACT_LIMIT = 128

_KINDS: dict[int, type["Sketch"]] = {}
_PLANS: dict[bytes, Plan] = {}
_FIRST_LOG_BYTES = 2048
_BUFFER_BYTES = 32_768
_ITERATOR_BATCH = 65_536
_ONE = 1
_T = TypeVar("_T")


class Sketch:
    """The base of all sketches. Use it in type hints and `isinstance`; subclassing is not public."""

    __slots__ = ("_blocks", "_limit", "_load", "_log", "_memo", "_plan")

    seed: int
    _kind: ClassVar[int]
    _parameter_names: ClassVar[list[str]]
    # Whether records carry counts.
    _counted: ClassVar[bool] = False

    def __init_subclass__(cls, kind: int | None = None) -> None:
        if kind is not None:
            if _KINDS.setdefault(kind, cls).__name__ != cls.__name__:
                raise TypeError(f"kind {kind} belongs to {_KINDS[kind].__name__}")
            cls._kind = kind
            cls._parameter_names = [name for name in inspect.signature(cls).parameters if name != "seed"]
            for name in [*cls._parameter_names, "seed"]:
                setattr(cls, name, property(lambda self, name=name: self._plan.parameters[name]))  # type: ignore[misc]

    def __init__(self, **parameters: Any) -> None:
        header = _format.pack_header(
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

    def _start(self, plan: Plan) -> None:
        self._plan = plan
        self._log = bytearray()
        self._limit = _FIRST_LOG_BYTES
        self._blocks: Counters | None = None
        # No count in the log or the counters exceeds this in magnitude.
        self._load = 0
        self._memo: dict[Any, Any] | None = None

    # What a subclass supplies.

    def _layout(self) -> Mapping[int, Block]:
        """Every block of counters, by its number in the stored form. Each is allocated when first used."""
        raise NotImplementedError

    def _scatter(self, records: Words) -> None:
        """Adds records to the arrays that `_block` gives."""
        raise NotImplementedError

    def _exact_limit(self) -> int:
        """Up to this many keys, answers and stored bytes come from the table."""
        return EXACT_LIMIT

    def _table_limit(self) -> int:
        """Up to this many keys, the table is kept because it is about as small as the stored counters."""
        return self._full_bytes() // (32 * self._plan.width)

    def _full_bytes(self) -> int:
        """About how much memory the counters take on a large input."""
        return sum(block.nbytes for block in self._layout().values())

    def _recover(self, counters: Counters) -> bytearray | None:
        """The netted records behind the counters, if there are no more than the exact limit."""
        return None

    def _net(self, log: bytearray) -> bytearray:
        return net_records(log, self._plan.width)

    # Taking keys.

    def add(self, key: Any, weight: int = 1) -> None:
        """Counts `key` `weight` times. After an error the sketch is as it was."""
        plan = self._plan
        if weight is not _ONE:
            weight = as_weight(weight)
            if weight <= 0 and not self._counted:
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

    def update(self, keys: Iterable[Any], weights: Iterable[int] | None = None) -> None:
        """Counts a list, an iterator, or a NumPy, pandas or Arrow batch. After an error the sketch is as it was."""
        if isinstance(keys, Iterator) and not hasattr(keys, "__arrow_c_stream__"):
            return self._merge(self._of_iterator(keys, weights))
        batch = as_batch(keys)
        counts = None if weights is None else self._weights(weights, len(batch))
        blocks: Iterable[Words] = self._plan.records(batch, counts)
        if self._plan.key_bytes is not None or not _all_or_nothing(batch):
            blocks = list(blocks)
        if counts is not None and not self._counted and not counts.all():
            blocks = [np.concatenate(list(blocks))[counts != 0]]
        self._absorb(blocks, len(batch) if counts is None else mass_of(counts))

    def _weights(self, weights: Any, length: int) -> np.ndarray:
        counts = as_weights(weights, length)
        if not self._counted and counts.min(initial=0) < 0:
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

    def _absorb(self, blocks: Iterable[Words], mass: int) -> None:
        """Takes records whose counts sum to at most `mass` in magnitude."""

        def take_all(sketch: Self) -> None:
            for records in blocks:
                if sketch._blocks is not None and records.nbytes >= _FIRST_LOG_BYTES:
                    sketch._scatter(records)
                else:
                    sketch._append(records.tobytes())

        self._change(mass, take_all)

    def _change(self, mass: int, change: Callable[[Self], None]) -> None:
        """Makes a change that moves no count by more than `mass`, unless that would overflow one."""
        if not self._counted or self._load + mass < COUNT_LIMIT:
            self._load += mass if self._counted else 0
            self._memo = None
            return change(self)
        # The load is only a bound, so try it on a copy and measure. 64 bits have room for that.
        if mass < 4 * COUNT_LIMIT:
            trial = self.copy()
            trial._load += mass
            change(trial)
            trial._settle()
            if (load := trial._measure()) < COUNT_LIMIT:
                self._log, self._blocks, self._load, self._memo = trial._log, trial._blocks, load, None
                return None
        raise SketchOverflowError("the total weight is too large: counts must stay below 2^60 in magnitude")

    def _measure(self) -> int:
        if not self._counted:
            return 0
        load = record_mass(self._log, self._plan.width)
        if self._blocks:
            load += max(self._plan.layout[number].peak(values) for number, values in self._blocks.items())
        return load

    # From the log to the counters.

    def _append(self, records: bytes | bytearray) -> None:
        self._log += records
        if len(self._log) > self._limit:
            self._settle()

    def _settle(self) -> None:
        """Leaves either a netted table or counters, and nothing buffered."""
        if self._blocks is None:
            self._log = log = self._net(self._log)
            if len(log) <= self._plan.table_bytes:
                if 2 * len(log) > self._limit:
                    self._limit = 2 * len(log)
                return
        self._spill()

    def _spill(self) -> Counters:
        if self._blocks is None:
            self._blocks = {}
        if self._log:
            log, self._log, self._limit = self._log, bytearray(), _BUFFER_BYTES
            self._scatter(self._plan.as_records(log))
        return self._blocks

    def _block(self, number: int) -> np.ndarray:
        """A block of counters to add to, wide enough for the load."""
        assert self._blocks is not None
        block, values = self._plan.layout[number], self._blocks.get(number)
        dtype = np.dtype(block.dtype(self._load))
        if values is None:
            self._blocks[number] = values = np.zeros(block.shape, dtype)
        elif values.itemsize < dtype.itemsize:
            self._blocks[number] = values = values.astype(dtype)
        return values

    # What queries read. Trying `_table` first and `_counters` second makes an answer independent of the route.

    def _table_bytes(self) -> bytearray | None:
        self._settle()
        if self._blocks is None:
            return self._log if len(self._log) <= self._plan.exact_bytes else None
        return self._remember("table", lambda: self._recover(self._counters()))

    def _table(self) -> Words | None:
        """The netted records by ascending id, if there are no more than the exact limit."""
        table = self._table_bytes()
        return None if table is None else self._plan.as_records(table)

    def _counters(self) -> Counters:
        """The whole state as counters, not to be changed. A block that is left out is all zeros."""
        return (self.copy() if self._blocks is None else self)._spill()

    def _read(self, counters: Counters, number: int) -> np.ndarray:
        block = self._plan.layout[number]
        return counters[number] if number in counters else np.zeros(block.shape, block.dtype(0))

    def _nbytes(self) -> int:
        """The memory that the state takes now."""
        return len(self._log) + (
            sum(values.nbytes for values in self._blocks.values()) if self._blocks else 0
        )

    def _remember(self, name: Any, compute: Callable[[], _T]) -> _T:
        """Keeps a result until the sketch next changes."""
        if self._memo is None:
            self._memo = {}
        if name not in self._memo:
            self._memo[name] = compute()
        return self._memo[name]

    # Algebra.

    def _blank(self) -> Self:
        blank = object.__new__(type(self))
        blank._start(self._plan)
        return blank

    def copy(self) -> Self:
        """An equal sketch that shares no state with this one."""
        twin = self._blank()
        twin._log, twin._limit, twin._load = self._log[:], self._limit, self._load
        if self._blocks is not None:
            twin._blocks = {number: values.copy() for number, values in self._blocks.items()}
        return twin

    __copy__ = copy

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
        if other._blocks is None and not negate and (load := self._load + other._load) < COUNT_LIMIT:
            self._load, self._memo = load, None
            return self._append(other._log)

        def fold(sketch: Self) -> None:
            if other._blocks is not None and sketch._blocks is None:
                sketch._blocks = {}
            for number, values in (other._blocks or {}).items():
                sketch._plan.layout[number].combine(sketch._block(number), values, negate)
            sketch._append(negated(other._plan.as_records(other._log)).tobytes() if negate else other._log)

        self._change(other._load, fold)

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
        parameters = ", ".join(
            f"{name}={value}" for name, value in self._plan.parameters.items() if value is not None
        )
        table = self._table_bytes()
        state = "approximate" if table is None else f"exact, {len(table) // (8 * self._plan.width)} keys"
        return f"<{type(self).__name__}({parameters}): {state}>"

    # Bytes.

    def to_bytes(self) -> bytes:
        """The stored form. Equal sketches give equal bytes; `from_bytes` opens them."""
        plan, table = self._plan, self._table_bytes()
        if table is not None and (not self._counted or record_mass(table, plan.width) < COUNT_LIMIT):
            return _format.pack(plan.header, plan.width, table, plan.layout, None, True)
        return _format.pack(plan.header, plan.width, bytearray(), plan.layout, self._counters(), True)

    def _pack(self) -> bytes:
        """The stored form as it is quickest to write, for accumulators and pickles."""
        self._settle()
        plan = self._plan
        return _format.pack(plan.header, plan.width, self._log, plan.layout, self._blocks, False)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self._pack(),)

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Self:
        """Opens a stored sketch of this class."""
        if type(data) is not bytes:
            if not isinstance(data, bytes | bytearray | memoryview):
                raise TypeError(f"expected the bytes of a sketch, not {type(data).__name__}")
            data = bytes(data)
        sketch = _prototype(_format.header_of(data))._blank()
        if not isinstance(sketch, cls):
            raise IncompatibleSketchError(
                f"sketches differ in kind: {cls.__name__} and {type(sketch).__name__}"
            )
        plan = sketch._plan
        most = plan.table_bytes // (8 * plan.width)
        sketch._log, sketch._blocks = _format.unpack(data, len(plan.header), plan.width, most, plan.layout)
        sketch._load = sketch._measure()
        require(sketch._load < COUNT_LIMIT, "a count is out of range")
        if plan.width > 2:
            labels = b"".join([sketch._log[8 * word + 7 :: 8 * plan.width] for word in range(2, plan.width)])
            require(not labels.strip(b"\0"), "a label is out of range")
        return sketch


def from_bytes(data: bytes | bytearray | memoryview) -> Any:
    """Opens a stored sketch of any kind."""
    return Sketch.from_bytes(data)


def negated(records: Words) -> Words:
    records = records.copy()
    records[:, 1] = -records[:, 1]
    return records


def _all_or_nothing(batch: Batch) -> bool:
    """Whether a batch's type alone decides if its keys are good, so that it can be counted as it is hashed."""
    if not isinstance(batch, pa.Array | pa.ChunkedArray):
        return False
    return pa.types.is_primitive(batch.type) or str(batch.type).endswith(("string", "binary"))


@lru_cache(maxsize=256)
def _prototype(header: bytes) -> Sketch:
    kind, seed, values = _format.unpack_header(header)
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
