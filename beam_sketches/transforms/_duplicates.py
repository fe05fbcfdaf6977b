"""Duplicates and gaps among ids from a known range."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Unpack

import apache_beam as beam
import numpy as np
from apache_beam.utils.shared import Shared

from .. import _checks
from ..results import Duplicates
from ..sketches._audit import IdRange, Narrowing, RangeSketch, duplicates_of, uneven_blocks
from ..sketches._recovery import checked_capacity
from ._engine import InputOptions, MergeFn, group_of, keyed, sketch_groups
from ._passes import (
    Chunk,
    ChunkedAggregation,
    is_streaming,
    offsets_in,
    require_second_look,
    search,
    side_inputs,
)

# A batch job builds the sketch of the whole range in parts of this many ids. A single part is left to the worker
# that needs it, and so is any range in a stream, where Flink cannot checkpoint a side input.
_PART = 2**22
_MAX_IDS = 2**40


class FindDuplicates(ChunkedAggregation):
    """Checks that each whole number of `id_range`, both ends included, occurs exactly once.

    It lists every duplicate and gap if together they fit `capacity`, and otherwise some. Unless more than
    `max_missing` items are lacking, it finds a duplicate if there is one. `passes=` searches without randomness.
    """

    def __init__(
        self,
        id_range: tuple[int, int],
        *,
        capacity: int = 1000,
        max_missing: int = 0,
        passes: int | None = None,
        seed: int = _checks.DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        ids = IdRange.checked(id_range)
        max_missing = _checks.integer("max_missing", max_missing, 0, ids.size)
        # Beyond 5 x max_missing, duplicates are at least 2/5 of the L_1 mass, so the sampler finds one.
        capacity = max(checked_capacity(capacity), min(5 * max_missing, ids.size))
        question: dict[str, Any] = {"id_range": tuple(ids)}
        if passes is not None:
            if max_missing:
                raise ValueError("passes= needs more items than ids, so it cannot go with max_missing=")
            _checks.seed(seed)
            question["passes"] = passes
        elif ids.size > _MAX_IDS:
            raise ValueError(
                f"id_range holds {ids.size:,} ids, and each costs as much as an item; the limit is 2^40. "
                "ListDuplicates needs no range"
            )
        plan = None if passes is None else Narrowing(ids.size, passes)
        super().__init__(None if plan else RangeSketch(capacity, seed=seed), question, **options)
        self._ids, self._capacity, self._plan = ids, capacity, plan
        self._make, self._feed = partial(offsets_in, ids), None if plan else _feed

    def _aggregate(self, pcoll: Any) -> Any:
        plan = self._plan
        if plan and plan.passes > 1:
            require_second_look(pcoll.windowing, "FindDuplicates(passes=)", "Leave out passes=")
        chunks = self._chunks(pcoll)
        if plan:
            conclude = partial(_conclude, self._ids, self._capacity)
            return self._ungroup(search(chunks, self._per_key, plan, uneven_blocks, conclude, Duplicates))
        sketches = sketch_groups(chunks, self._chunk_inputs(), self._prototype)
        # The range is taken out of the merged sketch, so once for each answer however the input was sharded.
        compare = beam.ParDo(_Compare(self._prototype, self._ids), *self._whole_range(sketches))
        element_type = keyed(group_of(sketches), Duplicates)
        return self._ungroup(sketches | "Compare" >> compare.with_output_types(element_type))

    def _whole_range(self, sketches: Any) -> list[Any]:
        size, prototype = self._ids.size, self._prototype
        if size <= _PART or is_streaming(sketches):
            return []
        whole = (
            sketches.pipeline
            | "Range.Once" >> beam.Impulse()
            | "Range.Parts" >> beam.FlatMap(_starts, size, _PART)
            | "Range.Spread" >> beam.Reshuffle()
            | "Range.Sketch" >> beam.Map(_part, prototype, size, _PART).with_output_types(RangeSketch)
            | "Range.Merge" >> beam.CombineGlobally(MergeFn(prototype)).without_defaults()
        )
        return side_inputs("Compare", sketches, (beam.pvalue.AsSingleton, whole))


def _feed(sketch: RangeSketch, chunk: Chunk) -> None:
    sketch.update(chunk.ids.view(np.int64), chunk.weights)


def _starts(_: Any, size: int, step: int) -> Iterable[int]:
    return range(0, size, step)


def _part(start: int, prototype: RangeSketch, size: int, step: int) -> RangeSketch:
    return prototype.once_each(start, min(start + step, size))


class _Compare(beam.DoFn):
    def __init__(self, prototype: RangeSketch, ids: IdRange) -> None:
        self._prototype, self._ids = prototype, ids
        self._in_this_process = Shared()
        self._own_range: RangeSketch | None = None

    def process(self, element: Any, whole_range: Any = None, _gate: Any = None) -> list[Any]:
        group, sketch = element
        if whole_range is None:
            build = partial(self._prototype.once_each, 0, self._ids.size)
            whole_range = self._own_range = self._own_range or self._in_this_process.acquire(build)
        return [(group, sketch.duplicates(whole_range, self._ids))]


def _conclude(ids: IdRange, capacity: int, start: int, counts: np.ndarray) -> Duplicates:
    return duplicates_of(
        np.arange(len(counts)) + (ids.low + start), counts, capacity, len(counts) == ids.size
    )
