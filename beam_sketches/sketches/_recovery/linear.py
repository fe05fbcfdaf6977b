"""Sketches that can be subtracted, and the recovery table that keeps them exact while few keys are left."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ... import _checks
from ..._kernels.dispatch import Words
from ..._keys import MAX_KEY_BYTES, keys_behind
from ...results import KeyCount
from .._core import Block, Counters, LinearState
from .peeling_table import Cells, CountingCells, ParityCells

# The recovery table is blocks 0 and 1 and draws from streams 0 to 7. A subclass numbers its own from here.
FIRST_BLOCK = 2
FIRST_STREAM = 8


class LinearSketch(LinearState):
    """A subclass extends `_layout` and `_scatter`. If it has a `key_bytes` parameter, it can name keys."""

    __slots__ = ()
    _cells: ClassVar[Cells] = CountingCells()

    @property
    def _parity(self) -> bool:
        return isinstance(self._cells, ParityCells)

    def _layout(self) -> Mapping[int, Block]:
        return dict(enumerate(self._cells.blocks(self._cells.width(self._exact_limit()), self._plan.width)))

    def _scatter(self, records: Words) -> None:
        self._add_to_table(0, records)

    def _add_to_table(self, first_block: int, records: Words) -> None:
        self._cells.add([self._block(first_block + part) for part in range(self._cells.parts)], records)

    def _recover(self, counters: Counters, first_block: int = 0) -> bytearray | None:
        table = [self._read(counters, first_block + part) for part in range(self._cells.parts)]
        found = self._cells.peeled(table, self._exact_limit())
        return None if found is None else self._net(found)

    def _named(self, records: Words) -> list[KeyCount]:
        """Each record's key and count. A key that the state cannot spell is a KeyId."""
        keys = keys_behind(np.ascontiguousarray(records[:, 0]), records[:, 2:], self.seed)
        return list(map(KeyCount._make, zip(keys, counts_of(records).tolist(), strict=True)))


def counts_of(records: Words) -> np.ndarray:
    return records[:, 1].view(np.int64)


def checked_key_bytes(key_bytes: object) -> int | None:
    return None if key_bytes is None else _checks.integer("key_bytes", key_bytes, 1, MAX_KEY_BYTES)


def checked_capacity(capacity: object) -> int:
    return _checks.integer("capacity", capacity, 1, 2**32)
