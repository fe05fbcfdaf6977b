"""Keys that occur an odd number of times."""

from functools import partial
from typing import Any, Unpack

import numpy as np

from .. import _checks
from ..results import OddItems
from ..sketches._audit import IdRange, Narrowing, ParitySketch, odd_blocks, odd_items_from
from ._engine import InputOptions, sketch_groups
from ._passes import (
    ChunkedAggregation,
    absorb,
    hashed,
    look_in_chunks,
    offsets_in,
    require_second_look,
    search,
)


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
        sketch = ParitySketch(capacity, key_bytes=key_bytes, seed=seed)
        ids = None if id_range is None else IdRange.checked(id_range)
        plan = None if passes is None else Narrowing(ids.size if ids else 2**64, passes)
        super().__init__(None if plan else sketch, {"passes": passes} if plan else {}, **options)
        self._ids, self._capacity, self._plan = ids, sketch.capacity, plan
        self._make = partial(offsets_in, ids) if ids else partial(hashed, sketch.seed)
        self._feed = None if plan else partial(absorb, key_bytes=sketch.key_bytes)

    def _aggregate(self, pcoll: Any) -> Any:
        plan, prototype = self._plan, self._prototype
        if plan and plan.passes > 1:
            remedy = "Leave out passes= and id_range=, and pass key_bytes="
            require_second_look(pcoll.windowing, "FindOddItems(passes=)", remedy)
        elif not plan and prototype.key_bytes is None:
            require_second_look(pcoll.windowing, "FindOddItems")
        chunks = self._chunks(pcoll)
        if plan and self._ids:
            conclude = partial(_odd_ids, self._ids, self._capacity)
            return self._ungroup(search(chunks, self._per_key, plan, odd_blocks, conclude, OddItems))
        if plan:
            drafts = search(
                chunks, self._per_key, plan, odd_blocks, partial(_odd_hashes, self._capacity), Any
            )
        elif prototype.key_bytes is None:
            drafts = sketch_groups(chunks, self._chunk_inputs(), prototype, ParitySketch.draft)
        else:
            answer = ParitySketch.odd_items
            return self._ungroup(sketch_groups(chunks, self._chunk_inputs(), prototype, answer, OddItems))
        return self._ungroup(look_in_chunks(drafts, [chunks], odd_items_from, OddItems))


def _odd_ids(ids: IdRange, capacity: int, start: int, counts: np.ndarray) -> OddItems:
    odd = np.flatnonzero(counts & 1)
    found = [ids.low + start + offset for offset in odd[:capacity].tolist()]
    return OddItems(found, len(counts) == ids.size and len(odd) <= capacity)


def _odd_hashes(capacity: int, start: int, counts: np.ndarray) -> Any:
    found = _odd_ids(IdRange(0, 2**64 - 1), capacity, start, counts).found
    return found, (dict.fromkeys(found), False)
