"""The most frequent items, by name, in one pass."""

from operator import methodcaller
from typing import Unpack

from .. import _checks
from ..results import KeyEstimate
from ..sketches import TopKSketch
from ._engine import Aggregation, InputOptions, Query

_MOST_KEYS = 10**7


class TopK(Aggregation):
    """The `k` most frequent items as a list of `KeyEstimate`, largest first. It takes no deletes.

    The bounds always hold, and are at most `error` times the total weight apart.
    """

    def __init__(
        self,
        k: int,
        error: float = 0.001,
        *,
        seed: int = _checks.DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        self._k = _checks.integer("k", k, 1, _MOST_KEYS)
        # A sketch holds 1 / error keys, which must be enough to list.
        error = min(_checks.fraction("error", error), 1 / self._k)
        super().__init__(TopKSketch(error, seed=seed), {"k": self._k}, **options)

    def _query(self) -> Query:
        return Query(methodcaller("top", self._k), list[KeyEstimate])
