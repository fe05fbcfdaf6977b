"""Keys that occur an odd number of times."""

from functools import partial
from typing import Any, Unpack

import apache_beam as beam
import numpy as np

from .. import _checks
from ..results import OddItems
from ..sketches._audit import IdRange, Narrowing, OddDraft, ParitySketch, odd_blocks, odd_items_from
from ._engine import InputOptions, sketch_groups
from ._passes import (
    ChunkedAggregation,
    absorb,
    check_unused_seed,
    hashed,
    look_in_chunks,
    offsets_in,
    require_second_look,
    search,
)

_EVERY_HASH = IdRange(0, 2**64 - 1)


class FindOddItems(ChunkedAggregation):
    """The keys that occur an odd number of times: all of them up to `capacity`, and otherwise a uniform sample.

    `passes=` searches without randomness, among the whole numbers of `id_range` if that is given.
    """

    def __init__(
        self,
        capacity: int = 1000,
        *,
        passes: int | None = None,
        id_range: tuple[int, int] | None = None,
        key_bytes: int | None = None,
        seed: int = _checks.DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        if passes is None and id_range is not None:
            raise ValueError("id_range= goes with passes=; one pass needs no range")
        if passes is not None and key_bytes is not None:
            raise ValueError("key_bytes= is for one pass, so it cannot go with passes=")
        if id_range is not None:
            check_unused_seed(seed)
        sketch = ParitySketch(capacity, key_bytes=key_bytes, seed=seed)
        ids = None if id_range is None else IdRange.checked(id_range)
        plan = None if passes is None else Narrowing((ids or _EVERY_HASH).size, passes)
        super().__init__(None if plan else sketch, {"passes": passes} if plan else {}, **options)
        self._ids, self._capacity, self._plan = ids, sketch.capacity, plan
        self._make = partial(offsets_in, ids) if ids else partial(hashed, sketch.seed)
        self._feed = None if plan else partial(absorb, key_bytes=sketch.key_bytes)

    def _aggregate(self, pcoll: beam.PCollection) -> beam.PCollection:
        return self._ungroup(self._searched(pcoll, self._plan) if self._plan else self._sketched(pcoll))

    def _sketched(self, pcoll: beam.PCollection) -> beam.PCollection:
        prototype, inputs = self._prototype, self._chunk_inputs()
        if prototype.key_bytes is not None:
            return sketch_groups(self._chunks(pcoll), inputs, prototype, ParitySketch.odd_items, OddItems)
        require_second_look(pcoll.windowing, "FindOddItems")
        chunks = self._chunks(pcoll)
        drafts = sketch_groups(chunks, inputs, prototype, ParitySketch.draft)
        return look_in_chunks(drafts, [chunks], odd_items_from, OddItems)

    def _searched(self, pcoll: beam.PCollection, plan: Narrowing) -> beam.PCollection:
        if plan.passes > 1:
            remedy = "Leave out passes= and id_range=, and pass key_bytes="
            require_second_look(pcoll.windowing, "FindOddItems(passes=)", remedy)
        chunks = self._chunks(pcoll)
        if self._ids:
            conclude = partial(_odd_ids, self._ids, self._capacity)
            return search(chunks, self._per_key, plan, odd_blocks, conclude, OddItems)
        drafts = search(chunks, self._per_key, plan, odd_blocks, partial(_odd_hashes, self._capacity), Any)
        return look_in_chunks(drafts, [chunks], odd_items_from, OddItems)


def _odd_ids(ids: IdRange, capacity: int, start: int, counts: np.ndarray) -> OddItems:
    odd = np.flatnonzero(counts & 1)
    found = [ids.low + start + offset for offset in odd[:capacity].tolist()]
    return OddItems(found, len(counts) == ids.size and len(odd) <= capacity)


def _odd_hashes(capacity: int, start: int, counts: np.ndarray) -> tuple[list[int], OddDraft]:
    found = _odd_ids(_EVERY_HASH, capacity, start, counts).found
    return found, (dict.fromkeys(found), False)
