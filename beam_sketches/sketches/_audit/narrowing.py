"""The deterministic search in several passes: count by blocks, then look inside a block whose count is wrong."""

from collections.abc import Callable

import numpy as np

from ... import _checks
from ..._kernels.dispatch import Words
from ..._kernels.records import net_records, record_mass
from ..._keys import COUNT_LIMIT, mass_of
from ...errors import SketchOverflowError

# At 16 bytes a block, a tally stays under Dataflow's 80 MB.
_MAX_BLOCKS = 2**22
# From each block's count and number of offsets: the blocks worth a look, the most promising first.
Suspects = Callable[[np.ndarray, Words], np.ndarray]


class Narrowing:
    """Each pass cuts a stretch of the offsets below `size` into `blocks`. In the last, a block is one offset."""

    def __init__(self, size: int, passes: int) -> None:
        self.size = size
        most = min(_checks.integer("passes", passes, 1), 64)
        self.blocks = _root(size, most)
        # Blocks are whole, so fewer passes may do with no more of them.
        self.passes = next(number for number in range(1, most + 1) if self.blocks**number >= size)
        if self.blocks > _MAX_BLOCKS:
            enough = next(more for more in range(2, 4) if _root(size, more) <= _MAX_BLOCKS)
            raise ValueError(
                f"passes={passes} needs {self.blocks:,} counters for {size:,} possible ids, and the limit is "
                f"{_MAX_BLOCKS:,}. Use passes={enough} or more, or a narrower id_range"
            )

    def width(self, number: int) -> int:
        """The offsets to a block in this pass, counted from 0."""
        return int(self.blocks ** (self.passes - 1 - number))

    def tally(self, number: int, start: int, offsets: Words, weights: np.ndarray | None) -> bytes:
        """Records of (block, count) for the offsets in the stretch from `start`."""
        if weights is not None:
            _require_room(mass_of(weights))
        blocks = (offsets - np.uint64(start)) // np.uint64(self.width(number))
        inside = (offsets >= start) & (blocks < self.blocks)
        records = np.empty((np.count_nonzero(inside), 2), np.uint64)
        records[:, 0], records[:, 1] = (
            blocks[inside],
            1 if weights is None else weights[inside].view(np.uint64),
        )
        # Netting is quick when records differ in their top bits.
        records[:, 0] <<= self._shift
        return bytes(net_records(records.tobytes(), 2))

    def counts(self, number: int, start: int, tally: bytes) -> np.ndarray:
        """The count of each block of the stretch that begins inside the range."""
        counts = np.zeros(min(self.blocks, -((start - self.size) // self.width(number))), np.int64)
        records = np.frombuffer(tally, np.uint64).reshape(-1, 2)
        counts[records[:, 0] >> self._shift] = records[:, 1].view(np.int64)
        return counts

    def next_start(self, number: int, start: int, tally: bytes, suspects: Suspects) -> int:
        """Where the next pass looks. With no suspect it tries the first block, which is as good as any."""
        counts, width = self.counts(number, start, tally), self.width(number)
        sizes = np.full(len(counts), width, np.uint64)
        sizes[-1] = min(width, self.size - start - width * (len(counts) - 1))
        return start + width * int(next(iter(suspects(counts, sizes)), 0))

    @property
    def _shift(self) -> int:
        return 64 - self.blocks.bit_length()


def merged_tallies(tallies: list[bytes]) -> bytes:
    log = b"".join(tallies)
    _require_room(record_mass(log, 2))
    return bytes(net_records(log, 2))


def uneven_blocks(counts: np.ndarray, sizes: Words) -> np.ndarray:
    """A block with more items than ids holds a duplicate, and one with fewer has a gap."""
    items = np.maximum(counts, 0).view(np.uint64)
    return np.concatenate([np.flatnonzero(items > sizes), np.flatnonzero(items < sizes)])


def odd_blocks(counts: np.ndarray, sizes: Words) -> np.ndarray:
    """A block with an odd number of items holds an odd item."""
    return np.flatnonzero(counts & 1)


def _require_room(mass: int) -> None:
    if mass >= COUNT_LIMIT:
        raise SketchOverflowError("the total weight is too large: counts must stay below 2^60 in magnitude")


def _root(size: int, degree: int) -> int:
    """The least whole number whose power reaches `size`. Floats would round."""
    low, high = 1, size
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if middle**degree >= size else (middle + 1, high)
    return low
