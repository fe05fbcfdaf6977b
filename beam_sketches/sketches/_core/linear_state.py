"""The state of a linear sketch, which is never much larger than a table of its keys' ids and counts.

Netted records are packed, and stay a table until that is as large as the counters. Counters that were read from
the working form stay compressed, beside a table of what came since, until that has grown or a query needs them.
"""

from collections.abc import Sequence
from typing import Self

from ..._kernels.records import record_mass
from ..._kernels.tables import merge_table, table_length, table_records
from ..._keys import COUNT_LIMIT
from . import stored_form
from .base import Subtractable
from .blocks import NARROW_LIMIT
from .compression import Cursor, require
from .record_sketch import RecordSketch
from .state import FIRST_LOG_BYTES, buffer_bytes, in_blocks
from .stored_form import Counters

# What the table and the log may take together. A bytearray's spare room brings it near 1.5 times 16.
_BYTES_A_KEY = 21
# Compressed counters are opened once the table beside them is this share of their size.
_PENDING_SHARE = 1 / 8


class LinearState(RecordSketch, Subtractable):
    """The net counts are the sum of the log and either `_blocks`, or `_packed` and `_compressed`."""

    __slots__ = ("_compressed", "_packed")
    _counted = True

    def _start(self) -> None:
        super()._start()
        self._packed = self._compressed = b""

    @property
    def _parity(self) -> bool:
        """Whether counts are kept modulo 2."""
        raise NotImplementedError

    def _recover(self, counters: Counters) -> bytearray | None:
        """The netted records behind the counters, if there are no more than the exact limit."""
        raise NotImplementedError

    def _table_room(self) -> int:
        return self._full_bytes() + buffer_bytes(self._full_bytes())

    # From the log to the table, and from the table to the counters.

    def _tidy(self) -> None:
        if self._blocks is not None:
            self._spill()
        elif self._log:
            self._log = self._net(self._log)
            self._shelve()

    def _shelve(self) -> None:
        """Empties the netted log into the table, or both into the counters if they have too many keys."""
        width, most_keys = self._plan.width, self._most_keys()
        if self._packed or len(self._log) <= 8 * width * most_keys:
            self._packed = packed = merge_table(self._packed, self._log, width, self._parity)
            self._log, keys = bytearray(), table_length(packed, width)
            self._limit = max(FIRST_LOG_BYTES, _BYTES_A_KEY * keys - len(packed), len(packed) // 4)
            if keys <= most_keys:
                return
        self._spill()

    def _most_keys(self) -> int:
        if self._compressed:
            return int(len(self._compressed) * _PENDING_SHARE) // (8 + self._plan.width)
        # Counters are twice as wide under a great load.
        return super()._most_keys() * (2 if self._load >= NARROW_LIMIT else 1)

    def _settle(self) -> None:
        if self._compressed:
            self._open_counters()
        self._tidy()

    def _open_counters(self) -> Counters:
        if self._blocks is None:
            records = table_records(self._packed, self._plan.width)
            self._blocks = self._own_counters() or {}
            self._packed = self._compressed = b""
            for block in in_blocks(records, self._plan.width):
                self._scatter(block)
        return super()._open_counters()

    def _regain_table(self) -> None:
        """Goes back from counters to a table if deletes have left few keys."""
        table = self._recovered()
        if table is not None and (load := record_mass(table, self._plan.width)) < COUNT_LIMIT:
            self._start()
            self._log, self._load = table[:], load
            self._tidy()

    # Reading.

    def _own_records(self) -> bytearray:
        if not self._packed:
            return self._log
        records = table_records(self._packed, self._plan.width)
        records += self._log
        return records

    def _own_counters(self) -> Counters | None:
        if not self._compressed:
            return self._blocks
        body = Cursor(self._compressed)
        counters = stored_form.unpack(body, self._plan.width, 0, self._plan.layout)[1]
        require(body.done, "it has bytes left over")
        return counters

    def _is_exact(self) -> bool:
        self._settle()
        return self._blocks is None or self._recovered() is not None

    def _table_bytes(self) -> bytearray | None:
        self._settle()
        return self._own_records() if self._blocks is None else self._recovered()

    def _counts(self) -> Sequence[int] | None:
        """The net counts that are not zero, if the sketch is exact."""
        table = self._table_bytes()
        return None if table is None else memoryview(bytes(table)).cast("q")[1 :: self._plan.width]

    def _total(self) -> int:
        """The sum of all weights, exactly. Block 0 is the recovery table's tallies."""
        counts = self._counts()
        return sum(self._read(self._counters(), 0)[0].tolist() if counts is None else counts)

    def _recovered(self) -> bytearray | None:
        return self._remember("table", lambda: self._recover(self._spill()))

    def _nbytes(self) -> int:
        return super()._nbytes() + len(self._packed) + len(self._compressed)

    # Copies and merges.

    def _become(self, other: Self) -> None:
        super()._become(other)
        self._packed, self._compressed = other._packed, other._compressed

    def _include(self, other: Self, negate: bool) -> None:
        if not negate and other._blocks is None and self._is_blank():
            self._packed, self._compressed, self._limit = other._packed, other._compressed, other._limit
            self._append(other._log)
        elif not negate and other._compressed and not self._compressed and self._blocks is None:
            self._compressed = other._compressed
            self._append(other._own_records())
        else:
            if len(other._packed) > self._limit:
                self._tidy()  # so that the log is in order, and quick to net
            super()._include(other, negate)

    def _is_blank(self) -> bool:
        return not self._packed and not self._compressed and super()._is_blank()

    # The working form.

    def _pack(self) -> bytes:
        self._tidy()
        if self._blocks is not None:
            self._regain_table()
        plan, counters = self._plan, self._compressed
        if self._blocks is not None:
            counters = stored_form.pack(plan.width, bytearray(), plan.layout, self._blocks, False)
        return stored_form.working_form(plan.header, self._load, self._packed, counters)

    def _resume(self, body: Cursor, check: bool) -> None:
        self._load, self._packed, self._compressed = stored_form.working_parts(body)
        if not check:
            return
        plan = self._plan
        require(table_length(self._packed, plan.width) <= 2 * super()._most_keys(), "its table is too long")
        try:
            self._log, self._packed = self._own_records(), b""
        except ValueError:
            require(False, "its table has the wrong length")
        if self._compressed:
            self._blocks, self._compressed = self._own_counters() or {}, b""
        self._check_state()
        self._tidy()
