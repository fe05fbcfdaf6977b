"""The level sketch: keys are dealt to levels that hold ever fewer of them, and each level is decoded alone.

A crowded level gives up its heavy keys and a sparse one all of them. Moments, heavy hitters and samples are all
read from that.
"""

from collections.abc import Mapping

import numpy as np

from ... import _checks
from ..._kernels.dispatch import Words
from ..._kernels.levels import DEPTH, LANES, ROWS, add_codewords, codewords, sort_by_level
from ..._keys import KeyId
from ...results import KeyCount
from .._core import Block, Integers
from .._recovery import FIRST_BLOCK, LinearSketch
from .heavy_keys import kinds_of, label_masks
from .reading import CounterReading, Reading, TableReading
from .shape import MAX_BYTES, Shape


class _Buckets(Integers):
    """A key moves all the counters of its bucket by the same amount, so only the first needs its lowest bit."""

    def stored(self, values: np.ndarray) -> np.ndarray:
        halves = values >> 1
        halves[..., 0] = values[..., 0]
        return halves

    def restored(self, values: np.ndarray) -> np.ndarray:
        whole = np.left_shift(values, 1, dtype=np.int64 if self.peak(values) >= 2**30 else values.dtype)
        whole |= values[..., :1] & 1
        whole[..., 0] = values[..., 0]
        return whole


class LevelSketch(LinearSketch):
    """A subclass gives the shape, and answers from `_reading`."""

    __slots__ = ()
    key_bytes: int | None
    confidence: float = _checks.DEFAULT_CONFIDENCE

    def _shape(self) -> Shape:
        raise NotImplementedError

    def _label_words(self) -> int:
        return 0 if self.key_bytes is None else self._plan.width - 2

    def _full_bytes(self) -> int:
        return self._shape().bytes_in_use(1 + self._label_words())

    def _layout(self) -> Mapping[int, Block]:
        if self._full_bytes() > MAX_BYTES:
            given = self._plan.listing(seed=False)
            raise ValueError(
                f"{given} needs {self._full_bytes() / 2**30:.3g} GiB of counters; the limit is 4 GiB"
            )
        width, splits = self._shape()
        level = _Buckets(1 + self._label_words(), ROWS * width, LANES)
        return {**super()._layout(), **{FIRST_BLOCK + number: level for number in range(splits + DEPTH)}}

    def _scatter(self, records: Words) -> None:
        super()._scatter(records)
        width, splits = self._shape()
        columns, ends = np.empty(records.shape[::-1], np.uint64), np.empty(splits + DEPTH, np.int64)
        sort_by_level(records, splits, columns, ends)
        ids, counts, labels = columns[0], columns[1].view(np.int64), columns[2:]
        kinds = kinds_of(labels[0])
        start = 0
        for level, end in enumerate(ends.tolist()):
            if end > start:
                part, block = slice(start, end), self._block(FIRST_BLOCK + level)
                buckets, words = codewords(ids[part], kinds[part], width)
                add_codewords(block[0], buckets, words, counts[part])
                for word in range(len(block) - 1):
                    words = label_masks(ids[part], word) ^ labels[word, part]
                    add_codewords(block[1 + word], buckets, words, counts[part])
            start = end

    def _reading(self) -> Reading:
        return self._remember("reading", self._read_state)

    def _read_state(self) -> Reading:
        table = self._table()
        if table is not None:
            return TableReading(table, self.confidence, self.seed)
        return CounterReading(
            self._counters(), self._shape(), self._total(), self.confidence, self.seed, self._label_words()
        )

    def _spelt(self, positions: np.ndarray) -> list[KeyCount] | None:
        """These known keys, or None if `key_bytes` promised the keys and one is too faint to read."""
        named = self._reading().named(positions)
        lost = self.key_bytes is not None and any(isinstance(key, KeyId) for key, _ in named)
        return None if lost else named


def reading_of(sketch: LevelSketch) -> Reading:
    """What the sketch tells now. This is a function because a method would be public."""
    return sketch._reading()  # noqa: SLF001
