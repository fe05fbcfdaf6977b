"""A filter of the ids that came at least twice. It may pass others, but never misses one.

An id falls in the cell that its top bits name. A run lists cells in ascending order, once if the cell was hit
once and twice if more often, and is stored by its gaps. So runs merge, and take room only for what they saw.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._kernels.dispatch import Words
from .._core import Cursor, pack_bytes, unpack_bytes

# With 2^11 or more cells to an id, one id in 2,048 or fewer shares its cell by chance.
_SPARE_BITS = 11
# A partition has up to about 2^21 ids: 16 MB in memory, and a few once stored.
_PARTITION_BITS = 21
# Every worker holds the candidates, as a bitmap of at most 32 MB. More of them only make it pass more ids.
_CANDIDATE_BITS = 28


class SeenTwice:
    """The sizes for an input of `length` ids."""

    def __init__(self, length: int) -> None:
        self._cell_bits = min(length.bit_length() + _SPARE_BITS, 64)
        self._partition_bits = max(length.bit_length() - _PARTITION_BITS, 0)

    def runs(self, ids: Words) -> Iterator[tuple[int, bytes]]:
        """The run of each partition that these ids fall in."""
        # Sorting is most of the work, and narrow words sort twice as fast.
        cells = np.empty(len(ids), np.uint32 if self._cell_bits <= 32 else np.uint64)
        np.right_shift(ids, 64 - self._cell_bits, out=cells, casting="unsafe")
        cells.sort()
        cells = _at_most_twice(cells)
        shift = self._cell_bits - self._partition_bits
        starts = np.arange(1, 2**self._partition_bits, dtype=np.uint64) << shift
        edges = np.searchsorted(cells, starts.astype(cells.dtype))
        for partition, (start, end) in enumerate(pairwise([0, *edges, len(cells)])):
            if end > start:
                yield partition, _packed(cells[start:end])

    def repeats(self, run: bytes) -> bytes:
        """The run of the cells that were hit twice, in the coarser cells of `Candidates`. No bytes if none was."""
        cells = _unpacked(run)
        twice = cells[1:][cells[1:] == cells[:-1]]
        return _packed(np.unique(twice >> self._cell_bits - self.candidate_bits)) if len(twice) else b""

    @property
    def candidate_bits(self) -> int:
        return min(self._cell_bits, _CANDIDATE_BITS)


class Candidates:
    """Tells which ids may have come twice, from the `repeats` of every partition."""

    def __init__(self, sizes: SeenTwice, repeats: Iterable[bytes]) -> None:
        self._sizes, self._repeats = sizes, list(repeats)

    @cached_property
    def _bitmap(self) -> tuple[int, np.ndarray]:
        # No larger than the candidates need, so that it stays in cache.
        count = sum(map(_length, self._repeats))
        bits = min(count.bit_length() + _SPARE_BITS + 1, self._sizes.candidate_bits)
        bitmap = np.zeros(2**bits // 8, np.uint8)
        for run in self._repeats:
            cells = _unpacked(run) >> self._sizes.candidate_bits - bits
            np.bitwise_or.at(bitmap, (cells >> 3).view(np.int64), 1 << (cells & 7).astype(np.uint8))
        return bits, bitmap

    def rows_among(self, ids: Words) -> np.ndarray:
        bits, bitmap = self._bitmap
        cells = (ids >> 64 - bits).view(np.int64)
        return np.flatnonzero(bitmap.take(cells >> 3) >> (cells.astype(np.uint8) & 7) & 1)


def merged_runs(runs: list[bytes]) -> bytes:
    if len(runs) == 1:
        return runs[0]
    return _packed(_at_most_twice(np.sort(np.concatenate([np.empty(0, np.uint64), *map(_unpacked, runs)]))))


def _at_most_twice(cells: Words) -> Words:
    thirds = np.flatnonzero(cells[2:] == cells[:-2])
    return np.delete(cells, thirds) if len(thirds) else cells


def _packed(cells: Words) -> bytes:
    """The length, the first cell, and the gaps."""
    first = int(cells[0]) if len(cells) else 0
    return len(cells).to_bytes(4, "little") + first.to_bytes(8, "little") + pack_bytes(np.diff(cells))


def _length(run: bytes) -> int:
    return int.from_bytes(run[:4], "little")


def _unpacked(run: bytes) -> Words:
    cells = np.empty(_length(run), np.uint64)
    if len(cells):
        cells[0] = int.from_bytes(run[4:12], "little")
        cells[1:] = unpack_bytes(Cursor(run[12:]), len(cells) - 1, np.uint64)
    return np.cumsum(cells, out=cells)
