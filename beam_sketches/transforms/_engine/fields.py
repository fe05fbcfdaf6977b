"""Picks fields from records, and columns from tables, by name or by function."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any, NoReturn, TypeAlias, TypeGuard

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ..._keys import Batch, Columns, Key, as_batch, as_list, is_table, select

Getter: TypeAlias = Callable[[Any], Key]
# A function of a record, or the name of one of its fields, or several names.
Selector: TypeAlias = Getter | str | Sequence[str] | None

_ARRAYS = (np.ndarray, pa.Array, pa.ChunkedArray)
_BATCHED = ". Pass input_batched=True if it is a batch"


def require_selector(option: str, selector: Selector) -> None:
    names = is_several(selector) and selector and all(isinstance(name, str) for name in selector)
    if not (selector is None or callable(selector) or isinstance(selector, str) or names):
        raise TypeError(f"{option} must be a function, a column name or a list of names, not {selector!r}")


def is_several(selector: Selector) -> TypeGuard[Sequence[str]]:
    return isinstance(selector, list | tuple)


def batch_advice(value: Any) -> str:
    """What to add to an error about a value that should have been a single one."""
    return (
        _BATCHED if isinstance(value, (list, *_ARRAYS)) or is_table(value) or hasattr(value, "iloc") else ""
    )


def pair(element: Any, expectation: str, batched: bool = False) -> tuple[Any, Any]:
    # Unpacking alone would take the string "ab", or a dict of two fields, for a pair.
    if not isinstance(element, (tuple, list)) or len(element) != 2:
        raise TypeError(f"{expectation}, not {element!r:.80}{'' if batched else batch_advice(element)}")
    return element[0], element[1]


# Single records.


def pick(selector: Getter | str | Sequence[str], record: Any) -> Key:
    if isinstance(selector, str):
        return _field(record, selector)
    if not callable(selector):
        return tuple([_field(record, name) for name in selector])
    try:
        return selector(record)
    except (TypeError, LookupError, AttributeError) as error:
        if advice := batch_advice(record):
            raise type(error)(f"{error}, on the {type(record).__name__} {record!r:.80}{advice}") from error
        raise


def _field(record: Any, name: str) -> Key:
    if _has(record, name):
        return record[name] if isinstance(record, Mapping) else getattr(record, name)
    for outer, inner in _nestings(name):
        if _has(record, outer):
            return _inside(_field(record, outer), inner)
    raise ValueError(f"the record {record!r:.80} has no field {name!r}{batch_advice(record)}")


def _inside(value: Any, name: str) -> Key:
    return None if value is None else _field(value, name)


def _has(record: Any, name: str) -> bool:
    if type(record) is dict or isinstance(record, Mapping):
        return name in record
    if not hasattr(record, name) or callable(getattr(record, name)):
        return False
    # A table's `shape` or an array's `size` is no field.
    return not (isinstance(record, _ARRAYS) or is_table(record))


def _nestings(name: str) -> Iterator[tuple[str, str]]:
    """The ways to read a name as `outer.inner`, with the longest outer name first."""
    return ((name[:at], name[at + 1 :]) for at in reversed(range(len(name))) if name[at] == ".")


def without_field(record: Any, name: str) -> Key:
    if isinstance(record, Mapping) and name in record:
        return {other: value for other, value in record.items() if other != name}
    if dataclasses.is_dataclass(record):
        names = [field.name for field in dataclasses.fields(record)]
    else:
        names = list(vars(record) if isinstance(record, beam.Row) else getattr(record, "_fields", ()))
    if name not in names:
        raise ValueError(
            f"cannot take the weight {name!r} out of {record!r:.80}: say what the item is with key="
        )
    return beam.Row(**{other: getattr(record, other) for other in names if other != name})


class Getters(dict[type, Getter]):
    """For each type of record, the quickest way to pick from it. If that raises, `pick` has the last word."""

    def __init__(self, selector: Getter | str | Sequence[str]) -> None:
        self._selector = selector

    def __missing__(self, kind: type) -> Getter:
        self[kind] = getter = self._for(kind)
        return getter

    def _for(self, kind: type) -> Getter:
        selector = self._selector
        if issubclass(kind, (*_ARRAYS, pa.Table, pa.RecordBatch)) or hasattr(kind, "iloc"):
            return _decline
        if callable(selector):
            return selector
        names = [selector] if isinstance(selector, str) else selector
        # Of a single name, these give the value and not a tuple.
        if (isinstance(selector, str) or len(names) > 1) and not any("." in name for name in names):
            if kind is dict:
                return itemgetter(*names)
            if not issubclass(kind, Mapping) and not any(
                callable(getattr(kind, name, None)) for name in names
            ):
                return attrgetter(*names)
        return partial(pick, selector)


def _decline(batch: Any) -> NoReturn:
    raise TypeError(f"a {type(batch).__name__} may be a batch")


# Batches.


def pick_all(selector: Selector, records: Any) -> Batch:
    if selector is None:
        return as_batch(records)
    if callable(selector) or not is_table(records):
        return [pick(selector, record) for record in as_list(as_batch(records))]
    if isinstance(selector, str):
        return _column(records, selector)
    return Columns([_column(records, name) for name in selector], None, len(records))


def _column(table: pa.Table, name: str) -> Batch:
    present = table.schema.names if isinstance(table, pa.Table | pa.RecordBatch) else list(table.columns)
    nesting = None if name in present else next((way for way in _nestings(name) if way[0] in present), None)
    if nesting is None:
        return select(table, name)
    column, inner = select(table, nesting[0]), nesting[1]
    if isinstance(column, list | Columns) or not pa.types.is_struct(column.type):
        return [_inside(value, inner) for value in as_list(column)]
    return _column(pa.table(column.flatten(), [field.name for field in column.type]), inner)


def without_column(records: Any, name: str) -> Batch:
    rows = as_batch(records)
    if not (isinstance(rows, Columns) and rows.names and name in rows.names):
        return [without_field(record, name) for record in as_list(rows)]
    kept = [place for place, other in enumerate(rows.names) if other != name]
    return Columns([rows.columns[place] for place in kept], [rows.names[place] for place in kept], len(rows))
