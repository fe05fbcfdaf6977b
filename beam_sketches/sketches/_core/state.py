"""A sketch's state, and how it changes.

Keys become records, which are appended to a log. The log is netted now and then, and serves as the exact
table until it outgrows the counters; from then on it only buffers. A subclass lays out its counters and
scatters records into them.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.records import net_blocks, net_records, record_mass
from ..._keys import COUNT_LIMIT
from ...errors import SketchOverflowError
from .base import Sketch
from .blocks import Block
from .plan import Parameters, RecordPlan
from .stored_form import Counters

EXACT_LIMIT = 128

FIRST_LOG_BYTES = 1024
_MOST_BUFFER_BYTES = 32_768
_RECORDS_AT_ONCE = 32_768
# A sample this large tells a number of keys to within 3%.
_SAMPLE = 1024
_TOO_LARGE = "the total weight is too large: counts must stay below 2^60 in magnitude"
_T = TypeVar("_T")


class State(Sketch):
    __slots__ = ("_blocks", "_limit", "_load", "_log", "_memo")

    _plan: RecordPlan
    # Whether records carry counts.
    _counted: ClassVar[bool] = False

    def _new_plan(self, header: bytes, parameters: Parameters) -> RecordPlan:
        self._plan = RecordPlan(header, parameters, self._counted)
        layout = self._layout()
        self._plan.size(layout, self._exact_limit(), self._table_room(), buffer_bytes(self._full_bytes()))
        return self._plan

    def _start(self) -> None:
        self._log = bytearray()
        self._limit = FIRST_LOG_BYTES
        self._blocks: Counters | None = None
        # No count in the log or the counters exceeds this in magnitude.
        self._load = 0
        self._memo: dict[str, Any] | None = None

    # What a subclass supplies.

    def _layout(self) -> Mapping[int, Block]:
        """Every block of counters, by its number in the stored form. Each is allocated when first used."""
        raise NotImplementedError

    def _scatter(self, records: Words) -> None:
        """Adds records to the arrays that `_block` gives."""
        raise NotImplementedError

    def _exact_limit(self) -> int:
        """Up to this many keys, the stored form is the table."""
        return EXACT_LIMIT

    def _table_room(self) -> int:
        """Up to this many bytes of records, the table is kept. The log may be as large again."""
        return self._full_bytes() // 2

    def _full_bytes(self) -> int:
        """About how much memory the counters take on a large input."""
        return sum(block.nbytes for block in self._layout().values())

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
        self._change(mass, lambda: self._take(iter(blocks), mass))

    def _take(self, blocks: Iterator[Words], mass: int) -> None:
        if mass > _SAMPLE and self._plan.layout and self._is_blank():
            # The head of a long batch often shows that a table will not do, which saves building one.
            head, outgrown = _look_ahead(blocks, self._most_keys())
            blocks = chain(head, blocks)
            if outgrown:
                self._open_counters()
        for records in blocks:
            if records.nbytes <= self._limit and len(records) < _RECORDS_AT_ONCE:
                self._append(records.tobytes())
            elif self._blocks is not None:
                self._scatter(records)
            else:  # netted together with those that follow, so that a key which repeats is sorted once
                rest = map(np.ascontiguousarray, chain([records], blocks))
                self._append(net_blocks(rest, self._plan.width, self._most_keys()))

    def _change(self, mass: int, change: Callable[[], None]) -> None:
        """Makes a change that moves no count by more than `mass`, unless that would overflow one."""
        if not self._counted or self._load + mass < COUNT_LIMIT:
            self._load += mass if self._counted else 0
            self._memo = None
            return change()
        # The load is only a bound, so make the change and measure. 64 bits have room for that.
        if mass >= 4 * COUNT_LIMIT:
            raise SketchOverflowError(_TOO_LARGE)
        before = self.copy()
        try:
            self._load, self._memo = self._load + mass, None
            change()
            self._settle()
            if self._measure() >= COUNT_LIMIT and len(self._own_records()) > self._plan.exact_bytes:
                self._spill()  # counters share out a weight that is too much for one table
            self._load = self._measure()
            if self._load >= COUNT_LIMIT:
                raise SketchOverflowError(_TOO_LARGE)
        except BaseException:
            self._become(before)
            raise

    def _measure(self) -> int:
        if not self._counted:
            return 0
        load = record_mass(self._own_records(), self._plan.width)
        if self._blocks:
            load += max(self._plan.layout[number].peak(values) for number, values in self._blocks.items())
        return load

    # From the log to the counters.

    def _append(self, records: bytes | bytearray) -> None:
        self._log += records
        if len(self._log) > self._limit:
            self._tidy()

    def _tidy(self) -> None:
        """Nets the log, or empties it into the counters."""
        if self._blocks is None:
            self._log = log = self._net(self._log)
            if len(log) <= self._plan.table_bytes:
                self._limit = max(self._limit, 2 * len(log))
                return
        self._spill()

    def _settle(self) -> None:
        """Leaves either a netted table or counters, and nothing buffered."""
        self._tidy()

    def _most_keys(self) -> int:
        return self._plan.table_bytes // (8 * self._plan.width)

    def _open_counters(self) -> Counters:
        if self._blocks is None:
            self._blocks = {}
        self._limit = self._plan.buffer_bytes
        return self._blocks

    def _spill(self) -> Counters:
        counters = self._open_counters()
        if self._log:
            log, self._log = self._log, bytearray()
            for block in in_blocks(log, self._plan.width):
                self._scatter(block)
        return counters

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

    # What queries read: `_table` if there is one, and otherwise `_counters`.

    def _table_bytes(self) -> bytearray | None:
        self._settle()
        return self._log if self._blocks is None and len(self._log) <= self._plan.exact_bytes else None

    def _table(self) -> Words | None:
        """The netted records by ascending id, if the sketch is exact."""
        table = self._table_bytes()
        return None if table is None else self._plan.as_records(table)

    def _is_exact(self) -> bool:
        return self._table_bytes() is not None

    def _counters(self) -> Counters:
        """The whole state as counters, not to be changed. A block that is left out is all zeros."""
        sketch = self.copy() if self._blocks is None else self
        return sketch._spill()  # noqa: SLF001

    def _read(self, counters: Counters, number: int) -> np.ndarray:
        block = self._plan.layout[number]
        return counters[number] if number in counters else np.zeros(block.shape, block.dtype(0))

    def _nbytes(self) -> int:
        """The memory that the state takes now."""
        return len(self._log) + (
            sum(values.nbytes for values in self._blocks.values()) if self._blocks else 0
        )

    def _remember(self, name: str, compute: Callable[[], _T]) -> _T:
        """Keeps a result from counters until the sketch next changes. One from a table would outweigh it."""
        if self._memo is not None and name in self._memo:
            return self._memo[name]
        result = compute()
        if self._blocks is not None:
            self._memo = {**(self._memo or {}), name: result}
        return result

    # Copies and merges. The state is the sum of its own records and its own counters.

    def _own_records(self) -> bytearray:
        return self._log

    def _own_counters(self) -> Counters | None:
        return self._blocks

    def _is_blank(self) -> bool:
        return not self._log and self._blocks is None

    def _become(self, other: Self) -> None:
        """Takes a copy of the state of `other`."""
        self._log, self._limit, self._load, self._memo = other._log[:], other._limit, other._load, None
        blocks = other._blocks
        self._blocks = None if blocks is None else {number: block.copy() for number, block in blocks.items()}

    def copy(self) -> Self:
        """An equal sketch that shares no state with this one."""
        twin: Self = self._blank()
        twin._become(self)
        return twin

    def _fold(self, other: Self, negate: bool) -> None:
        self._change(other._load, lambda: self._include(other, negate))

    def _include(self, other: Self, negate: bool) -> None:
        counters, records = other._own_counters(), other._own_records()
        if counters is not None:
            self._open_counters()
            for number, values in counters.items():
                self._plan.layout[number].combine(self._block(number), values, negate)
        self._append(negated(self._plan.as_records(records)).tobytes() if negate else records)


def negated(records: Words) -> Words:
    records = records.copy()
    records[:, 1] = -records[:, 1]
    return records


def buffer_bytes(full_bytes: int) -> int:
    """How much the log may hold beside counters of this size."""
    return min(max(full_bytes // 4, FIRST_LOG_BYTES), _MOST_BUFFER_BYTES)


def in_blocks(log: bytearray, width: int) -> list[Words]:
    """Views of a log that is not to grow again, short enough for the cache."""
    records = np.frombuffer(log, np.uint64).reshape(-1, width)
    return [records[start : start + _RECORDS_AT_ONCE] for start in range(0, len(records), _RECORDS_AT_ONCE)]


def _look_ahead(blocks: Iterator[Words], most_keys: int) -> tuple[list[Words], bool]:
    """The first blocks, and whether a sample of their ids shows well over `most_keys` keys."""
    head, wanted = [], 13 * most_keys // 10 + 1
    for records in blocks:
        head.append(records)
        wanted -= len(records)
        if wanted <= 0:
            break
    if wanted > 0:
        return head, False
    step = 1 << max((most_keys // _SAMPLE).bit_length() - 1, 0)
    # The lowest byte of a coupon is not uniform.
    seen = [*head[:-1], head[-1][: len(head[-1]) + wanted]]
    sample = np.concatenate([part.compress(part[:, 0] & (step - 1) << 8 == 0, axis=0) for part in seen])
    keys = len(net_records(sample.tobytes(), sample.shape[1])) // (8 * sample.shape[1]) * step
    return head, keys > 1.17 * most_keys
