"""Sketches that can be subtracted, and the recovery table that keeps them exact while few keys are left."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .. import _checks
from .._kernels.counters import id_lanes, scatter_cells
from .._kernels.dispatch import Words
from .._kernels.field import PRIME, from_signed, inverse, product
from .._kernels.mixing import bucket_of, draw
from .._keys.naming import MAX_KEY_BYTES, keys_behind
from .._keys.weights import COUNT_LIMIT
from ..results import KeyCount
from ._base import Sketch
from ._blocks import Block, Integers, Residues
from ._format import Counters
from ._state import negated

# The recovery table is blocks 0 and 1 and draws from streams 0 to 7. A subclass numbers its own from here.
FIRST_BLOCK = 2
FIRST_STREAM = 8

_TALLIES, _SUMS = range(2)
_ROWS = 5
_FAILURE = 1e-6
# Peeling a table that is within its capacity takes a few dozen rounds at any size.
_MAX_ROUNDS = 200


class LinearSketch(Sketch):
    """A subclass extends `_layout` and `_scatter`. If it has a `key_bytes` parameter, it can name keys."""

    __slots__ = ()
    _counted = _signed = True

    def _layout(self) -> Mapping[int, Block]:
        width = cells_per_row(self._exact_limit())
        sums = Residues(_ROWS, width, self._plan.width, moduli=np.array([PRIME], np.uint64))
        return {_TALLIES: Integers(_ROWS, width), _SUMS: sums}

    def _scatter(self, records: Words) -> None:
        scatter_cells(self._block(_TALLIES), self._block(_SUMS), records)

    def _recover(self, counters: Counters) -> bytearray | None:
        tallies, sums = self._read(counters, _TALLIES).astype(np.int64), self._read(counters, _SUMS).copy()
        found, room = bytearray(), self._exact_limit()
        for _ in range(_MAX_ROUNDS):
            records = _lone_records(tallies, sums)
            room -= len(records)
            if not len(records) or room < 0:
                break
            found += records.tobytes()
            scatter_cells(tallies, sums, negated(records))
        return None if tallies.any() or sums.any() else self._net(found)

    def _total(self) -> int:
        """The sum of all weights, exactly."""
        self._settle()
        if self._blocks is None:
            return sum(memoryview(bytes(self._log)).cast("q")[1 :: self._plan.width])
        return sum(self._read(self._blocks, _TALLIES)[0].tolist())

    def _named(self, records: Words) -> list[KeyCount]:
        """Each record's key and count. A key that the state cannot spell is a KeyId."""
        keys = keys_behind(np.ascontiguousarray(records[:, 0]), records[:, 2:], self.seed)
        return list(map(KeyCount._make, zip(keys, counts_of(records).tolist(), strict=True)))

    def __sub__(self, other: Self) -> Self:
        if not isinstance(other, Sketch):
            return NotImplemented
        difference = self.copy()
        difference._merge(other, negate=True)
        return difference

    def __neg__(self) -> Self:
        return self._blank() - self


def counts_of(records: Words) -> np.ndarray:
    return records[:, 1].view(np.int64)


def checked_key_bytes(key_bytes: Any) -> int | None:
    return None if key_bytes is None else _checks.integer("key_bytes", key_bytes, 1, MAX_KEY_BYTES)


def cells_per_row(capacity: int) -> int:
    """Peeling stops at two keys that share all their cells, or at a load above 0.70 keys a cell."""
    against_pairs = (capacity * capacity / 2 / _FAILURE) ** (1 / _ROWS)
    against_load = (1.45 * capacity + 5 * math.sqrt(capacity)) / _ROWS
    return math.ceil(max(against_pairs, against_load))


def _lone_records(tallies: np.ndarray, sums: Words) -> Words:
    """The records that are alone in some cell. There, a sum over the tally is a lane, and the checksum holds."""
    rows, cells = np.nonzero(tallies)
    counts, lanes = tallies[rows, cells], sums[rows, cells]
    inverses = inverse(from_signed(counts))
    low, high = product(lanes[:, 0], inverses), product(lanes[:, 1], inverses)
    ids = high << 60 | low
    expected_low, expected_high = id_lanes(ids, _ROWS)
    lone = np.flatnonzero((low == expected_low) & (high == expected_high) & (np.abs(counts) < COUNT_LIMIT))
    homes = np.stack([bucket_of(draw(ids[lone], row), tallies.shape[1]) for row in range(_ROWS)])
    lone = lone[homes[rows[lone], np.arange(len(lone))] == cells[lone]]
    lone = lone[np.unique(ids[lone], return_index=True)[1]]
    labels = [product(lane, inverses[lone]) & 2**56 - 1 for lane in lanes[lone, 2:].T]
    return np.stack([ids[lone], counts[lone].view(np.uint64), *labels], axis=1)
