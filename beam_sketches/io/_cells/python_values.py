"""Python values as cells. They are sorted by type and spelt as Arrow's values are."""

import dataclasses
import datetime as dt
import enum
import uuid
from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from apache_beam.utils.timestamp import Timestamp

from .._options import MAX_NESTING, TOO_DEEP
from .arrays import gathered
from .nesting import lists_as_text, objects_as_text, quoted
from .reading import AS_IT_IS
from .scalars import numbers_as_text
from .spelling import as_text


def values_as_text(values: Sequence[Any]) -> pa.Array:
    return _spelt(values, 0)


def column_of(values: Sequence[Any]) -> pa.Array:
    """A typed column where one type holds all the values without loss, and otherwise their text."""
    values = list(map(_plain, values)) if _have_other_types(values) else values
    sorts = {_sort_of(value) for value in values if value is not None}
    typed = _typed(values) if len(sorts) <= 1 else None
    if typed is not None:
        return typed
    text = values_as_text(values)
    return _nested_or(text, values) if sorts in ({(list, False)}, {(dict, False)}) else text


def _nested_or(text: pa.Array, values: Sequence[Any]) -> pa.Array:
    """The type that Arrow infers may fill gaps or lose digits. The text tells."""
    try:
        nested = pa.array(values)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return text
    return nested if as_text(nested).equals(text) else text


_PLAIN = {type(None), str, bytes, bool, int, float, Decimal, dict, list, dt.date, dt.datetime, dt.timedelta}


def _have_other_types(values: Sequence[Any]) -> bool:
    return not _PLAIN.issuperset(map(type, values))


def _plain(value: Any) -> Any:
    """Records as dicts, other collections as lists, and other libraries' scalars as Arrow takes them."""
    if type(value) in _PLAIN:
        return value
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, enum.Enum):
        return _plain(value.value)
    if isinstance(value, Timestamp):
        return value.to_utc_datetime(has_tz=True)
    if hasattr(value, "_asdict"):
        return value._asdict()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, bytearray | memoryview):
        return bytes(value)
    return list(value) if isinstance(value, list | tuple | np.ndarray) else value


def _sort_of(value: Any) -> tuple[type, bool]:
    """Arrow would give all times the zone of the first, or none."""
    return type(value), isinstance(value, dt.datetime | dt.time) and value.tzinfo is not None


def _typed(values: Sequence[Any]) -> pa.Array | None:
    """For values of one sort."""
    first = next((value for value in values if value is not None), None)
    if isinstance(first, dict | list | uuid.UUID) or _sort_of(first) == (dt.time, True):
        return None
    kind = None
    if any(getattr(value, "nanosecond", 0) for value in values if type(first).__name__ == "Timestamp"):
        kind = pa.timestamp("ns", "UTC" if _sort_of(first)[1] else None)
    elif any(getattr(value, "nanoseconds", 0) for value in values if type(first).__name__ == "Timedelta"):
        kind = pa.duration("ns")
    try:
        return pa.array(values, kind)
    except (pa.ArrowException, OverflowError, TypeError):
        if isinstance(first, int | Decimal):  # too many digits, or not finite
            return None
        raise TypeError(f"a value of type {type(first).__name__} cannot be a cell") from None


def _spelt(values: Sequence[Any], depth: int) -> pa.Array:
    values = list(map(_plain, values)) if _have_other_types(values) else values
    rows_by_sort = defaultdict(list)
    for row, value in enumerate(values):
        if value is not None:
            rows_by_sort[_sort_of(value)].append(row)
    parts = [
        (np.array(rows), _of_one_sort([values[row] for row in rows], depth)) for rows in rows_by_sort.values()
    ]
    return gathered(parts, len(values))


def _of_one_sort(values: list[Any], depth: int) -> pa.Array:
    first = values[0]
    if (typed := _typed(values)) is not None:
        return AS_IT_IS.members(typed) if depth else as_text(typed)
    if isinstance(first, int | Decimal):
        return numbers_as_text(pa.array([str(Decimal(value)) for value in values]))
    if not isinstance(first, dict | list):
        text = pa.array(map(str, values), pa.string())
        return quoted(text) if depth else text
    if depth >= MAX_NESTING:
        raise ValueError(TOO_DEEP)
    offsets, items = np.cumsum([0, *map(len, values)]), list(chain.from_iterable(values))
    if isinstance(first, list):
        return lists_as_text(offsets, _spelt(items, depth + 1))
    entries = _spelt(list(chain.from_iterable(map(dict.values, values))), depth + 1)
    return objects_as_text(offsets, values_as_text(items), entries)
