"""What the two sketches of a set of keys share: a count and an overlap, from a table or else from occupied cells."""

import math
from typing import Self

import numpy as np

from ...results import Estimate, Overlap, exactly
from .._core import SizedByError
from .joint_likelihood import Occupied
from .overlap import Known, counted_overlap, estimate_overlap, one_part


class KeySet(SizedByError):
    __slots__ = ()

    def _estimated_keys(self) -> Estimate:
        raise NotImplementedError

    def _occupied_with(self, other: Self) -> Occupied:
        raise NotImplementedError

    def _most_unshared(self, other: Self) -> float:
        """How many keys at most are in only one of the two, if the states tell that for certain."""
        return math.inf

    def estimate(self) -> Estimate:
        """The number of distinct keys. With deletes, of those whose net count is not zero."""
        table = self._table_bytes()
        return self._estimated_keys() if table is None else exactly(len(table) // (8 * self._plan.width))

    def overlap(self, other: Self) -> Overlap:
        """How many keys this sketch and `other` share and how many each has alone, and their Jaccard index.

        It is exact while both sketches are. Otherwise a part that is small beside the union has wide bounds.
        """
        self._require_like(other)
        ours, theirs = self._table(), other._table()
        if ours is not None and theirs is not None:
            both = len(np.intersect1d(ours[:, 0], theirs[:, 0], assume_unique=True))
            return counted_overlap(len(ours) - both, len(theirs) - both, both)
        left, right = (math.inf if table is None else len(table) for table in (ours, theirs))
        if not right:
            return one_part(self.estimate(), "only_left")
        if not left:
            return one_part(other.estimate(), "only_right")
        unshared = self._most_unshared(other)
        if not unshared:
            return one_part((self if left < right else other).estimate(), "both")
        return estimate_overlap(self._occupied_with(other), Known(left, right, unshared), self.confidence)
