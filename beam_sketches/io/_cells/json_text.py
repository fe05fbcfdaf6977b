"""JSON values in the spelling that all formats share."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._kernels.json_tokens import Kind
from .._options import MAX_NESTING
from .._text import JsonTree, Nodes
from .arrays import gathered, spans
from .kinds import ANY_NUMBER, Family
from .nesting import lists_as_text, objects_as_text
from .reading import AS_IT_IS, Reading
from .scalars import numbers_as_text

# Some places among the nodes, and the text of those nodes.
_Part = tuple[Nodes, pa.Array]


def json_as_text(texts: pa.Array, reading: Reading, scalars: bool) -> pa.Array:
    """Null where a text is not JSON, or is `null`; and unless `scalars`, where it is no list or object."""
    data, offsets = spans(texts.fill_null(""))
    offsets = offsets.astype(np.int64)
    tree = JsonTree(data.data, offsets[:-1], offsets[1:], MAX_NESTING)
    roots = tree.roots if scalars else np.where(tree.kinds[tree.roots] >= Kind.LIST, tree.roots, -1)
    return nodes_as_text(tree, roots, reading, inside=True)


def nodes_as_text(
    tree: JsonTree, nodes: Nodes, reading: Reading = AS_IT_IS, inside: bool = False
) -> pa.Array:
    """Null for the node -1. `inside` a list or an object, strings have quotes."""
    kinds = np.where(nodes < 0, Kind.NULL, tree.kinds[nodes])
    parts = list(_scalars(tree, nodes, kinds, reading, inside))
    if len(lists := np.flatnonzero(kinds == Kind.LIST)):
        parts += [(lists[places], text) for places, text in _lists(tree, nodes[lists], reading)]
    if len(objects := np.flatnonzero(kinds == Kind.OBJECT)):
        parts.append((objects, _objects(tree, nodes[objects], reading)))
    as_written = kinds > Kind.NULL
    if not parts:
        return tree.texts.take(pa.array(nodes, mask=~as_written))
    for places, _ in parts:
        as_written[places] = False
    rest = np.flatnonzero(as_written)
    return gathered([(rest, tree.texts.take(nodes[rest])), *parts], len(nodes))


def _scalars(
    tree: JsonTree, nodes: Nodes, kinds: np.ndarray, reading: Reading, inside: bool
) -> Iterator[_Part]:
    """Those whose spelling may not be what was written."""
    plainest = Kind.FRACTION if reading == AS_IT_IS else Kind.INTEGER
    if len(numbers := np.flatnonzero((kinds >= plainest) & (kinds <= Kind.RARE_NUMBER))):
        tokens = tree.texts.take(nodes[numbers])
        text = pc.coalesce(numbers_as_text(tokens), tokens)
        yield numbers, text if reading == AS_IT_IS else _read(text, reading.unless_stated(ANY_NUMBER), inside)
    if (inside or reading != AS_IT_IS) and len(strings := np.flatnonzero(kinds == Kind.STRING)):
        yield strings, _read(tree.texts.take(nodes[strings]), reading, inside)
    if reading != AS_IT_IS and len(booleans := np.flatnonzero(kinds == Kind.BOOLEAN)):
        yield booleans, _read(tree.texts.take(nodes[booleans]), reading.unless_stated(pa.bool_()), inside)


def _read(text: pa.Array, reading: Reading, inside: bool) -> pa.Array:
    return reading.members(text) if inside else reading.scalars(text)


def _lists(tree: JsonTree, nodes: Nodes, reading: Reading) -> Iterator[_Part]:
    """Against a map, a list of pairs is one."""
    are_maps = _hold_only_pairs(tree, nodes) if reading.family == Family.MAP else np.zeros(len(nodes), bool)
    offsets, items = tree.members(nodes[~are_maps])
    yield (
        np.flatnonzero(~are_maps),
        lists_as_text(offsets, nodes_as_text(tree, items, reading.of_items(), True)),
    )
    if are_maps.any():
        offsets, pairs = tree.members(nodes[are_maps])
        names, values = tree.members(pairs)[1].reshape(-1, 2).T
        spelt = (
            nodes_as_text(tree, names, reading.of_names()),
            nodes_as_text(tree, values, reading.of_values(), True),
        )
        yield np.flatnonzero(are_maps), objects_as_text(offsets, *spelt)


def _hold_only_pairs(tree: JsonTree, nodes: Nodes) -> np.ndarray:
    """A pair is a list of two, or an object of a key and then a value."""
    offsets, items = tree.members(nodes)
    starts, members = tree.members(items)
    pairs = np.diff(starts) == 2
    objects = np.flatnonzero(pairs & (tree.kinds[items] == Kind.OBJECT))
    for place, name in enumerate(["key", "value"]):
        names = tree.names_of(members[starts[objects] + place])
        pairs[objects] &= pc.equal(names, name).to_numpy(zero_copy_only=False)
    return np.diff(np.append(0, np.cumsum(~pairs))[offsets]) == 0


def _objects(tree: JsonTree, nodes: Nodes, reading: Reading) -> pa.Array:
    """Against a struct, each field is read as its own type, and is null where it was left out."""
    offsets, members = tree.members(nodes)
    names, stated = tree.names_of(members), pa.array(list(reading.fields()), pa.string())
    if not len(stated):
        values = nodes_as_text(tree, members, reading.of_values(), True)
        return objects_as_text(offsets, reading.of_names().scalars(names), values)
    rows = np.repeat(np.arange(len(nodes)), np.diff(offsets))
    fields = pc.index_in(names, stated).fill_null(len(stated)).to_numpy()
    parts = []
    for field, name in enumerate([*stated.to_pylist(), None]):
        places = np.flatnonzero(fields == field)
        parts.append((places, nodes_as_text(tree, members[places], reading.of_values(name), True)))
    absent = np.ones((len(nodes), len(stated) + 1), bool)
    absent[rows, fields] = False
    more_rows, more_fields = np.nonzero(absent[:, :-1])
    rows, names = np.append(rows, more_rows), pa.concat_arrays([names, stated.take(more_fields)])
    order = np.argsort(rows, kind="stable")
    offsets = np.searchsorted(rows[order], np.arange(len(nodes) + 1))
    names = reading.of_names().scalars(names)
    return objects_as_text(offsets, names.take(order), gathered(parts, len(rows)).take(order))
