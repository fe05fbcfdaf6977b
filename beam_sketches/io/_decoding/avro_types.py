"""Avro's single values, logical types included, as the Arrow types that hold them whole."""

from typing import TypedDict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_TIMES: dict[tuple[str, str | None], pa.DataType] = {
    ("int", "date"): pa.date32(),
    ("int", "time-millis"): pa.time32("ms"),
    ("long", "time-micros"): pa.time64("us"),
    ("long", "time-nanos"): pa.time64("ns"),
    **{
        ("long", f"{prefix}timestamp-{name}"): pa.timestamp(unit, zone)
        for name, unit in {"millis": "ms", "micros": "us", "nanos": "ns"}.items()
        for prefix, zone in {"": "UTC", "local-": None}.items()
    },
}
_UUID = "^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$"


class Field(TypedDict):
    name: str
    type: "Declared"


class Schema(TypedDict, total=False):
    """As a file's header has it. Which keys it has depends on its type."""

    type: str
    name: str
    namespace: str
    fields: list[Field]
    items: "Declared"
    values: "Declared"
    symbols: list[str]
    size: int
    logicalType: str
    precision: int
    scale: int


Declared = Schema | list["Declared"] | str  # a list is a union, and a string is a type's name


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def scalars(schema: Schema, length: int, numbers: np.ndarray, data: bytes) -> pa.Array:
    """A logical type that is not known leaves the type beneath it, as Avro prescribes."""
    match schema["type"], schema.get("logicalType"):
        case "null", _:
            return pa.nulls(length)
        case "boolean", _:
            return pa.array(np.frombuffer(data, np.uint8) != 0)
        case ("float" | "double") as kind, _:
            return pa.array(np.frombuffer(data, "<f4" if kind == "float" else "<f8"))
        case ("int" | "long") as kind, logical:
            integers = pa.array(numbers, pa.int32() if kind == "int" else pa.int64())
            return integers.view(_TIMES.get((kind, logical), integers.type))
        case "enum", _:
            return pa.array(schema["symbols"], pa.string()).take(numbers)
        case "bytes", "decimal":
            return _decimals(schema, numbers, data)
        case "fixed", "decimal":
            return _decimals(schema, np.full(length, schema["size"]), data)
        case "fixed", "duration" if schema["size"] == 12:
            return _intervals(data)
        case "fixed", logical:
            cells = pa.Array.from_buffers(pa.binary(schema["size"]), length, [None, pa.py_buffer(data)])
            is_uuid = logical == "uuid" and schema["size"] == 16
            return pa.ExtensionArray.from_storage(pa.uuid(), cells) if is_uuid else cells
    cells = pa.Array.from_buffers(
        pa.binary(), length, [None, pa.py_buffer(offsets_of(numbers)), pa.py_buffer(data)]
    )
    if schema["type"] == "bytes":
        return cells
    texts = cells.cast(pa.string())  # which checks that they are UTF-8
    if schema.get("logicalType") == "uuid":
        return pc.if_else(pc.match_substring_regex(texts, _UUID), pc.ascii_lower(texts), texts)
    return texts


def stated_type(schema: Declared, read_as: pa.DataType) -> pa.DataType:
    """A UUID that is stored as a string is read as one, and yet is compared as a UUID."""
    branches = schema if isinstance(schema, list) else [schema]
    is_uuid = any(isinstance(own, dict) and own.get("logicalType") == "uuid" for own in branches)
    return pa.uuid() if is_uuid and read_as == pa.string() else read_as


def _decimals(schema: Schema, lengths: np.ndarray, data: bytes) -> pa.Array:
    """From big-endian integers of any length. BigQuery states 77 digits, one more than Arrow will."""
    precision, scale = min(schema["precision"], 76), schema.get("scale", 0)
    kind = pa.decimal128(precision, scale) if precision <= 38 else pa.decimal256(precision, scale)
    stored, ends = np.frombuffer(b"\0" + data, np.uint8), np.cumsum(lengths)
    signs = np.where((lengths > 0) & (stored[np.minimum(ends - lengths + 1, len(data))] > 127), 255, 0)
    cells = np.repeat(signs.astype(np.uint8), kind.byte_width).reshape(-1, kind.byte_width)
    for place in range(lengths.max(initial=0)):
        rows = np.flatnonzero(lengths > place)
        if place < kind.byte_width:
            cells[rows, place] = stored[ends[rows] - place]
        elif (stored[ends[rows] - place] != signs[rows]).any():
            raise ValueError(f"a decimal has more than {precision} digits")
    if ((cells[:, -1] > 127) != (signs > 0)).any():
        raise ValueError(f"a decimal has more than {precision} digits")
    return pa.Array.from_buffers(kind, len(lengths), [None, pa.py_buffer(cells.tobytes())])


def _intervals(data: bytes) -> pa.Array:
    months, days, milliseconds = np.frombuffer(data, "<u4").reshape(-1, 3).astype(np.int64).T
    if max(months.max(initial=0), days.max(initial=0)) >= 2**31:
        raise ValueError("a duration has more than 2^31 months or days")
    cells = np.column_stack([months | days << 32, milliseconds * 10**6])
    return pa.Array.from_buffers(
        pa.month_day_nano_interval(), len(cells), [None, pa.py_buffer(cells.tobytes())]
    )
