"""Every key that repeats, with only short hashes and likely repeats crossing a shuffle."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Unpack

import apache_beam as beam
import numpy as np

from .. import _checks
from .._kernels.dispatch import Words
from .._kernels.mixing import mix_one
from .._keys import identify_one, serialise
from ..sketches._audit import Candidates, SeenTwice, merged_runs
from ._engine import (
    ELEMENTS,
    Check,
    InputOptions,
    Inputs,
    MergeBytesFn,
    at_end_of,
    combine_groups,
    group_of,
    keyed,
)
from ._passes import (
    Chunk,
    ChunkedAggregation,
    check_chunks,
    hashed,
    is_streaming,
    require_second_look,
    side_inputs,
)

# The more ids a run has, the closer they lie and the fewer bits each takes.
_BUFFER_BYTES = 32 * 2**20
# `((group, key), count)`
Entry = tuple[Any, int]


class ListDuplicates(ChunkedAggregation):
    """`(key, count)` for every key that occurs more than once. Exact, whatever the seed."""

    def __init__(self, *, seed: int = _checks.DEFAULT_SEED, **options: Unpack[InputOptions]) -> None:
        super().__init__(None, {}, **options)
        self._seed = _checks.seed(seed)
        self._make = partial(hashed, self._seed)

    def _checker(self) -> Check:
        return partial(_check, self._inputs, self._seed)

    def _aggregate(self, pcoll: Any) -> Any:
        remedy = "Use Count.PerElement and a filter there, or FindDuplicates for ids from a range"
        require_second_look(pcoll.windowing, "ListDuplicates", remedy)
        chunks = self._chunks(pcoll)
        if is_streaming(pcoll):
            # The input would have to wait for the filter in a shuffle, so it may as well be counted there.
            return self._counted(chunks, beam.FlatMap(_all_entries, self._seed))
        return self._repeats(chunks, chunks)

    def _repeats(self, chunks: Any, same_chunks: Any) -> Any:
        """One filter serves all the groups of a window. A source that can be read twice need not be stored."""
        ids = chunks | "Ids" >> beam.Map(_filter_ids, self._seed)
        lengths = ids | "Lengths" >> beam.Map(_id_count)
        total = lengths | "Length" >> beam.CombineGlobally(sum).without_defaults()
        length = partial(beam.pvalue.AsSingleton, default_value=0), total
        sort = beam.ParDo(_Runs(), *side_inputs("Runs", ids, length)).with_output_types(tuple[int, bytes])
        partitions = combine_groups(ids | "Runs" >> sort, MergeBytesFn(merged_runs), bytes, "Merge")
        repeats = partitions | "Repeats" >> beam.Map(_twice, *side_inputs("Repeats", partitions, length))
        sides = side_inputs("Candidates", same_chunks, length, (beam.pvalue.AsList, repeats))
        return self._counted(same_chunks, beam.ParDo(_Candidates(self._seed), *sides))

    def _counted(self, chunks: Any, find: Any) -> Any:
        candidates = chunks | "Candidates" >> find.with_output_types(tuple[int, Any])
        counted, group = combine_groups(candidates, _CountFn(), Any, "Count"), group_of(chunks)
        output_type = keyed(group, tuple[Any, int]) if self._per_key else tuple[Any, int]
        return counted | "Repeated" >> beam.FlatMap(_repeated, self._per_key).with_output_types(output_type)


def _check(inputs: Inputs, seed: int, element: Any) -> None:
    check_chunks(inputs, partial(hashed, seed), None, None, element)
    if inputs.per_key and not inputs.mixed:
        identify_one(inputs.split(element)[0], seed)


def _ids_in_group(group: Any, chunk: Chunk, seed: int) -> Words:
    return chunk.ids if group is None else chunk.ids + np.uint64(mix_one(identify_one(group, seed)))


def _filter_ids(element: tuple[Any, Chunk], seed: int) -> bytes:
    """Deletes are left out. A key whose weights sum to 2 or more is here at least twice all the same."""
    group, chunk = element
    ELEMENTS.inc(len(chunk))
    ids = _ids_in_group(group, chunk, seed)
    return (ids if chunk.weights is None else np.repeat(ids, chunk.weights.clip(0, 2))).tobytes()


def _id_count(ids: bytes) -> int:
    return len(ids) // 8


class _Runs(beam.DoFn):
    def start_bundle(self) -> None:
        self._waiting: dict[tuple[Any, int], list[bytes]] = defaultdict(list)
        self._bytes = 0

    def process(
        self, ids: bytes, length: int, _gate: Any, window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any] | None:
        self._waiting[window, length].append(ids)
        self._bytes += len(ids)
        return self.finish_bundle() if self._bytes >= _BUFFER_BYTES else None

    def finish_bundle(self) -> Iterator[Any]:
        waiting = self._waiting
        self.start_bundle()
        for (window, length), parts in waiting.items():
            for run in SeenTwice(length).runs(np.frombuffer(b"".join(parts), np.uint64)):
                yield at_end_of(window, run)


def _twice(partition: tuple[int, bytes], length: int, _gate: Any) -> bytes:
    return SeenTwice(length).repeats(partition[1])


class _Candidates(beam.DoFn):
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._latest: dict[Any, Candidates] = {}

    def process(
        self, element: Any, length: int, repeats: list[bytes], _gate: Any, window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        if window not in self._latest:
            self._latest = {window: Candidates(SeenTwice(length), repeats)}
        group, chunk = element
        ids = _ids_in_group(group, chunk, self._seed)
        return _entries(group, chunk, ids, self._latest[window].rows_among(ids))


def _all_entries(element: tuple[Any, Chunk], seed: int) -> Iterator[Any]:
    group, chunk = element
    ELEMENTS.inc(len(chunk))
    return _entries(group, chunk, _ids_in_group(group, chunk, seed), np.arange(len(chunk)))


def _entries(group: Any, chunk: Chunk, ids: Words, rows: np.ndarray) -> Iterator[Any]:
    """Summed here first, so that a key which fills the chunk is one element."""
    by_id: dict[int, list[Entry]] = defaultdict(list)
    hits = zip(ids[rows].view(np.int64).tolist(), chunk.take(rows), chunk.counts(rows).tolist(), strict=True)
    for key_id, key, count in hits:
        _add(by_id[key_id], (group, key), count)
    yield from by_id.items()


class _CountFn(beam.CombineFn):
    """Sums the entries of one id."""

    def create_accumulator(self) -> list[Any]:
        return []

    def add_input(self, entries: list[Any], more: Any) -> list[Any]:
        for entry in more:
            _add(entries, *entry)
        return entries

    def merge_accumulators(self, accumulators: Iterable[Any]) -> list[Any]:
        entries: list[Any] = []
        for other in accumulators:
            self.add_input(entries, other)
        return entries

    def extract_output(self, entries: list[Any]) -> list[Any]:
        return [entry for entry in entries if entry[1] > 1]


def _add(entries: list[Entry], key: Any, count: int) -> None:
    """Keys that merely share a hash are kept apart."""
    for at, (other, before) in enumerate(entries):
        if _same(other, key):
            entries[at] = other, before + count
            return
    entries.append((key, count))


def _same(a: Any, b: Any) -> bool:
    # Python calls some pairs unequal that are one key: NaNs, or a list and a tuple.
    with suppress(TypeError, ValueError, ArithmeticError):
        if a == b:
            return True
    return serialise(a) == serialise(b)


def _repeated(element: tuple[int, list[Any]], per_key: bool) -> list[Any]:
    return [(group, (key, count)) if per_key else (key, count) for (group, key), count in element[1]]
