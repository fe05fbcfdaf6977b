"""Brings what one pass learnt about a group to that group's elements, for the next pass.

A batch job uses a side input. A streaming job joins, because there Prism reads a side input too early, and Flink
cannot checkpoint one. Either way the elements wait in the runner until their window ends, unless their source
can be read again.
"""

import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions

from .._engine import Group, Hint, flatten, gather_groups, group_id, group_of, keyed, once
from .gates import Gate, side_inputs
from .steps import each_pair

Value = TypeVar("Value")
Entry = TypeVar("Entry")
Output = TypeVar("Output")
# From a group, one of its values, and its entry or None.
Use = Callable[[Group, Value, Entry | None], Iterable[Output]]
_Shard = tuple[Group, int]

# A global transform's one group waits in this many parts. Keys spread themselves, and parts would multiply them.
_SHARDS = 16


def is_streaming(pcoll: beam.PCollection) -> bool:
    return not pcoll.is_bounded or bool(pcoll.pipeline.options.view_as(StandardOptions).streaming)


def look_up(
    pairs: beam.PCollection,
    table: beam.PCollection,
    use: Use[Value, Entry, Output],
    output_type: Hint,
    label: str,
) -> beam.PCollection:
    """What `use` gives for each of the `(group, value)` pairs. `table` has at most one entry for a group."""
    if not (is_streaming(pairs) or is_streaming(table)):
        by_id = each_pair(table, f"{label}.Entries", _by_id, tuple[bytes, Any])
        sides = side_inputs(label, pairs, (beam.pvalue.AsDict, by_id))
        return each_pair(pairs, label, partial(_use_side_input, use), output_type, *sides)
    values = _sharded(pairs, label)
    entries = each_pair(table, f"{label}.Entries", _to_every_shard, values.element_type)
    joined = gather_groups(flatten([values, entries], f"{label}.Both"), f"{label}.Join")
    return each_pair(joined, label, partial(_use_joined, use), output_type)


def sealed(pairs: beam.PCollection, label: str) -> beam.PCollection:
    """The pairs that were on time, once their window ends. Every pass over these sees the same ones."""
    waited = gather_groups(_sharded(pairs, label), f"{label}.Wait")
    return each_pair(waited, label, partial(_use_joined, _unchanged), pairs.element_type)


def or_if_empty(pairs: beam.PCollection, answer: Callable[[], Entry], label: str) -> beam.PCollection:
    """The one `(None, answer)` of a global transform, also where no input came.

    A blank element would do that too, but a Flatten between two passes stalls the FnApiRunner.
    """
    if not pairs.windowing.is_default():
        return pairs
    cue = once(pairs.pipeline, f"{label}.Empty", (None, b""), keyed(None, bytes), at_end=True)
    return look_up(cue, pairs, partial(_or_else, answer), pairs.element_type, f"{label}.OrEmpty")


def _or_else(
    answer: Callable[[], Entry], group: Group, _: bytes, found: Entry | None
) -> Iterator[tuple[Group, Entry]]:
    yield group, answer() if found is None else found


def _by_id(group: Group, entry: Entry) -> Iterator[tuple[bytes, Entry]]:
    yield group_id(group), entry


def _use_side_input(
    use: Use[Value, Entry, Output], group: Group, value: Value, table: Mapping[bytes, Entry], _: Gate
) -> Iterable[Output]:
    return use(group, value, table.get(group_id(group)))


def _sharded(pairs: beam.PCollection, label: str) -> beam.PCollection:
    """`((group, shard), (value, None))`, where an entry will have the other place."""
    element_type = keyed(keyed(group_of(pairs), int), tuple[Any, Any])
    return each_pair(pairs, f"{label}.Shard", _to_one_shard, element_type)


def _shards(group: Group) -> range:
    return range(_SHARDS if group is None else 1)


def _to_one_shard(group: Group, value: Value) -> Iterator[tuple[_Shard, tuple[Value, None]]]:
    yield (group, random.choice(_shards(group))), (value, None)


def _to_every_shard(group: Group, entry: Entry) -> Iterator[tuple[_Shard, tuple[None, Entry]]]:
    if entry is not None:
        yield from (((group, shard), (None, entry)) for shard in _shards(group))


def _use_joined(
    use: Use[Value, Entry, Output], shard: _Shard, parts: Iterable[tuple[Value, Entry | None]]
) -> Iterator[Output]:
    # Read twice rather than held, since a runner may page through them.
    found = next((entry for _, entry in parts if entry is not None), None)
    for value, entry in parts:
        if entry is None:
            yield from use(shard[0], value, found)


def _unchanged(group: Group, value: Value, _: None) -> Iterator[tuple[Group, Value]]:
    yield group, value
