"""How a level sketch deals its keys to levels, and how large each level is."""

from typing import NamedTuple

import numpy as np

from ..._kernels.levels import DEPTH, LANES, ROWS

MAX_BYTES = 2**32
# A large input fills about this many of the levels that halve.
_USUAL_DEPTH = 20


class Shape(NamedTuple):
    """`width` buckets to a row. The first `splits - 1` levels have 1 / `splits` of the keys each; the rest halve."""

    width: int
    splits: int

    @property
    def floors(self) -> np.ndarray:
        """A level holds the keys whose place in [0, 1) is at least its floor and below the floor before it."""
        halves = 0.5 ** np.arange(1, DEPTH + 1)
        return np.concatenate([np.arange(self.splits - 1, 0, -1), halves, [0]]) / self.splits

    @property
    def chances(self) -> np.ndarray:
        return -np.diff(self.floors, prepend=1.0)

    def bytes_in_use(self, words: int) -> int:
        """Memory on a large input, with this many words to a key."""
        return (self.splits + _USUAL_DEPTH) * words * ROWS * self.width * LANES * 4
