"""Turns the few ids in an answer back into the user's keys, with exact counts, by reading the input again."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import apache_beam as beam
import numpy as np

from ..._kernels.dispatch import Words
from ...results import KeyCount
from .._engine import Inputs, combine_groups, flatten, group_of, keyed
from .carry_forward import look_up
from .hash_once import chunked, hashed
from .stored_chunk import Chunk

Found = dict[int, KeyCount]
Finish = Callable[[Any, Found], Any]


def can_look_again(windowing: Any) -> bool:
    """Each window must give one answer, which is then carried back to that window's elements."""
    trigger = windowing.triggerfn.to_runner_api(None)
    ending = trigger.after_end_of_window
    at_end = trigger.HasField("after_end_of_window") and not ending.HasField("early_firings")
    once = (trigger.HasField("default") or at_end) and not windowing.allowed_lateness.micros
    return once and not windowing.windowfn.is_merging()


def require_second_look(
    windowing: Any, transform: str, remedy: str = "Pass key_bytes= to carry keys in the sketch"
) -> None:
    if not can_look_again(windowing):
        raise ValueError(
            f"{transform} reads its input a second time, which cannot work with session windows, "
            f"early or late firings, or allowed lateness. {remedy}"
        )


def second_look(
    pending: Any,
    sources: Sequence[Any],
    inputs: Inputs,
    seed: int,
    finish: Finish,
    answer_type: Any,
    label: str = "Name",
) -> Any:
    """From `(group, (ids, state))` to `(group, finish(state, found))`.

    `found` maps each of the ids that occurs in `sources` to its key and net count. A second source counts
    negatively.
    """
    make = partial(hashed, seed)
    chunks = [chunked(source, inputs, make, f"{label}.Chunk{side}") for side, source in enumerate(sources)]
    return look_in_chunks(pending, chunks, finish, answer_type, label)


def look_in_chunks(
    pending: Any, sources: Sequence[Any], finish: Finish, answer_type: Any, label: str = "Name"
) -> Any:
    """`second_look` at input that is hashed already."""
    element_type = keyed(group_of(pending), Any)
    wanted = pending | f"{label}.Ids" >> beam.FlatMap(_wanted).with_output_types(element_type)
    parts = [pending | f"{label}.State" >> beam.Map(_state).with_output_types(element_type)]
    for side, source in enumerate(sources):
        find = partial(_find, -1 if side else 1)
        parts.append(look_up(source, wanted, find, element_type, f"{label}.Find{side}"))
    return combine_groups(flatten(parts, f"{label}.All"), _GatherFn(finish), answer_type, f"{label}.Gather")


class _Wanted:
    def __init__(self, ids: Any) -> None:
        self._ids = np.sort(np.array(ids, np.uint64))
        self._shift = 64 - len(self._ids).bit_length() - 4

    @cached_property
    def _prefixes(self) -> np.ndarray:
        """Turns away most ids at a tenth of the cost of a search."""
        prefixes = np.zeros(2 ** (64 - self._shift), bool)
        prefixes[self._ids >> self._shift] = True
        return prefixes

    def rows_among(self, ids: Words) -> np.ndarray:
        rows = np.flatnonzero(self._prefixes.take((ids >> self._shift).view(np.int64)))
        return rows[self._ids.take(np.searchsorted(self._ids, ids[rows]), mode="clip") == ids[rows]]


def _wanted(element: tuple[Any, Any]) -> list[tuple[Any, _Wanted]]:
    group, (ids, _) = element
    return [(group, _Wanted(ids if isinstance(ids, np.ndarray) else list(map(int, ids))))] if len(ids) else []


def _state(element: tuple[Any, Any]) -> tuple[Any, Any]:
    group, (_, state) = element
    return group, {None: (state, 0)}


def _find(sign: int, group: Any, chunk: Chunk, wanted: _Wanted | None) -> Iterator[Any]:
    if wanted is None or not len(rows := wanted.rows_among(chunk.ids)):
        return
    _, firsts, position = np.unique(chunk.ids[rows], return_index=True, return_inverse=True)
    counts = np.zeros(len(rows), np.int64)
    np.add.at(counts, firsts[position], sign * chunk.counts(rows))
    firsts.sort()
    keys_and_counts = zip(chunk.take(rows[firsts]), counts[firsts].tolist(), strict=True)
    yield group, dict(zip(chunk.ids[rows[firsts]].tolist(), keys_and_counts, strict=True))


class _GatherFn(beam.CombineFn):
    """Sums dicts of `id: (key, count)`. The id None holds the state."""

    def __init__(self, finish: Finish) -> None:
        super().__init__()
        self._finish = finish

    def create_accumulator(self) -> dict[Any, Any]:
        return {}

    def add_input(self, found: Any, hits: Any) -> Any:
        for key_id, hit in hits.items():
            before = found.get(key_id)
            found[key_id] = hit if before is None else (before[0], before[1] + hit[1])
        return found

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        found: dict[Any, Any] = {}
        for other in accumulators:
            self.add_input(found, other)
        return found

    def extract_output(self, found: Any) -> Any:
        keys = {key_id: KeyCount(*entry) for key_id, entry in found.items() if key_id is not None}
        return self._finish(found[None][0], keys)
