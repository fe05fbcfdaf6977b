"""What comes more than once: among the ids of a known range, or among keys of any kind."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Unpack

import apache_beam as beam
import numpy as np

from .. import _checks
from .._keys import Key
from ..results import Duplicates
from ..sketches._audit import IdRange, Narrowing, RangeCheck, RangeSketch, duplicates_of, uneven_blocks
from ..sketches._recovery import checked_capacity
from ._engine import ELEMENTS, Group, InputOptions, combine_keys, group_id, group_of, keyed, sketch_groups
from ._passes import (
    Chunk,
    ChunkedAggregation,
    WholeRange,
    add_offsets,
    against_range,
    can_read_again,
    check_unused_seed,
    chunked,
    each_pair,
    hashed,
    hashed_on_demand,
    ids_in_group,
    is_streaming,
    likely_repeats,
    offsets_in,
    require_second_look,
    search,
)

# `((group, key), count)`
_Entry = tuple[tuple[Group, Key], int]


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
        self._ids = ids = IdRange.checked(id_range)
        max_missing = _checks.integer("max_missing", max_missing, 0, ids.size)
        # Beyond 5 x max_missing, duplicates are at least 2/5 of the L_1 mass, so the sampler finds one.
        self._capacity = max(checked_capacity(capacity), min(5 * max_missing, ids.size))
        self._make, self._plan = partial(offsets_in, ids), None
        if passes is None:
            ids.to_subtract()
            self._feed = add_offsets
            super().__init__(self._blank_sketch(seed), {"id_range": tuple(ids)}, **options)
            return
        if max_missing:
            raise ValueError("passes= needs more items than ids, so it cannot go with max_missing=")
        check_unused_seed(seed)
        self._plan = Narrowing(ids.size, passes)
        super().__init__(None, {"id_range": tuple(ids), "passes": passes}, **options)

    def _blank_sketch(self, seed: int) -> RangeSketch:
        return RangeSketch(self._capacity, seed=seed)

    def _aggregate(self, pcoll: beam.PCollection) -> beam.PCollection:
        if self._plan is None:
            sketches = sketch_groups(self._chunks(pcoll), self._chunk_inputs(), self._prototype)
            return self._ungroup(self._compared(sketches))
        if self._plan.passes > 1:
            require_second_look(pcoll.windowing, "FindDuplicates(passes=)", "Leave out passes=")
        conclude = partial(_conclude, self._ids, self._capacity)
        return self._ungroup(
            search(self._chunks(pcoll), self._per_key, self._plan, uneven_blocks, conclude, Duplicates)
        )

    def _compared(self, sketches: beam.PCollection) -> beam.PCollection:
        """The range is taken out of the merged sketch, so once for each answer however the input was sharded."""
        return against_range(
            sketches, self._prototype, self._ids.size, partial(_answer, self._ids), Duplicates
        )


class FindDuplicatesKeepingSketch(FindDuplicates):
    """Gives `(answer, stored sketch)`. The sketches of a load's parts add up, and their sum answers for it all."""

    def _blank_sketch(self, seed: int) -> RangeSketch:
        return RangeCheck(*self._ids, self._capacity, seed=seed)

    def _compared(self, sketches: beam.PCollection) -> beam.PCollection:
        answer = partial(_answer_and_sketch, self._ids)
        return against_range(sketches, self._prototype, self._ids.size, answer, tuple[Duplicates, bytes])


class ListDuplicates(ChunkedAggregation):
    """`(key, count)` for every key that occurs more than once. Exact, whatever the seed."""

    def __init__(self, *, seed: int = _checks.DEFAULT_SEED, **options: Unpack[InputOptions]) -> None:
        super().__init__(None, {}, **options)
        self._seed = _checks.seed(seed)
        self._make = partial(hashed, self._seed)

    def _aggregate(self, pcoll: beam.PCollection) -> beam.PCollection:
        remedy = "Use Count.PerElement and a filter there, or FindDuplicates for ids from a range"
        require_second_look(pcoll.windowing, "ListDuplicates", remedy)
        # Chunks that a runner keeps are hashed once. Those that are read afresh may never need it.
        make = partial(hashed_on_demand, self._seed) if can_read_again(pcoll) else self._make
        chunks, streaming = chunked(pcoll, self._inputs, make), is_streaming(pcoll)
        # A stream would have to wait for the filter in a shuffle, so it may as well be counted there.
        candidates = chunks if streaming else likely_repeats(chunks, self._seed)
        entries = each_pair(candidates, "Entries", partial(_entries, self._seed, streaming), tuple[int, Any])
        counted = combine_keys(entries, _CountFn(), Any, "Count")
        output_type = keyed(group_of(chunks), tuple[Any, int]) if self._per_key else tuple[Any, int]
        return each_pair(counted, "Repeated", partial(_repeated, self._per_key), output_type)


def _answer(ids: IdRange, sketch: RangeSketch, whole_range: WholeRange) -> Duplicates:
    return sketch.duplicates(whole_range(), ids)


def _answer_and_sketch(
    ids: IdRange, sketch: RangeSketch, whole_range: WholeRange
) -> tuple[Duplicates, bytes]:
    return _answer(ids, sketch, whole_range), sketch.to_bytes()


def _conclude(ids: IdRange, capacity: int, start: int, counts: np.ndarray) -> Duplicates:
    return duplicates_of(
        np.arange(len(counts)) + (ids.low + start), counts, capacity, len(counts) == ids.size
    )


def _entries(seed: int, first_pass: bool, group: Group, chunk: Chunk) -> Iterator[tuple[int, list[_Entry]]]:
    """Summed here first, so that a key which fills the chunk is one element."""
    if first_pass:
        ELEMENTS.inc(len(chunk))
    by_id: dict[int, list[_Entry]] = defaultdict(list)
    ids = ids_in_group(group, chunk.ids, seed).view(np.int64)
    # A dictionary's rows may be far wider than they are stored, so few are spelt out at a time.
    for rows in np.array_split(np.arange(len(chunk)), 1 + len(chunk) // 4096):
        for key_id, key, count in zip(
            ids[rows].tolist(), chunk.take(rows), chunk.counts(rows).tolist(), strict=True
        ):
            _add(by_id[key_id], (group, key), count)
    yield from by_id.items()


class _CountFn(beam.CombineFn):
    """Sums the entries of one id."""

    def create_accumulator(self) -> list[_Entry]:
        return []

    def add_input(self, entries: list[_Entry], more: list[_Entry]) -> list[_Entry]:
        for entry in more:
            _add(entries, *entry)
        return entries

    def merge_accumulators(self, accumulators: Iterable[list[_Entry]]) -> list[_Entry]:
        entries: list[_Entry] = []
        for other in accumulators:
            self.add_input(entries, other)
        return entries

    def extract_output(self, entries: list[_Entry]) -> list[_Entry]:
        return [entry for entry in entries if entry[1] > 1]


def _add(entries: list[_Entry], key: tuple[Group, Key], count: int) -> None:
    """Keys that merely share a hash are kept apart."""
    for at, (other, before) in enumerate(entries):
        if _same(other, key):
            entries[at] = other, before + count
            return
    entries.append((key, count))


def _same(a: Key, b: Key) -> bool:
    # Python calls some pairs unequal that are one key: NaNs, or a list and a tuple.
    with suppress(TypeError, ValueError, ArithmeticError):
        if a == b:
            return True
    return group_id(a) == group_id(b)


def _repeated(per_key: bool, _: int, entries: list[_Entry]) -> list[tuple[Group, int | tuple[Group, int]]]:
    return [(group, (key, count)) if per_key else (key, count) for (group, key), count in entries]
