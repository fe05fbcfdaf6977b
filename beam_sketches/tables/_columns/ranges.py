"""Keys, dates and prices lie close together. Counted over many batches, each is spelt and sketched only once."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ..._kernels.repeats import count_in_range
from ...io import as_text
from .bits import bits_of, cells_of
from .counting import Counts

_MOST_BYTES = 1 << 24
# Counters must be earned, or a few cells far apart would take more room and time than they save.
_BYTES_A_CELL = 32
_DRAINED_AT_ONCE = 1 << 18


class RangeCounts:
    """A counter for each value of a range, which grows with the cells that come."""

    def __init__(self) -> None:
        self._kind: pa.DataType | None = None
        self._low, self._counters = 0, np.zeros(0, np.uint8)
        self._offered = 0

    def add(self, cells: pa.Array) -> bool:
        """Whether they could be counted here. If not, none was."""
        if (bits := bits_of(cells)) is None or self._kind not in (None, cells.type):
            return False
        self._offered += len(bits)
        if count_in_range(bits, self._low, self._counters):
            return True
        for low, counters in self._roomier(int(bits.min()), int(bits.max())):
            if count_in_range(bits, low, counters):
                self._kind, self._low, self._counters = cells.type, low, counters
                return True
        return False

    def drained(self) -> Iterator[Counts]:
        """Hands over all that it has counted."""
        kind, counters = self._kind, self._counters
        if kind is None:
            return
        self._kind, self._counters, self._offered = None, np.zeros(0, np.uint8), 0
        for start in range(0, len(counters), _DRAINED_AT_ONCE):
            places = np.flatnonzero(counters[start : start + _DRAINED_AT_ONCE] != 0) + start
            if len(places):
                yield Counts(as_text(cells_of(places + self._low, kind)), counters[places].astype(np.int64))

    def _roomier(self, least: int, greatest: int) -> Iterator[tuple[int, np.ndarray]]:
        """Copies of the counters that also cover these values: of bytes if that is new, then of words."""
        old = self._counters
        low, end = (self._low, self._low + len(old)) if len(old) else (least, least)
        room = min(_MOST_BYTES, _BYTES_A_CELL * self._offered)
        needed = max(end, greatest + 1) - min(low, least)
        grows = needed > len(old)
        for width in [np.uint8] * (grows and old.dtype == np.uint8) + [np.uint32]:
            # Half as much again on the side that grew, for a column that is sorted.
            size = min(max(needed, len(old) * 3 // 2 * grows), room // np.dtype(width).itemsize)
            if size >= needed:
                start = low if least >= low else max(least - (size - needed), -(2**63))
                counters = np.zeros(size, width)
                counters[low - start : end - start] = old
                yield start, counters
