"""Exact sparse recovery: the recovery table on its own, as large as asked."""

from typing import Any

from .. import _checks
from ._linear import LinearSketch, checked_key_bytes


class RecoverySketch(LinearSketch, kind=4):
    """Lists every key with its net count, as long as no more than `capacity` of those are non-zero."""

    __slots__ = ()
    capacity: int
    key_bytes: int | None

    def __init__(
        self, capacity: int, *, key_bytes: int | None = None, seed: int = _checks.DEFAULT_SEED
    ) -> None:
        super().__init__(
            capacity=_checks.integer("capacity", capacity, 1, 2**32),
            key_bytes=checked_key_bytes(key_bytes),
            seed=_checks.seed(seed),
        )

    def _exact_limit(self) -> int:
        return self.capacity

    def recover(self) -> dict[Any, int] | None:
        """The non-zero net counts by key, or None when there are too many."""
        table = self._table()
        return None if table is None else dict(self._named(table))
