"""A sketch's state, and how it changes.

Keys become records, which are appended to a log. The log is netted now and then, and serves as the exact
table until it outgrows the counters; from then on it only buffers. A subclass lays out its counters and
scatters records into them.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.records import net_records, record_mass
from ..._keys import COUNT_LIMIT
from ...errors import SketchOverflowError
from .base import Sketch
from .blocks import Block
from .plan import Parameters, RecordPlan
from .stored_form import Counters

EXACT_LIMIT = 128

_FIRST_LOG_BYTES = 2048
_BUFFER_BYTES = 32_768
_T = TypeVar("_T")


class State(Sketch):
    __slots__ = ("_blocks", "_limit", "_load", "_log", "_memo")

    _plan: RecordPlan
    # Whether records carry counts.
    _counted: ClassVar[bool] = False

    def _new_plan(self, header: bytes, parameters: Parameters) -> RecordPlan:
        self._plan = RecordPlan(header, parameters, self._counted)
        self._plan.size(self._layout(), self._exact_limit(), self._table_limit())
        return self._plan

    def _start(self) -> None:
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

    def _is_possible(self) -> bool:
        """Whether this kind could have written the state that was just read."""
        width = self._plan.width
        if width > 2 and any(any(self._log[8 * word + 7 :: 8 * width]) for word in range(2, width)):
            return False  # a label word has 56 bits
        if (
            self._counted
            and not self._signed
            and min(memoryview(bytes(self._log)).cast("q")[1::width], default=1) < 1
        ):
            return False
        return self._load < COUNT_LIMIT

    # Changes.

    def _absorb(self, blocks: Iterable[Words], mass: int) -> None:
        """Takes records whose counts sum to at most `mass` in magnitude."""

        def take_all(sketch: Self) -> None:
            for records in blocks:
                sketch._take(records)

        self._change(mass, take_all)

    def _take(self, records: Words) -> None:
        if self._blocks is None and not self._log and records.nbytes > 4 * self._plan.table_bytes:
            # A short head often shows that the table will not do, which saves netting the rest.
            head = self._plan.table_bytes // (4 * self._plan.width)
            self._append(records[:head].tobytes())
            records = records[head:]
        if records.nbytes <= _BUFFER_BYTES:
            self._append(records.tobytes())
        elif self._blocks is not None:
            self._scatter(records)
        else:  # netted where they lie, since few may be left to copy
            self._append(net_records(np.ascontiguousarray(records).data, self._plan.width))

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

    def _is_exact(self) -> bool:
        return self._table_bytes() is not None

    def _total(self) -> int:
        """The sum of all weights, exactly."""
        raise NotImplementedError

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

    # Copies.

    def copy(self) -> Self:
        """An equal sketch that shares no state with this one."""
        twin = self._blank()
        twin._log, twin._limit, twin._load = self._log[:], self._limit, self._load
        if self._blocks is not None:
            twin._blocks = {number: values.copy() for number, values in self._blocks.items()}
        return twin

    # Merges.

    def _fold(self, other: Self, negate: bool) -> None:
        """Adds or subtracts a state of the same plan, in place. `other` is only read."""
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


def negated(records: Words) -> Words:
    records = records.copy()
    records[:, 1] = -records[:, 1]
    return records
