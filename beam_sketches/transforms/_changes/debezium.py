"""Debezium's change events, with or without the envelope that holds their schema."""

import base64
import datetime as dt
import hashlib
import re
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any
from uuid import UUID

import numpy as np

from .change import UNAVAILABLE, Action, Change, Decode, Fields, Position, decoded, exact_decimal
from .table import Table

PLACEHOLDER = "__debezium_unavailable_value"

_ACTIONS: dict[str, Action] = {"c": "insert", "r": "insert", "u": "update", "d": "delete", "t": "truncate"}
_EPOCH = dt.datetime(1970, 1, 1)
# Besides what is false, these fill a required column of an old row that is not known: the zeros of types that
# are spelt as text.
_ZEROS = re.compile(r"AA==|0(\.0*)?|\{\}|(1970-01-01T)?00:00:00(\.0*)?Z|[0-]{36}|P0Y0M0DT0H0M0S")


def is_bookkeeping(event: Fields) -> bool:
    """A heartbeat, the boundary of a transaction, or a change of schema."""
    return (
        event.keys() == {"ts_ms"}
        or (event.get("status") in ("BEGIN", "END") and "event_count" in event)
        or ("source" in event and ("ddl" in event or "tableChanges" in event))
    )


def changes_in(event: Fields, schema: Fields | None, table: Table) -> Iterator[Change]:
    source = event.get("source") or {}
    if event["op"] == "m" or not (name := table.match(*map(source.get, ("db", "schema", "table")))):
        return
    if source.get("snapshot") == "incremental":
        raise ValueError(
            f"an incremental snapshot of {name} repeats rows that other events have counted. "
            "Start from an initial snapshot, and leave out the events whose source.snapshot is incremental"
        )
    parts = {part["field"]: part for part in (schema or {}).get("fields", ())}
    fields = {
        field["field"]: field for field in (parts.get("after") or parts.get("before") or {}).get("fields", ())
    }
    before, after = event.get("before") or {}, event.get("after") or {}
    old, new = (_row(values, fields, table.placeholder) for values in (before, after))
    doubtful = frozenset(
        column
        for column, value in before.items()
        if _is_zero(value) or value == fields.get(column, {}).get("default") or old[column] is UNAVAILABLE
    )
    yield Change(
        _ACTIONS[event["op"]],
        name,
        old,
        new,
        _position(source),
        snapshot=event["op"] == "r",
        doubtful=doubtful,
    )


def _row(values: Fields, fields: Fields, placeholder: str) -> Fields:
    spellings = _spellings(placeholder)
    return {
        name: UNAVAILABLE if value in spellings else decoded(value, _decoder(fields.get(name, {})))
        for name, value in values.items()
    }


@lru_cache(maxsize=16)
def _spellings(text: str) -> list[Any]:
    """The placeholder in a column of text, of bytes, of an array, and of an hstore."""
    data = text.encode()
    binary = [data, data.hex(), base64.b64encode(data).decode()]
    uuid = str(UUID(bytes=hashlib.md5(data, usedforsecurity=False).digest(), version=3))
    return [text, *binary, [text], [binary[-1]], list(data), [uuid], {text: text}, f'{{"{text}":"{text}"}}']


def _is_zero(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_zero, value.values()))
    return not value or (isinstance(value, str) and _ZEROS.fullmatch(value) is not None)


def _position(source: Fields) -> Position | None:
    if isinstance(source.get("lsn"), int):  # PostgreSQL
        return (source["lsn"],)
    if source.get("file") and source.get("pos") is not None:  # MySQL and MariaDB
        return int(source["file"].rpartition(".")[2]), source["pos"], source.get("row") or 0
    if source.get("commit_lsn"):  # SQL Server and Db2
        lsns = (int((source.get(name) or "0").replace(":", ""), 16) for name in ("commit_lsn", "change_lsn"))
        return *lsns, source.get("event_serial_no") or 0
    return None


def _decoder(field: Fields) -> Decode | None:
    # Kafka Connect and Debezium have types of the same names and meanings.
    name = field.get("name", "").rpartition(".")[2]
    if name == "Decimal":
        return partial(_decimal, int(field["parameters"]["scale"]))
    return _BY_NAME.get(name) or _BY_TYPE.get(field.get("type", ""))


def _decimal(scale: int, value: str | bytes | float | Decimal) -> Decimal:
    if not isinstance(value, str | bytes):
        return exact_decimal(value)
    return Decimal(f"{int.from_bytes(_bytes(value), 'big', signed=True)}e{-scale}")


def _bytes(value: str | bytes) -> bytes:
    return value if isinstance(value, bytes) else base64.b64decode(value, validate=True)


def _duration(micros: int) -> dt.timedelta:
    return dt.timedelta(microseconds=micros)


def _instant(text: str) -> dt.datetime:
    if re.search(r"\.\d{6}0*[1-9]", text):
        raise ValueError("a datetime has no nanoseconds")
    return dt.datetime.fromisoformat(text)


def _time(micros: int) -> dt.time | dt.timedelta:
    """MySQL's times may be negative, or longer than a day."""
    moment = _EPOCH + _duration(micros)
    return moment.time() if moment.date() == _EPOCH.date() else moment - _EPOCH


_BY_TYPE: dict[str, Decode] = {"bytes": _bytes, "float": float, "double": float}
_BY_NAME: dict[str, Decode] = {
    "VariableScaleDecimal": lambda value: _decimal(value["scale"], value["value"]),
    "Date": lambda days: _EPOCH.date() + dt.timedelta(days),
    "Timestamp": lambda millis: _EPOCH + _duration(1000 * millis),
    "MicroTimestamp": lambda micros: _EPOCH + _duration(micros),
    "NanoTimestamp": lambda nanos: np.datetime64(nanos, "ns"),
    "ZonedTimestamp": _instant,
    "Time": lambda millis: _time(1000 * millis),
    "MicroTime": _time,
    "ZonedTime": dt.time.fromisoformat,
    "MicroDuration": _duration,
    "Uuid": UUID,
}
