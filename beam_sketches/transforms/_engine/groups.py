"""A group is a key: two groups are one if they are one key, whatever Python and Beam's coders say.

Steps pass on `(group, value)` pairs with the user's own group. Only a shuffle goes by the group's id, and the group
then travels beside the value. A global transform has the one group None.
"""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from typing import Any, Generic, TypeAlias, TypeVar

import apache_beam as beam

from ..._checks import DEFAULT_SEED
from ..._keys import Key, identify_one, serialise
from .plumbing import Hint, group_of, keyed, value_of

Group: TypeAlias = Key
V = TypeVar("V")

# Among these, Python's equality is that of keys.
_OWN_IDS = frozenset([str, int, type(None)])
# Tags that no key has.
_CODED, _PARTS = b"\xff", b"\xfe"


def group_id(group: Group) -> bytes:
    """Equal for equal keys, and for no others."""
    try:
        tag, payload = serialise(group)
    except TypeError:
        with suppress(TypeError, ValueError):
            return _id_by_coder(group)
        raise
    return tag.to_bytes() + payload


def _id_by_coder(group: Group) -> bytes:
    """What is no key can still be a group if Beam can group by it, as when its class has a coder of its own."""
    if isinstance(group, tuple):
        return _PARTS + b"".join(len(part).to_bytes(4) + part for part in map(group_id, group))
    hash(group)
    return _CODED + beam.coders.registry.get_coder(type(group)).as_deterministic_coder("PerKey").encode(group)


def local_id(group: Group) -> Hashable:
    """A quicker id, for a dict within one step. Equal keys of different types may stay apart until the shuffle."""
    if type(group) in _OWN_IDS or (type(group) is tuple and _OWN_IDS.issuperset(map(type, group))):
        return group
    try:
        return identify_one(group, DEFAULT_SEED).to_bytes(8)
    except TypeError:
        return group_id(group)


_NONE_ID = group_id(None)


def combine_keys(
    pairs: beam.PCollection, combine_fn: beam.CombineFn, output_type: Hint, label: str
) -> beam.PCollection:
    """CombinePerKey, for keys of our own making."""
    # Without an input hint, Beam forgets the type of the key.
    hinted = combine_fn.with_input_types(Any).with_output_types(output_type)
    return pairs | label >> beam.CombinePerKey(hinted)


def combine_groups(
    pairs: beam.PCollection, combine_fn: beam.CombineFn, output_type: Hint, label: str
) -> beam.PCollection:
    """`(group, output)` for each group, window and pane."""
    group = group_of(pairs)
    if is_global(group):
        return combine_keys(pairs, combine_fn, output_type, label)
    combined = combine_keys(_by_id(pairs, label), Carrying(combine_fn, group), Any, label)
    return combined | f"{label}.Groups" >> beam.FlatMap(_carried).with_output_types(keyed(group, output_type))


def gather_groups(pairs: beam.PCollection, label: str) -> beam.PCollection:
    """GroupByKey. The values can be read more than once."""
    if is_global(group_of(pairs)):
        return pairs | label >> beam.GroupByKey()
    gathered = _by_id(pairs, label) | label >> beam.GroupByKey()
    hint = keyed(group_of(pairs), beam.typehints.Iterable[value_of(pairs)])
    return gathered | f"{label}.Groups" >> beam.FlatMap(_gathered).with_output_types(hint)


def is_global(group: Hint) -> bool:
    return group is None or group is type(None)


def _by_id(pairs: beam.PCollection, label: str) -> beam.PCollection:
    hint = keyed(bytes, keyed(group_of(pairs), value_of(pairs)))
    return pairs | f"{label}.Id" >> beam.Map(_identified).with_output_types(hint)


def _identified(pair: tuple[Group, V]) -> tuple[bytes, tuple[Group, V]]:
    return group_id(pair[0]), pair


def _carried(combined: tuple[bytes, tuple[Group, V]]) -> list[tuple[Group, V]]:
    """A pane with nothing in it does not know its group, and is skipped."""
    key, pair = combined
    return [pair] if pair[0] is not None or key == _NONE_ID else []


def _gathered(gathered: tuple[bytes, Iterable[tuple[Group, V]]]) -> list[tuple[Group, Iterable[V]]]:
    pairs = gathered[1]
    first = next(iter(pairs), None)
    return [] if first is None else [(first[0], _Values(pairs))]


class _Values(Generic[V]):
    """A view rather than a list, since a runner may page through the pairs."""

    def __init__(self, pairs: Iterable[tuple[Group, V]]) -> None:
        self._pairs = pairs

    def __iter__(self) -> Iterator[V]:
        return (value for _, value in self._pairs)


class Carrying(beam.CombineFn, Generic[V]):
    """Combines the values of `(group, value)` pairs, and keeps the first of their groups."""

    def __init__(self, inner: beam.CombineFn, group: Hint) -> None:
        super().__init__()
        self._inner, self._group_coder = inner, beam.coders.registry.get_coder(group)

    def create_accumulator(self) -> tuple[Group, V]:
        return None, self._inner.create_accumulator()

    def add_input(self, total: tuple[Group, V], pair: tuple[Group, V]) -> tuple[Group, V]:
        return pair[0] if total[0] is None else total[0], self._inner.add_input(total[1], pair[1])

    def merge_accumulators(self, totals: Iterable[tuple[Group, V]]) -> tuple[Group, V]:
        first: Group = None

        def values() -> Iterator[V]:
            nonlocal first
            for group, value in totals:
                first = group if first is None else first
                yield value

        merged = self._inner.merge_accumulators(values())
        return first, merged

    def extract_output(self, total: tuple[Group, V]) -> tuple[Group, V]:
        return total[0], self._inner.extract_output(total[1])

    def get_accumulator_coder(self) -> beam.coders.Coder:
        group_coder = beam.coders.NullableCoder(self._group_coder)
        return beam.coders.TupleCoder([group_coder, self._inner.get_accumulator_coder()])
