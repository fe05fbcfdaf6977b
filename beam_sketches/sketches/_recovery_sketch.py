"""Exact sparse recovery: the recovery table on its own, as large as asked."""

import math

from .. import _checks
from .._keys import Key, KeyId
from ._recovery import LinearSketch, checked_capacity, checked_key_bytes


class RecoverySketch(LinearSketch, kind=4):
    """Lists every key with its net count, as long as no more than `capacity` of those are non-zero."""

    __slots__ = ()
    capacity: int
    key_bytes: int | None

    def __init__(
        self, capacity: int, *, key_bytes: int | None = None, seed: int = _checks.DEFAULT_SEED
    ) -> None:
        super().__init__(
            capacity=checked_capacity(capacity),
            key_bytes=checked_key_bytes(key_bytes),
            seed=_checks.seed(seed),
        )

    def _exact_limit(self) -> int:
        return self.capacity

    def recover(self) -> "dict[Key | KeyId, int] | None":
        """The non-zero net counts by key, or None when there are too many."""
        table = self._table()
        if table is None or len(table) > self.capacity:
            return None
        return {hashable(key): count for key, count in self._named(table)}


class _FrozenDict(dict[Key, Key]):
    """Equal to the plain dict with the same entries."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def hashable(key: Key) -> Key:
    """The same key, fit for a dict. A NaN becomes `math.nan`, which a dict finds by identity."""
    if isinstance(key, dict):
        return _FrozenDict({hashable(name): hashable(value) for name, value in key.items()})
    if isinstance(key, tuple):
        return tuple(map(hashable, key))
    return math.nan if isinstance(key, float) and math.isnan(key) else key
