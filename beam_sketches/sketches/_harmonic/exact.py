"""The same sums from a table. Plain Python is many times quicker than NumPy on the few keys of a usual group."""

import math
from collections import Counter
from collections.abc import Iterable

from ...results import Estimate, exactly


class ExactSums:
    def __init__(self, counts: Iterable[int]) -> None:
        self._keys_by_size = Counter(map(abs, counts)).items()

    def moment(self, p: float) -> Estimate:
        if p.is_integer():
            return exactly(sum(keys * size ** int(p) for size, keys in self._keys_by_size))
        return exactly(math.fsum(keys * size**p for size, keys in self._keys_by_size))

    def entropy(self) -> Estimate:
        mass = sum(keys * size for size, keys in self._keys_by_size)
        return exactly(
            math.fsum(keys * size / mass * math.log2(mass / size) for size, keys in self._keys_by_size)
        )
