"""Counts integers that lie in a small range."""

import numpy as np

from .dispatch import kernel
from .mixing import MASK


@kernel
def count_in_range(values: np.ndarray, low: int, counters: np.ndarray) -> bool:
    """Adds 1 to the uint8 or uint32 `counters[value - low]` for each int32 or int64 value. Differences wrap.

    If a value has no counter, or a counter would overflow, it changes nothing and returns False.
    """
    places, counts = np.unique(
        values.astype(np.int64).view(np.uint64) - np.uint64(low & MASK), return_counts=True
    )
    if places.max(initial=0) >= len(counters) and len(places):
        return False
    counts += counters[places]
    if counts.max(initial=0) > np.iinfo(counters.dtype).max:
        return False
    counters[places] = counts
    return True
