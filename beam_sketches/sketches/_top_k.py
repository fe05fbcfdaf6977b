"""The most frequent keys, by name: a Misra-Gries summary, which Agarwal and others showed to be mergeable."""

import heapq
import math
from collections.abc import Iterable
from operator import itemgetter
from typing import Self

import numpy as np

from .. import _checks
from .._keys import (
    COUNT_LIMIT,
    Batch,
    Key,
    as_list,
    as_weight,
    blocks,
    hasher_for,
    key_named,
    mass_of,
    name_of,
    take,
    tallied,
)
from ..errors import SketchOverflowError
from ..results import KeyEstimate
from ._core import Cursor, Sketch, require
from ._tallies import heaviest, pack_column, pack_strings, unpack_column, unpack_strings

_LEAST_CAPACITY = 100
_LEAST_ERROR = 1e-7
# Up to this many keys are quicker to name one by one than to count first.
_SHORT_BATCH = 48
_TYPICAL_NAME_BYTES = 16

# A key's surplus and its count.
_Entry = tuple[int, int]
_UNSEEN = (0, 0)


class TopKSketch(Sketch, kind=13):
    """Names the most frequent keys, with bounds that always hold. It only adds.

    Bounds are at most `error` times the total weight apart, and every key with more than that share is held.
    """

    # A key's count is the weight that it was seen to have, and its upper bound is its surplus plus the floor.
    # To make room, the floor rises and every surplus falls by as much. That takes weight from more than
    # `capacity` keys at once, so the floor stays below total / capacity.
    __slots__ = ("_entries", "_floor", "_total")
    error: float

    def __init__(self, error: float = 0.001, *, seed: int = _checks.DEFAULT_SEED) -> None:
        error = _checks.real("error", _checks.fraction("error", error), _LEAST_ERROR, 1)
        super().__init__(error=error, seed=_checks.seed(seed))

    def top(self, k: int) -> list[KeyEstimate]:
        """The `k` keys with the largest counts, largest first. It holds 1 / `error` keys at most, or 100."""
        k = _checks.integer("k", k, 1)
        self._trim()
        ranked = ((-count, -surplus, name) for name, (surplus, count) in self._entries.items())
        return [
            KeyEstimate(key_named(name), -count, -count, self._floor - surplus)
            for count, surplus, name in heapq.nsmallest(k, ranked)
        ]

    def add(self, key: Key, weight: int = 1) -> None:
        """Counts `key` `weight` times. After an error the sketch is as it was."""
        weight = as_weight(weight)
        if weight < 0:
            return self.update([key], [weight])
        name = name_of(key)
        if weight:
            self._take([(name, (weight, weight))], 0, weight)

    def _capacity(self) -> int:
        return max(_LEAST_CAPACITY, math.ceil(1 / self.error))

    def _start(self) -> None:
        self._entries: dict[bytes, _Entry] = {}
        self._floor = self._total = 0

    def _update(self, batch: Batch, counts: np.ndarray | None) -> None:
        total = len(batch) if counts is None else mass_of(counts)
        self._require_room(total)
        if counts is None:
            batch, counts = tallied(batch) or (batch, None)
        if isinstance(batch, list) and len(batch) <= _SHORT_BATCH:
            weights = [1] * len(batch) if counts is None else counts.tolist()
            named = zip(map(name_of, batch), weights, strict=True)
            return self._take([(name, (weight, weight)) for name, weight in named if weight], 0, total)
        # Keys are counted by their ids, and only those that are left at the end are named.
        hasher = hasher_for(self.seed)
        found = heaviest(((rows, hasher(keys)) for rows, keys in blocks(batch)), counts, self._capacity())
        names = list(map(name_of, as_list(take(batch, found.rows))))
        entries = zip(found.surpluses.tolist(), found.counts.tolist(), strict=True)
        self._take(zip(names, entries, strict=True), found.floor, total)

    def _fold(self, other: Self, negate: bool) -> None:
        self._take(other._entries.items(), other._floor, other._total)

    def _take(self, more: Iterable[tuple[bytes, _Entry]], floor: int, total: int) -> None:
        self._require_room(total)
        entries = self._entries
        for name, (surplus, count) in more:
            held = entries.get(name, _UNSEEN)
            entries[name] = held[0] + surplus, held[1] + count
        self._floor += floor
        self._total += total
        if len(entries) > _LEAST_CAPACITY and len(entries) > 2 * self._capacity():
            self._trim()

    def _require_room(self, weight: int) -> None:
        if self._total + weight >= COUNT_LIMIT:
            raise SketchOverflowError("the total weight is too large: it must stay below 2^60")

    def _trim(self) -> None:
        capacity = self._capacity()
        if len(self._entries) > capacity:
            ranked = sorted(self._entries.items(), key=itemgetter(1), reverse=True)
            cut = ranked[capacity][1][0]
            self._entries = {name: (surplus - cut, count) for name, (surplus, count) in ranked[:capacity]}
            self._floor += cut

    def copy(self) -> Self:
        """An equal sketch that shares no state with this one."""
        twin: Self = self._blank()
        twin._entries, twin._floor, twin._total = self._entries.copy(), self._floor, self._total
        return twin

    def _body(self, canonical: bool) -> bytes:
        self._trim()
        names = sorted(self._entries)
        entries = list(map(self._entries.__getitem__, names))
        return b"".join(
            [
                pack_column([self._total, self._floor, len(names)]),
                pack_strings(names),
                pack_column([count for _, count in entries]),
                pack_column([self._floor + surplus - count for surplus, count in entries]),
            ]
        )

    def _restore(self, body: Cursor) -> None:
        total, floor, length = unpack_column(body, 3)
        require(0 <= length <= self._capacity(), "it has more keys than its parameters allow")
        names = unpack_strings(body, length)
        require(names == sorted(set(names)) and _are_keys(names), "a key is repeated or unreadable")
        counts, doubts = unpack_column(body, length), unpack_column(body, length)
        surpluses = [count + doubt - floor for count, doubt in zip(counts, doubts, strict=True)]
        require(
            min(counts, default=1) > 0
            and min(floor, 0, *doubts, *surpluses) == 0
            and max(doubts, default=0) <= floor
            and sum(surpluses) + (self._capacity() + 1) * floor <= total < COUNT_LIMIT,
            "a count is out of range",
        )
        self._entries = dict(zip(names, zip(surpluses, counts, strict=True), strict=True))
        self._floor, self._total = floor, total

    def _nbytes(self) -> int:
        return sum(map(len, self._entries)) + 16 * len(self._entries)

    def _full_bytes(self) -> int:
        return self._capacity() * (_TYPICAL_NAME_BYTES + 16)

    def _summary_of_state(self) -> str:
        self._trim()
        bounds = f"counts within {self._floor}" if self._floor else "exact"
        return f"{bounds}, keys={len(self._entries)}, total={self._total}"


def _are_keys(names: list[bytes]) -> bool:
    try:
        for name in names:
            key_named(name)
    except ValueError:
        return False
    return True
