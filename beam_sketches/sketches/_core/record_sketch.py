"""The sketches that hash each key to a record: how they take keys, compare, and go to bytes and back."""

from collections.abc import Iterable
from typing import Self

import numpy as np
import pyarrow as pa

from ..._kernels.dispatch import Words
from ..._kernels.objects import record_of
from ..._kernels.records import record_mass
from ..._keys import COUNT_LIMIT, Batch, Key, as_weight, mass_of, tallied
from . import stored_form
from .compression import Cursor, require
from .state import State

# A log this short is quicker to write than to net.
_UNNETTED_BYTES = 64
_ONE = 1


class RecordSketch(State):
    """A subclass lays out blocks of counters, scatters records into them, and answers from `_table` or `_counters`."""

    __slots__ = ()

    def add(self, key: Key, weight: int = 1) -> None:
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
            self._tidy()

    def _update(self, batch: Batch, counts: np.ndarray | None) -> None:
        if counts is None:
            batch, counts = tallied(batch) or (batch, None)
        blocks: Iterable[Words] = self._plan.records(batch, counts)
        if self._plan.key_bytes is not None or not _all_or_nothing(batch):
            blocks = list(blocks)
        if counts is not None and not self._signed and not counts.all():
            blocks = [np.concatenate(list(blocks))[counts != 0]]
        self._absorb(blocks, len(batch) if counts is None else mass_of(counts))

    def _same(self, other: Self) -> bool:
        self._settle()
        other._settle()
        if self._blocks is None and other._blocks is None:
            ours, theirs = self._own_records(), other._own_records()
            if ours == theirs or min(len(ours), len(theirs)) <= self._plan.exact_bytes:
                return ours == theirs
        elif not self._counted and (self._table_bytes() is not None or other._table_bytes() is not None):
            return False
        left, right = self._counters(), other._counters()
        return all(
            np.array_equal(self._read(left, n), self._read(right, n)) for n in left.keys() | right.keys()
        )

    def _summary_of_state(self) -> str:
        table = self._table_bytes()
        if table is None:
            return f"more than {self._exact_limit()} keys"
        return f"exact, keys={len(table) // (8 * self._plan.width)}"

    def _body(self, canonical: bool) -> bytes:
        plan = self._plan
        if not canonical:
            if self._blocks is not None or len(self._log) > min(_UNNETTED_BYTES, plan.table_bytes):
                self._settle()
            return stored_form.pack(plan.width, self._log, plan.layout, self._blocks, False)
        table = self._table_bytes()
        if table is not None and self._is_storable(table):
            return stored_form.pack(plan.width, table, plan.layout, None, True)
        return stored_form.pack(plan.width, bytearray(), plan.layout, self._counters(), True)

    def _is_storable(self, table: bytearray) -> bool:
        if len(table) > self._plan.exact_bytes:
            return False
        return not self._counted or record_mass(table, self._plan.width) < COUNT_LIMIT

    def _restore(self, body: Cursor) -> None:
        plan = self._plan
        self._log, self._blocks = stored_form.unpack(body, plan.width, self._most_keys(), plan.layout)
        self._check_state()
        if len(self._log) > self._limit:
            self._tidy()

    def _check_state(self) -> None:
        self._load = self._measure()
        require(self._is_possible(), "a count or a label is out of range")


def _all_or_nothing(batch: Batch) -> bool:
    """Whether a batch's type alone decides if its keys are good, so that it can be counted as it is hashed."""
    if not isinstance(batch, pa.Array | pa.ChunkedArray):
        return False
    return pa.types.is_primitive(batch.type) or str(batch.type).endswith(("string", "binary"))
