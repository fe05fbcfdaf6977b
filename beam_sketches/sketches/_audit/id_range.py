"""Ids from a known range, and their offsets in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ... import _checks
from ..._kernels.dispatch import Words
from ..._kernels.objects import INT64, KIND
from ..._keys import Batch, as_list, hasher_for

_MOST_SUBTRACTED = 2**40


class IdRange(NamedTuple):
    """Whole numbers from `low` to `high`, both included. An id's offset is how far it is above `low`."""

    low: int
    high: int

    @classmethod
    def checked(cls, id_range: Sequence[int]) -> "IdRange":
        if not isinstance(id_range, tuple | list) or len(id_range) != 2:
            raise TypeError(f"id_range must be (low, high), both ends included, not {id_range!r}")
        low = _checks.integer("the low end of id_range", id_range[0], -(2**63), 2**63 - 1)
        return cls(low, _checks.integer("the high end of id_range", id_range[1], low, 2**63 - 1))

    @property
    def size(self) -> int:
        return self.high - self.low + 1

    def to_subtract(self) -> "IdRange":
        """This range, if a sketch of all its ids can be made."""
        if self.size > _MOST_SUBTRACTED:
            raise ValueError(
                f"id_range holds {self.size:,} ids, and each costs as much as an item; the limit is 2^40. "
                "ListDuplicates needs no range"
            )
        return self

    def offsets(self, ids: Batch) -> Words:
        offsets = self._integers(ids).view(np.uint64) - np.uint64(self.low % 2**64)
        if offsets.max(initial=0) >= self.size:
            raise self._refusal(ids, offsets >= self.size)
        return offsets

    def _integers(self, ids: Batch) -> np.ndarray:
        if isinstance(ids, pa.Array | pa.ChunkedArray) and pa.types.is_signed_integer(ids.type):
            if not ids.null_count:
                return ids.to_numpy().astype(np.int64, copy=False)
        elif isinstance(ids, list) and set(map(type, ids)) == {int}:
            values = np.array(ids)
            if values.dtype == np.int64:
                return values
        # The key layer knows which values of other types, such as 7.0, are integers.
        others = hasher_for(0, KIND)(ids) != INT64
        if others.any():
            raise self._refusal(ids, others)
        return hasher_for(0).integers_behind(hasher_for(0)(ids), INT64)

    def _refusal(self, ids: Batch, bad: np.ndarray) -> ValueError:
        row = int(bad.argmax())
        [found] = as_list(ids[row : row + 1])
        return ValueError(
            f"the id {found!r:.80} is outside the range: whole numbers from {self.low} to {self.high}"
        )
