"""One spelling for each typed value, so that the same data is the same keys in every format."""

import json
import uuid
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .._options import MAX_NESTING, TOO_DEEP

_USUAL_NULLS = pa.array(pyarrow.csv.ConvertOptions().null_values)
# Storing these as numbers loses something: `007`, `0x1F`, an id with more digits than a float holds.
_LOSSY_INTEGER = r"^[-+]?0[0-9xX]"
_LOSSY_FLOAT = _LOSSY_INTEGER + r"|^[-+]?[0-9]{16,}$"


class Number(str):
    """A JSON number, with all its digits."""

    @classmethod
    def trimmed(cls, text: str) -> "Number":
        return cls(text if "e" in text or "E" in text else text.rstrip("0").rstrip("."))


def is_text(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def as_text(column: Any) -> Any:
    """An Arrow column as strings. Nulls stay null."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return as_text(column.cast(kind.value_type))
    if pa.types.is_floating(kind):
        wide = column.cast(pa.float64())
        whole = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), 2.0**63))
        digits = pc.if_else(whole, wide, 0.0).cast(pa.int64()).cast(pa.string())
        return pc.if_else(whole, digits, column.cast(pa.string()))
    if pa.types.is_timestamp(kind):
        text = column.cast(pa.timestamp(kind.unit)).cast(pa.string())  # the instant in UTC
        text = pc.replace_substring(_without_trailing_zeros(text), " ", "T")
        return pc.binary_join_element_wise(text, "Z", "") if kind.tz else text
    if pa.types.is_decimal(kind):
        return values_as_text(
            [None if value is None else Number(_plain(value)) for value in column.to_pylist()]
        )
    if pa.types.is_time(kind):
        return _without_trailing_zeros(column.cast(pa.string()))
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType) or "binary" in str(kind):
        return pa.array([_as_text(value) for value in column.to_pylist()], pa.string())
    return column.cast(pa.string())


def _plain(decimal: Any) -> str:
    text = format(decimal, "f")
    return Number.trimmed(text) if "." in text else text


def _without_trailing_zeros(text: Any) -> Any:
    return pc.replace_substring_regex(text, r"(\.[0-9]*[1-9])0+$|\.0+$", r"\1")


def values_as_text(values: list[Any]) -> pa.Array:
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {str, Number}:
        return pa.array(values, pa.string())
    if len(kinds) == 1 and not kinds & {dict, list, uuid.UUID}:
        try:
            return as_text(pa.array(values))
        except (pa.ArrowException, OverflowError):
            pass
    return pa.array([_as_text(value) for value in values], pa.string())


def _as_text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | uuid.UUID):
        return str(value)
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return "\\x" + value.hex()
    if isinstance(value, dict | list | tuple):
        return nested_as_text(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return str(int(value))
    return str(as_text(pa.array([value]))[0].as_py())


def nested_as_text(value: Any, depth: int = 0) -> str:
    """Compact JSON with the fields in order."""
    if isinstance(value, dict | list | tuple) and depth >= MAX_NESTING:
        raise ValueError(TOO_DEEP)
    if isinstance(value, dict):
        fields = (
            f"{nested_as_text(name)}:{nested_as_text(value[name], depth + 1)}" for name in sorted(value)
        )
        return "{" + ",".join(fields) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(nested_as_text(item, depth + 1) for item in value) + "]"
    text = _as_text(value)
    return text if text and isinstance(value, Number | int | float) else json.dumps(text, ensure_ascii=False)


def respell(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """Text as it would read after being stored as `kind`: `1.50` as `1.5`, `NA` as missing.

    Cells that the type cannot hold are left as they are, and so differ from every stored value.
    """
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if (
        is_text(kind)
        or pa.types.is_nested(kind)
        or isinstance(kind, pa.BaseExtensionType)
        or "binary" in str(kind)
    ):
        return column
    cells = pc.unique(column).drop_null()
    spelled = pc.if_else(pc.is_in(cells, _USUAL_NULLS), None, cells)
    if not pa.types.is_null(kind):
        storable = pc.utf8_trim_whitespace(spelled)
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            lossy = _LOSSY_FLOAT if pa.types.is_floating(kind) else _LOSSY_INTEGER
            numeric = pc.match_substring_regex(storable, r"(?i)^[-+]?([0-9.]+(e[-+]?[0-9]+)?|inf|infinity)$")
            storable = pc.if_else(
                pc.and_not(numeric, pc.match_substring_regex(storable, lossy)), storable, None
            )
            storable = pc.replace_substring_regex(storable, r"^\+?(.*[0-9])\.0*$|^\+", r"\1")
        elif pa.types.is_temporal(kind):  # spares `_stored` a search through cells that all fail
            storable = pc.if_else(pc.match_substring_regex(storable, r"^\d{4}-\d\d-\d\d"), storable, None)
        spelled = pc.coalesce(_stored(storable, kind), spelled)
    return spelled.take(pc.index_in(column, cells))


def _stored(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    """Arrow casts all or nothing, so halve the cells until the ones that do not fit stand alone."""
    routes = [kind]
    if pa.types.is_timestamp(kind):  # the zone may have been added or dropped on the way, as UTC
        routes.append(pa.timestamp(kind.unit, None if kind.tz else "UTC"))
    for route in routes:
        with suppress(pa.ArrowInvalid):
            try:
                return as_text(cells.cast(route).cast(kind))
            except pa.ArrowNotImplementedError:
                return cells
    if len(cells) == 1:
        return pa.nulls(1, pa.string())
    half = len(cells) // 2
    return pa.concat_arrays([_stored(cells[:half], kind), _stored(cells[half:], kind)])
