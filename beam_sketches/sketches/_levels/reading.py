"""What a level sketch tells, from its exact table or from its counters: the keys it knows, and its answers."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..._kernels.dispatch import Words
from ..._keys import keys_behind
from ...results import KeyCount
from .._core import Counters
from .._estimators import normal_quantile
from .._recovery import FIRST_BLOCK, counts_of
from .answers import Answers
from .decoding import Decoded, decode
from .heavy_keys import kinds_of, read_labels
from .shape import Shape
from .sum_estimator import LevelSums, Sums


class Reading:
    """`ids` and `counts` are those of the known keys. A position is an index into them."""

    def __init__(self, ids: Words, counts: np.ndarray, confidence: float, seed: int) -> None:
        self.ids, self.counts, self._confidence, self._seed = ids, counts, confidence, seed

    @cached_property
    def answers(self) -> Answers:
        return Answers(Sums(self.ids, self.counts), self._confidence)

    @property
    def uncertain_ids(self) -> Words:
        """The known keys whose counts a second look at the input could improve."""
        return self.ids[:0]

    def recounted(self, asked: Words, found: Mapping[int, KeyCount]) -> Answers:
        """The answers once a second look has `found` the exact counts of the ids `asked`."""
        return self.answers

    def named(self, positions: np.ndarray) -> list[KeyCount]:
        """The key and count at each position. A key that the state cannot spell is a KeyId."""
        records = self.records(positions)
        keys = keys_behind(np.ascontiguousarray(records[:, 0]), records[:, 2:], self._seed)
        return list(map(KeyCount, keys, counts_of(records).tolist()))

    def top(self, most: int) -> list[KeyCount]:
        return self.named(self.top_positions(most))

    def top_positions(self, most: int) -> np.ndarray:
        """Of the most frequent keys, as far as they stand above every key that could not be made out."""
        sizes, order = np.abs(self.counts), np.argsort(self.ids)
        if 0 < most < len(sizes):  # spares sorting them all again
            order = order[sizes[order] >= np.partition(sizes, -most)[-most]]
        order = order[np.argsort(-sizes[order], kind="stable")[:most]]
        return order[sizes[order] > self.answers.ceiling]

    def records(self, positions: np.ndarray) -> Words:
        raise NotImplementedError


class TableReading(Reading):
    """Every key is known, with its exact count."""

    def __init__(self, table: Words, confidence: float, seed: int) -> None:
        self._table = table.copy()
        super().__init__(np.ascontiguousarray(table[:, 0]), counts_of(self._table), confidence, seed)

    def records(self, positions: np.ndarray) -> Words:
        return self._table[positions]


class CounterReading(Reading):
    """The known keys are those that the levels gave up. `total` is the exact sum of all counts."""

    def __init__(
        self, counters: Counters, shape: Shape, total: int, confidence: float, seed: int, label_words: int
    ) -> None:
        self.decoded, self.shape, self._total = decode(counters, shape), shape, total
        self._label_words = label_words
        self._counters = counters if label_words else {}
        super().__init__(self.decoded.found.ids, self.decoded.found.counts, confidence, seed)

    @cached_property
    def answers(self) -> Answers:
        return self._answers_from(self.decoded)

    @property
    def uncertain_ids(self) -> Words:
        return self.ids[self.decoded.found.deviations > 0]

    def recounted(self, asked: Words, found: Mapping[int, KeyCount]) -> Answers:
        if not len(asked):
            return self.answers
        counts = {key: found[key].count if key in found else 0 for key in asked.tolist()}
        true = np.array(list(map(counts.get, self.ids.tolist(), self.counts.tolist())), np.int64)
        return self._answers_from(self.decoded.corrected(true))

    def _answers_from(self, decoded: Decoded) -> Answers:
        if not decoded.ceilings.any():
            return Answers(Sums(decoded.found.ids, decoded.found.counts), self._confidence)
        sums = LevelSums(decoded, self.shape, self._total, normal_quantile(self._confidence))
        return Answers(sums, self._confidence)

    def records(self, positions: np.ndarray) -> Words:
        found = self.decoded.found
        records = np.zeros((len(positions), 2 + max(self._label_words, 1)), np.uint64)
        records[:, 0], records[:, 1] = found.ids[positions], found.counts[positions].view(np.uint64)
        records[:, 2] = found.kinds[positions]
        if not self._label_words:
            return records
        # The kind is certain and a label is not, so only keys that are not integers are left to their labels.
        spelt, levels = found.kinds[positions] == 0, found.levels[positions]
        for level in np.unique(levels[spelt]).tolist():
            members, rows = np.flatnonzero(found.levels == level), spelt & (levels == level)
            labels = read_labels(self._counters[FIRST_BLOCK + level][1:], found.take(members))
            labels[kinds_of(labels[:, 0]) != 0] = 0
            records[rows, 2:] = labels[np.searchsorted(members, positions[rows])]
        return records
