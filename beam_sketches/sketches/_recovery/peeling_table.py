"""Recovery tables. A record goes to one cell in each row, and can be read back from a cell that it has to itself."""

import math

import numpy as np

from ..._kernels.counters import add_to_cells, id_lanes, scatter_cells
from ..._kernels.dispatch import Words
from ..._kernels.field import PRIME, from_signed, inverse, product
from ..._kernels.harmonic import BYTE_ROWS, byte_cells, short_lanes
from ..._kernels.mixing import bucket_of, draw
from ..._kernels.parity import flip_cells
from ..._keys import COUNT_LIMIT
from .._core import Block, Integers, Residues, negated

_ROWS = 5
_FAILURE = 1e-6
# Peeling a table that is within its capacity takes a few dozen rounds at any size.
_MAX_ROUNDS = 200


def cells_per_row(capacity: int) -> int:
    """Peeling stops at two keys that share all their cells, or at a load above 0.70 keys a cell."""
    against_pairs = (capacity * capacity / 2 / _FAILURE) ** (1 / _ROWS)
    against_load = (1.45 * capacity + 5 * math.sqrt(capacity)) / _ROWS
    return math.ceil(max(against_pairs, against_load))


class Cells:
    """A kind of table. One table is a list of `parts` arrays."""

    parts: int
    rows = _ROWS

    def width(self, capacity: int) -> int:
        return cells_per_row(capacity)

    def blocks(self, width: int, record_words: int) -> list[Block]:
        raise NotImplementedError

    def add(self, table: list[np.ndarray], records: Words) -> None:
        raise NotImplementedError

    def _lone_records(self, table: list[np.ndarray]) -> Words:
        raise NotImplementedError

    def _homes(self, ids: Words, width: int) -> np.ndarray:
        """Each id's cell in each row."""
        return np.stack([bucket_of(draw(ids, row), width) for row in range(self.rows)])

    def _at_home(self, ids: Words, rows: np.ndarray, cells: np.ndarray, width: int) -> np.ndarray:
        """One position for each id that was read from a cell to which it belongs."""
        belonging = np.flatnonzero(self._homes(ids, width)[rows, np.arange(len(ids))] == cells)
        return belonging[np.unique(ids[belonging], return_index=True)[1]]

    def peeled(self, table: list[np.ndarray], room: int) -> bytearray | None:
        """All the records of a table, which is left as it was; or None if there are more than `room`."""
        if table[-1].any(axis=2).all():
            return None  # a table within its capacity has empty cells
        table = [part.astype(np.int64) if part.dtype.kind == "i" else part.copy() for part in table]
        found = bytearray()
        for _ in range(_MAX_ROUNDS):
            records = self._lone_records(table)
            room -= len(records)
            if not len(records) or room < 0:
                break
            found += records.tobytes()
            self.add(table, negated(records))
        return None if any(part.any() for part in table) else found


class CountingCells(Cells):
    """A cell has a tally of the counts, and sums of count x lane modulo a prime."""

    parts = 2

    def blocks(self, width: int, record_words: int) -> list[Block]:
        sums = Residues(self.rows, width, record_words, moduli=np.array([PRIME], np.uint64))
        return [Integers(self.rows, width), sums]

    def add(self, table: list[np.ndarray], records: Words) -> None:
        scatter_cells(table[0], table[1], records)

    def _lanes(self, ids: Words) -> tuple[Words, Words]:
        return id_lanes(ids, self.rows)

    def _lone_records(self, table: list[np.ndarray]) -> Words:
        """Where a record is alone, a sum over the tally is a lane, and the checksum holds."""
        tallies, sums = table
        rows, cells = np.nonzero(tallies)
        counts, lanes = tallies[rows, cells], sums[rows, cells]
        inverses = inverse(from_signed(counts))
        low, high = product(lanes[:, 0], inverses), product(lanes[:, 1], inverses)
        ids = high << 60 | low
        expected_low, expected_high = self._lanes(ids)
        lone = np.flatnonzero(
            (low == expected_low) & (high == expected_high) & (np.abs(counts) < COUNT_LIMIT)
        )
        lone = lone[self._at_home(ids[lone], rows[lone], cells[lone], tallies.shape[1])]
        labels = [product(lane, inverses[lone]) & 2**56 - 1 for lane in lanes[lone, 2:].T]
        return np.stack([ids[lone], counts[lone].view(np.uint64), *labels], axis=1)


class ByteCells(CountingCells):
    """4 rows of 256 cells, chosen by an id's own bytes. Of one size only, but quick for NormSketch's kernel to fill."""

    rows = BYTE_ROWS
    # Two of this many keys share all their cells 3 times in 100,000, and two of a hundred once in a million.
    capacity = 512

    def width(self, capacity: int) -> int:
        return 256

    def add(self, table: list[np.ndarray], records: Words) -> None:
        ids = records[:, 0]
        add_to_cells(table[0], table[1], records, byte_cells(ids), short_lanes(ids))

    def _lanes(self, ids: Words) -> tuple[Words, Words]:
        return short_lanes(ids)

    def _homes(self, ids: Words, width: int) -> np.ndarray:
        return byte_cells(ids)


class ParityCells(Cells):
    """A cell is the XOR of its records, with a checksum for the count. A key that comes twice leaves no trace."""

    parts = 1

    def blocks(self, width: int, record_words: int) -> list[Block]:
        return [_Bits(_ROWS, width, record_words)]

    def add(self, table: list[np.ndarray], records: Words) -> None:
        flip_cells(table[0], records)

    def _lone_records(self, table: list[np.ndarray]) -> Words:
        [bits] = table
        rows, cells = np.nonzero(draw(bits[:, :, 0], _ROWS) == bits[:, :, 1])
        records = bits[rows, cells]
        records = records[self._at_home(records[:, 0], rows, cells, bits.shape[1])]
        records[:, 1] = 1
        return records


class _Bits(Block):
    def combine(self, into: np.ndarray, other: np.ndarray, negate: bool) -> None:
        into ^= other
