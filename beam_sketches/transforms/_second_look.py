"""Turns the few ids in an answer back into the user's keys, with exact counts, by reading the input again."""

import copy
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.typehints.typehints import coerce_to_kv_type

from .._kernels.objects import record_of
from .._keys import as_list, hasher_for
from .._keys.batches import take
from .._keys.weights import as_weight, as_weights
from ..results import KeyCount
from ._inputs import Inputs
from ._partials import combine_groups, flatten, keyed

Found = dict[int, KeyCount]
_ID = struct.Struct("<Q")


def can_look_again(windowing: Any) -> bool:
    """Each window must give one answer, which a side input can then carry back to that window's elements."""
    once = type(windowing.triggerfn).__name__ == "DefaultTrigger" and not windowing.allowed_lateness.micros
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
    finish: Callable[[Any, Found], Any],
    answer_type: Any,
    label: str = "Name",
) -> Any:
    """From `(group, (ids, state))` to `(group, finish(state, found))`.

    `found` maps each of the ids that occurs in `sources` to its key and net count. A second source counts
    negatively.
    """
    element_type = keyed(coerce_to_kv_type(pending.element_type).tuple_types[0], Any)
    wanted = beam.pvalue.AsDict(pending | f"{label}.Ids" >> beam.FlatMap(_wanted))
    parts = [pending | f"{label}.State" >> beam.Map(_state).with_output_types(element_type)]
    for side, source in enumerate(sources):
        finder = (_FindInBatches if inputs.input_batched else _FindItems)(inputs, seed, -1 if side else 1)
        parts.append(
            source | f"{label}.Find{side}" >> beam.ParDo(finder, wanted).with_output_types(element_type)
        )
    return combine_groups(flatten(parts, f"{label}.All"), _GatherFn(finish), answer_type, f"{label}.Gather")


def _wanted(element: tuple[Any, Any]) -> list[tuple[Any, frozenset[int]]]:
    group, (ids, _) = element
    return [(group, frozenset(map(int, ids)))] if len(ids) else []


def _state(element: tuple[Any, Any]) -> tuple[Any, Any]:
    group, (_, state) = element
    return group, (None, state, 0)


class _FindItems(beam.DoFn):
    def __init__(self, inputs: Inputs, seed: int, sign: int) -> None:
        self._inputs, self._sign, self._hasher = inputs, sign, hasher_for(seed)
        self._bare = inputs.plain and not inputs.per_key

    def process(self, element: Any, wanted: Mapping[Any, frozenset[int]]) -> Iterable[Any]:
        if self._bare:
            group, item, weight = None, element, 1
        else:
            group, value = self._inputs.split(element)
            item, weight = self._inputs.item(value)
        ids = wanted.get(group)
        if ids and (key_id := _ID.unpack_from(record_of(self._hasher.scheme, 2, item, 0))[0]) in ids:
            return [(group, (key_id, item, self._sign * as_weight(weight)))]
        return ()


class _FindInBatches(_FindItems):
    def process(self, element: Any, wanted: Mapping[Any, frozenset[int]]) -> Iterator[Any]:
        for group, items, weights in self._inputs.batches(element):
            if group not in wanted:
                continue
            ids = self._hasher(items)
            sought = pa.array(np.fromiter(wanted[group], np.uint64))
            rows = np.flatnonzero(pc.is_in(pa.array(ids), sought).to_numpy(zero_copy_only=False))
            hits, firsts, position = np.unique(ids[rows], return_index=True, return_inverse=True)
            counts = np.zeros(len(hits), np.int64)
            np.add.at(counts, position, 1 if weights is None else as_weights(weights, len(items))[rows])
            keys = as_list(take(items, rows[firsts]))
            for hit in zip(hits.tolist(), keys, (self._sign * counts).tolist(), strict=True):
                yield group, hit


class _GatherFn(beam.CombineFn):
    """Sums `(id, key, count)` by id. The id None holds the state."""

    def __init__(self, finish: Callable[[Any, Found], Any]) -> None:
        super().__init__()
        self._finish = finish

    def create_accumulator(self) -> dict[Any, Any]:
        return {}

    def add_input(self, found: Any, hit: Any) -> Any:
        key_id, key, count = hit
        if key_id in found:
            found[key_id][1] += count
        else:
            found[key_id] = [key if key_id is None else copy.deepcopy(key), count]
        return found

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        found: dict[Any, Any] = {}
        for other in accumulators:
            for key_id, (key, count) in other.items():
                found.setdefault(key_id, [key, 0])[1] += count
        return found

    def extract_output(self, found: Any) -> Any:
        keys = {key_id: KeyCount(*entry) for key_id, entry in found.items() if key_id is not None}
        return self._finish(found[None][0], keys)
