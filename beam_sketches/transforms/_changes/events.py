"""From an event in any format to its changes, and to their rows."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import apache_beam as beam

from . import debezium, wal2json
from .change import Change, Fields, Row, Written
from .table import Table

_NO_EVENT = "this is no change event of Debezium or wal2json"


class Rows(beam.DoFn):
    def __init__(self, table: Table) -> None:
        self._table = table

    def process(self, event: Any) -> list[Row]:
        """A list, so that a transaction gives all its rows or none."""
        return [row for change in changes_in(event, self._table) for row in self._table.rows_of(change)]


def changes_in(event: Any, table: Table) -> list[Change]:
    """Those of this table."""
    fields = _parsed(event) if isinstance(event, str | bytes | bytearray) else event
    try:
        return list(_changes(fields, table))
    except (LookupError, AttributeError, TypeError) as error:
        raise ValueError(
            f"{_NO_EVENT}, or a damaged one ({type(error).__name__}: {error}): {event!r:.200}"
        ) from None


def _parsed(text: str | bytes | bytearray) -> Any:
    try:
        return json.loads(text, parse_float=Written) if text.strip() else None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"a change event must be one whole JSON value ({error}): {text!r:.200}") from None


def _changes(event: Fields | None, table: Table) -> Iterator[Change]:
    schema = None
    if isinstance(event, Mapping) and "payload" in event and event.keys() <= {"schema", "payload"}:
        schema, event = event.get("schema"), event["payload"]
    if event is None:  # a tombstone, which follows a delete
        return
    if not isinstance(event, Mapping):
        raise ValueError(
            f"{_NO_EVENT}: {event!r:.200}. Of a message or a (key, value) pair, pass the value alone"
        )
    if "op" in event:
        yield from debezium.changes_in(event, schema, table)
    elif "action" in event:
        yield from wal2json.changes_in_action(event, table)
    elif "change" in event:
        yield from wal2json.changes_in_transaction(event, table)
    elif not debezium.is_bookkeeping(event):
        raise ValueError(
            f"{_NO_EVENT}: {event!r:.200}. If ExtractNewRecordState flattened it, its old row is lost"
        )
