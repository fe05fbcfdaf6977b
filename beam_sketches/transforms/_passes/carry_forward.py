"""Brings what one pass learnt about a group to that group's elements, for the next pass.

A batch job uses a side input. A streaming job joins, because there Prism reads a side input too early, and Flink
cannot checkpoint one. Either way the elements wait in the runner until their window ends.
"""

import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions

from .._engine import flatten, group_of, keyed
from .gates import side_inputs

# From a group, one of its values, and its entry or None.
Use = Callable[[Any, Any, Any], Iterable[Any]]

# A global transform's one group waits in this many parts. Keys spread themselves, and parts would multiply them.
_SHARDS = 16


def is_streaming(pcoll: Any) -> bool:
    return not pcoll.is_bounded or bool(pcoll.pipeline.options.view_as(StandardOptions).streaming)


def look_up(pairs: Any, table: Any, use: Use, output_type: Any, label: str) -> Any:
    """What `use` gives for each of the `(group, value)` pairs. `table` has at most one entry for a group."""
    if not (is_streaming(pairs) or is_streaming(table)):
        sides = side_inputs(label, pairs, (beam.pvalue.AsDict, table))
        return pairs | label >> beam.FlatMap(_use_side_input, use, *sides).with_output_types(output_type)
    values = _sharded(pairs, label)
    entries = table | f"{label}.Entries" >> beam.FlatMap(_to_every_shard).with_output_types(
        values.element_type
    )
    return (
        flatten([values, entries], f"{label}.Both")
        | f"{label}.Join" >> beam.GroupByKey()
        | label >> beam.FlatMap(_use_joined, use).with_output_types(output_type)
    )


def sealed(pairs: Any, label: str) -> Any:
    """The pairs that were on time, once their window ends. Every pass over these sees the same ones."""
    return (
        _sharded(pairs, label)
        | f"{label}.Wait" >> beam.GroupByKey()
        | label >> beam.FlatMap(_use_joined, _unchanged).with_output_types(pairs.element_type)
    )


def _use_side_input(pair: tuple[Any, Any], use: Use, table: Mapping[Any, Any], _gate: Any) -> Iterable[Any]:
    return use(*pair, table.get(pair[0]))


def _sharded(pairs: Any, label: str) -> Any:
    """`((group, shard), (is_entry, value))`"""
    element_type = keyed(keyed(group_of(pairs), int), tuple[bool, Any])
    return pairs | f"{label}.Shard" >> beam.Map(_to_one_shard).with_output_types(element_type)


def _shards(group: Any) -> range:
    return range(_SHARDS if group is None else 1)


def _to_one_shard(pair: tuple[Any, Any]) -> Any:
    group, value = pair
    return (group, random.choice(_shards(group))), (False, value)


def _to_every_shard(pair: tuple[Any, Any]) -> list[Any]:
    group, entry = pair
    return [((group, shard), (True, entry)) for shard in _shards(group)]


def _use_joined(joined: Any, use: Use) -> Iterator[Any]:
    # Read twice rather than held, since a runner may page through them.
    (group, _), parts = joined
    entry = next((part for is_entry, part in parts if is_entry), None)
    for is_entry, value in parts:
        if not is_entry:
            yield from use(group, value, entry)


def _unchanged(group: Any, value: Any, _: None) -> list[Any]:
    return [(group, value)]
