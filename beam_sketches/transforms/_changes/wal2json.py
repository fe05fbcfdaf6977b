"""wal2json's events: a transaction each in format 1, and a change each in format 2."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any
from uuid import UUID

from .change import Action, Change, Decode, Fields, Position, decoded, exact_decimal, warn_once
from .table import Table

_ACTIONS: dict[str, Action] = {"I": "insert", "U": "update", "D": "delete", "T": "truncate"}
_KINDS: dict[str, Action] = {action: action for action in _ACTIONS.values()}
# The start and end of a transaction, and a message.
_NO_CHANGE = ("B", "C", "M")
_DECODERS: dict[str, Decode] = {
    # With numeric-data-types-as-string, which keeps NaN and the infinities, every number is in quotes.
    **dict.fromkeys(["smallint", "integer", "bigint", "int2", "int4", "int8", "oid"], int),
    "numeric": exact_decimal,
    **dict.fromkeys(["real", "float4", "double precision", "float8"], float),
    "date": dt.date.fromisoformat,
    **dict.fromkeys(["timestamp", "timestamptz"], dt.datetime.fromisoformat),
    **dict.fromkeys(["time", "timetz"], dt.time.fromisoformat),
    "uuid": UUID,
    "bytea": lambda text: bytes.fromhex(text.removeprefix("\\x")),
}


def changes_in_transaction(event: Fields, table: Table) -> Iterator[Change]:
    warn_once("wal2json's format 1 does not tell of TRUNCATE, so one would miscount. Set format-version to 2")
    for number, change in enumerate(event["change"]):
        if change["kind"] != "message" and (name := table.match(change.get("schema"), change["table"])):
            old = _row_of_lists(change.get("oldkeys", {}), "key")
            new = _row_of_lists(change, "column")
            position = _position(event.get("nextlsn"))
            yield Change(_KINDS[change["kind"]], name, old, new, position, number, omits_nulls=True)


def changes_in_action(event: Fields, table: Table) -> Iterator[Change]:
    if event["action"] not in _NO_CHANGE and (name := table.match(event.get("schema"), event["table"])):
        old, new = (
            _row((column["name"], column.get("type"), column["value"]) for column in event.get(part, ()))
            for part in ("identity", "columns")
        )
        yield Change(_ACTIONS[event["action"]], name, old, new, _position(event.get("lsn")))


def _row_of_lists(lists: Fields, prefix: str) -> Fields:
    names = lists.get(f"{prefix}names", ())
    types = lists.get(f"{prefix}types", [None] * len(names))
    return _row(zip(names, types, lists.get(f"{prefix}values", ()), strict=True))


def _row(columns: Iterable[tuple[str, str | None, Any]]) -> Fields:
    return {name: decoded(value, _decoder(kind)) for name, kind, value in columns}


@lru_cache(maxsize=256)
def _decoder(kind: str | None) -> Decode | None:
    return _DECODERS.get(re.sub(r"\(.*\)| with(out)? time zone", "", kind or ""))


def _position(lsn: str | None) -> Position | None:
    return None if lsn is None else tuple(int(half, 16) for half in lsn.split("/"))
