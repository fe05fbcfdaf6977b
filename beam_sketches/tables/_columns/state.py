"""A column while it is read: its exact counts as long as they are few, and then its sketches."""

import numpy as np
import pyarrow as pa

from ..._keys import COUNT_LIMIT, mass_of
from ...sketches._core import access
from .column import Column
from .counting import NO_COUNTS, Counts, counted, netted, spelt
from .ranges import RangeCounts
from .sketched import Sketched
from .sketches import Cells, ColumnSketches, Sizes

EXACT_VALUES = 1 << 17
_EXACT_BYTES = 8 << 20
_WATCHED_VALUES, _WATCHED_BYTES = 2048, 1 << 20
# Counting has a cost for each call, so the cells of short tables wait for more.
_WAITING_BYTES = 1 << 19
_MOST_PARTS = 64
# After a batch with hardly a repeat, this many go to the sketches uncounted.
_UNCOUNTED_BATCHES, _HARDLY_A_REPEAT = 15, 0.8


class ColumnState:
    """The column is the sum of the cells that wait, those counted in a range, the counts held, and the sketches.

    Once there are sketches, only the `names` most frequent values of each batch are held, to name the top ones.
    """

    def __init__(self, sizes: Sizes, names: int) -> None:
        self._sizes, self._names = sizes, names
        self._waiting: list[tuple[pa.Array, np.ndarray | None]] = []
        self._waiting_bytes = self._to_leave_uncounted = 0
        self._range = RangeCounts()
        self._netted = NO_COUNTS
        self._unnetted: list[Counts] = []
        self.present = self.corrected = 0
        self.sketched: Sketched | None = None

    def add(self, cells: pa.ChunkedArray, weights: np.ndarray | None, corrected: int) -> None:
        """`corrected` of the cells had another spelling in version 0.1."""
        self.corrected += corrected
        start = 0
        for chunk in cells.chunks:
            if self._waiting and chunk.type != self._waiting[0][0].type:
                self._count_waiting()
            self._waiting.append((chunk, None if weights is None else weights[start : start + len(chunk)]))
            self._waiting_bytes += chunk.get_total_buffer_size()
            start += len(chunk)
            is_full = self._waiting_bytes >= _WAITING_BYTES or len(self._waiting) >= _MOST_PARTS
            if is_full or pa.types.is_dictionary(chunk.type):
                self._count_waiting()

    def merge(self, other: "ColumnState") -> None:
        held = other.held()
        self.present += other.present
        self.corrected += other.corrected
        if self.sketched is None:
            self.sketched = other.sketched and other.sketched.copy()
        elif other.sketched is not None:
            self.sketched.merge(other.sketched)
        if not len(self._netted.counts) and self.sketched is None:
            self._netted = held
        else:
            self._hold(held)

    def __getstate__(self) -> dict[str, object]:
        self.held()  # a waiting cell may be part of a large buffer
        return vars(self)

    @property
    def size(self) -> int:
        """About how many bytes it holds."""
        sketches = sum(map(access.held_bytes, self.sketched.sketches)) if self.sketched else 0
        return self._waiting_bytes + sum(part.size for part in [self._netted, *self._unnetted]) + sketches

    def held(self) -> Counts:
        """What is not in the sketches, with each value once."""
        self._count_waiting()
        self._drain_range()
        if self._unnetted:
            self._net()
        return self._netted

    def column(self, name: str, rows: int, from_folders: bool) -> Column:
        """What has been read so far. The state can go on taking cells."""
        held = self.held()
        cells = Cells(rows, rows - self.present, 0, self.corrected, rows * from_folders)
        if whole := self.sketched and self.sketched.copy():
            whole.add(held)
        return Column(name, self._sizes, cells, held, whole)

    def _count_waiting(self) -> None:
        if not self._waiting:
            return
        chunks, parts = zip(*self._waiting, strict=True)
        self._waiting, self._waiting_bytes = [], 0
        cells = chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)
        weights = None if parts[0] is None else np.concatenate(parts)
        if weights is None and self._range.add(cells):
            self.present += len(cells) - cells.null_count
            return
        self._drain_range()
        if self._to_leave_uncounted:
            self._to_leave_uncounted -= 1
            values = spelt(cells, weights)
            present = len(values.counts)
        else:
            values, present = counted(cells, weights, self._sizes.seed)
            if self.sketched and not self._names and len(values.counts) > _HARDLY_A_REPEAT * present:
                self._to_leave_uncounted = _UNCOUNTED_BATCHES
        self.present += present
        self._hold(values)

    def _drain_range(self) -> None:
        for values in self._range.drained():
            self._hold(values)

    def _hold(self, values: Counts) -> None:
        if self.sketched is not None:
            values = self._sketch_all_but_the_top(values)
        self._unnetted.append(values)
        if len(self._unnetted) >= _MOST_PARTS or _is_large(self._unnetted):
            self._net()

    def _net(self) -> None:
        values = netted([self._netted, *self._unnetted], self._sizes.seed)
        # The sketches know what to do about an overflow.
        if _is_large([values]) or mass_of(values.counts) >= COUNT_LIMIT:
            values = self._sketch_all_but_the_top(values)
        self._netted, self._unnetted = values, []

    def _sketch_all_but_the_top(self, values: Counts) -> Counts:
        if self.sketched is None:
            watched = values.take(values.most_frequent(_WATCHED_VALUES, _WATCHED_BYTES))
            self.sketched = Sketched(ColumnSketches.empty(self._sizes).as_counters(), {}, watched)
        top = values.most_frequent(self._names, _EXACT_BYTES // 2)
        rest = values.counts.copy()
        rest[top] = 0
        self.sketched.add(Counts(values.texts, rest))
        return values.take(top)


def _is_large(parts: list[Counts]) -> bool:
    values, size = sum(len(part.counts) for part in parts), sum(part.size for part in parts)
    return values > EXACT_VALUES or size > _EXACT_BYTES
