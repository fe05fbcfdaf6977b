"""An Avro schema as the kernel's plan, and what the kernel keeps as Arrow arrays of the schema's types."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..._kernels.avro import Step, avro_columns
from .._options import MAX_NESTING, TOO_DEEP
from . import avro_types
from .avro_types import Declared, Schema

_MOST_NODES = 1 << 17
_FIXED_BYTES = {"null": 0, "boolean": 1, "float": 4, "double": 8}
_STEPS = {"int": Step.LONG, "long": Step.LONG, "bytes": Step.BYTES, "string": Step.BYTES}
_NAMED_KINDS = ("record", "error", "enum", "fixed")
_KINDS = (*_FIXED_BYTES, *_STEPS, *_NAMED_KINDS, "array", "map")


@dataclass
class _Node:
    schema: Schema
    step: Step
    size: int = 0
    children: list["_Node"] = field(default_factory=list)
    kept: bool = True
    numbers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    data: bytes = b""

    def family(self) -> Iterator["_Node"]:
        yield self
        for child in self.children:
            yield from child.family()

    @property
    def branches(self) -> list[int]:
        """Of a union, those that are not null."""
        return [index for index, child in enumerate(self.children) if child.schema["type"] != "null"]


class AvroPlan:
    """Reads the named fields of a record. A record that contains itself is unrolled as far as the data goes."""

    def __init__(self, record: Schema, names: Collection[str] | None) -> None:
        self.fields = {own["name"]: own["type"] for own in record["fields"]}
        if len(self.fields) < len(record["fields"]):
            raise ValueError("two fields have one name")
        self._record, self._names = record, self.fields if names is None else names
        self._named: dict[str, tuple[Schema, str]] = {}  # each with the namespace around its definition
        self._unroll(1)

    def varies(self, name: str) -> bool:
        """Whether no one Arrow type holds the field's values: it has a union of several, or contains itself."""
        return any(
            node.step == Step.STOP or (node.step == Step.UNION and len(node.branches) > 1)
            for node in self._columns[name].family()
        )

    def columns(self, data: bytes, rows: int) -> dict[str, pa.Array]:
        while (kept := avro_columns(data, rows, self._plan)) is None:
            if self._repeats > MAX_NESTING:
                raise RecursionError(TOO_DEEP)
            self._unroll(self._repeats + 1)
        for node, (numbers, kept_bytes) in zip(self._nodes, kept, strict=True):
            node.numbers, node.data = np.frombuffer(numbers, np.int64), kept_bytes
        return {name: _array(self._columns[name], rows) for name in self._names}

    def _unroll(self, repeats: int) -> None:
        self._repeats, self._count = repeats, 0
        root = self._node(self._record, "", ())
        self._columns = dict(zip(self.fields, root.children, strict=True))
        for name in self._columns.keys() - self._names:
            for node in self._columns[name].family():
                node.kept = False
        self._nodes = [root]
        for node in self._nodes:
            self._nodes += node.children
        self._plan = np.array([(node.step, node.size, node.kept) for node in self._nodes], np.int32)

    def _node(self, schema: Declared, space: str, within: tuple[str, ...]) -> _Node:
        self._count += 1
        if self._count > _MOST_NODES:
            raise RecursionError(f"its records branch into more than {_MOST_NODES:,} kinds of value")
        if isinstance(schema, str):
            if schema in _FIXED_BYTES or schema in _STEPS:
                return self._node({"type": schema}, space, within)
            return self._node(*(self._named.get(f"{space}.{schema}") or self._named[schema]), within)
        if isinstance(schema, list):
            return _Node(
                {"type": "union"}, Step.UNION, len(schema), [self._node(own, space, within) for own in schema]
            )
        if schema["type"] not in _KINDS:  # a type within a type
            return self._node(schema["type"], space, within)
        if schema["type"] in _NAMED_KINDS:
            name, around = schema["name"], space
            space = name.rpartition(".")[0] if "." in name else schema.get("namespace", space) or ""
            name = name if "." in name or not space else f"{space}.{name}"
            self._named[name] = schema, around
        match schema["type"]:
            case "record" | "error" if within.count(name) >= self._repeats:
                return _Node({"type": "null"}, Step.STOP)
            case "record" | "error":
                fields = [self._node(own["type"], space, (*within, name)) for own in schema["fields"]]
                return _Node(schema, Step.RECORD, len(fields), fields)
            case "array":
                return _Node(schema, Step.ARRAY, 0, [self._node(schema["items"], space, within)])
            case "map":
                pair = [self._node("string", space, within), self._node(schema["values"], space, within)]
                return _Node(schema, Step.ARRAY, 0, [_Node({"type": "entry"}, Step.RECORD, 2, pair)])
            case "enum":
                return _Node(schema, Step.LONG)
            case "fixed":
                return _Node(schema, Step.FIXED, schema["size"])
            case kind if kind in _FIXED_BYTES:
                return _Node(schema, Step.FIXED, _FIXED_BYTES[kind])
            case kind:
                return _Node(schema, _STEPS[kind])


def _array(node: _Node, length: int) -> pa.Array:
    if node.step == Step.UNION:
        return _of_union(node, length)
    if node.step == Step.RECORD:
        fields = [_array(child, length) for child in node.children]
        names = [own["name"] for own in node.schema["fields"]]
        kind = pa.struct([(name, cells.type) for name, cells in zip(names, fields, strict=True)])
        return pa.Array.from_buffers(kind, length, [None], children=fields)
    if node.step == Step.ARRAY:
        offsets, (item,) = avro_types.offsets_of(node.numbers), node.children
        if node.schema["type"] == "map":
            return pa.MapArray.from_arrays(offsets, *(_array(half, offsets[-1]) for half in item.children))
        return pa.ListArray.from_arrays(offsets, _array(item, offsets[-1]))
    return avro_types.scalars(node.schema, length, node.numbers, node.data)


def _of_union(node: _Node, length: int) -> pa.Array:
    places, parts = np.zeros(length, np.int32), []
    for index, child in enumerate(node.children):
        rows = np.flatnonzero(node.numbers == index)
        places[rows] = np.arange(len(rows))
        parts.append(_array(child, len(rows)))
    match node.branches:
        case []:
            return pa.nulls(length)
        case [only] if len(parts[only]) == length:
            return parts[only]
        case [only]:
            return parts[only].take(pa.array(places, mask=node.numbers != only))
    return pa.UnionArray.from_dense(pa.array(node.numbers, pa.int8()), pa.array(places), parts)
