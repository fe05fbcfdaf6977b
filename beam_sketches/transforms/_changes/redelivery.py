"""Drops changes that were delivered before.

Beam keeps no order, so the highest position seen says nothing, and each change is remembered by itself. In a stream
it is forgotten after a time. A change from before the last one forgotten is then an error, as it may be a repeat.
"""

import hashlib
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import apache_beam as beam
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.window import GlobalWindow, TimestampCombiner
from apache_beam.utils.timestamp import Timestamp

from ..._keys import name_of
from .._engine import in_same_windows
from .._passes import is_streaming
from .change import UNAVAILABLE, Change, Position, Row
from .events import changes_in
from .table import Table

_POSITION = beam.DoFn.StateParam(
    userstate.ReadModifyWriteStateSpec("position", beam.coders.FastPrimitivesCoder())
)
# A timer in processing time would hold back the watermark, and so every window after this step.
_EXPIRY = beam.DoFn.TimerParam(userstate.TimerSpec("expiry", TimeDomain.WATERMARK))
_State: TypeAlias = userstate.ReadModifyWriteRuntimeState


class Delivery(NamedTuple):
    """A change's rows, or with None the news that it was forgotten."""

    position: Position
    rows: list[Row] | None
    snapshot: bool = False
    too_late: bool = False


class Deliveries(beam.DoFn):
    """Gives `(fingerprint, delivery)` for each change."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def process(self, event: Any) -> list[tuple[bytes, Any]]:
        return list(map(self._delivery, changes_in(event, self._table)))

    def _delivery(self, change: Change) -> tuple[bytes, Delivery]:
        rows, row = self._table.rows_of(change), change.new or change.old or {}
        if change.position is None:
            raise ValueError(
                f"deduplicate= needs each event's position in the log, and one of {change.table} has none. wal2json "
                "gives it with include-lsn=1, and Debezium for PostgreSQL, MySQL, MariaDB, SQL Server and Db2"
            )
        if absent := [name for name in self._table.id if row.get(name) in (None, UNAVAILABLE)]:
            raise ValueError(f"a row of {change.table} has no value of {absent[0]!r}, which id= names")
        # The rows of a snapshot or of a COPY share a position, and so do the two halves of a change of key.
        identity: Any = (
            change.table,
            change.position,
            change.number,
            [row[name] for name in self._table.id],
            rows,
        )
        fingerprint = hashlib.blake2b(name_of(identity), digest_size=16).digest()
        return fingerprint, Delivery(change.position, rows, change.snapshot)


def first_deliveries(deliveries: beam.PCollection, memory: float) -> beam.PCollection:
    """From `(fingerprint, delivery)` to the first delivery of each. `memory` is in seconds of event time."""
    if is_streaming(deliveries) or not deliveries.windowing.is_default():
        return (
            deliveries | "Remember" >> beam.ParDo(_Remember(memory)) | "MarkLate" >> beam.ParDo(_MarkLate())
        )
    # A timestamp that was set back after the shuffle would be late, and Prism drops that in a batch job too.
    held = in_same_windows(deliveries, "Hold", timestamp_combiner=TimestampCombiner.OUTPUT_AT_EARLIEST)
    gathered = held | "Flat" >> beam.Map(_flat) | "Gather" >> beam.GroupByKey()
    return in_same_windows(gathered | "First" >> beam.Map(_first), "Release")


def _flat(pair: tuple[bytes, Any]) -> tuple[bytes, Any]:
    """Beam need not pickle a plain tuple."""
    return pair[0], tuple(pair[1])


def _first(gathered: Any) -> Any:
    return Delivery(*next(iter(gathered[1])))


def rows_in_time(delivery: Any) -> Any:
    if delivery.too_late:
        raise ValueError(
            f"the change at position {delivery.position} of the log is older than deduplicate= remembers, so it may "
            "have been counted. Pass a time longer than any outage, transaction or lag between partitions"
        )
    return delivery.rows


class _Remember(beam.DoFn):
    """Passes on a delivery, and later the news of its expiry, under the first byte of its fingerprint."""

    def __init__(self, memory: float) -> None:
        self._memory = memory

    def process(
        self,
        pair: tuple[bytes, Any],
        timestamp: Timestamp = beam.DoFn.TimestampParam,
        position: _State = _POSITION,
        expiry: userstate.RuntimeTimer = _EXPIRY,
    ) -> Iterator[tuple[int, Any]]:
        fingerprint, delivery = pair
        if position.read() is None:
            position.write(delivery.position)
            expiry.set(min(timestamp + self._memory, GlobalWindow().max_timestamp()))
            yield fingerprint[0], delivery

    @userstate.on_timer(_EXPIRY.timer_spec)
    def forget(
        self, fingerprint: bytes = beam.DoFn.KeyParam, position: _State = _POSITION
    ) -> Iterator[tuple[int, Any]]:
        forgotten = Delivery(position.read(), None)
        position.clear()
        yield fingerprint[0], forgotten


class _MarkLate(beam.DoFn):
    """Keeps the highest position forgotten."""

    def process(self, pair: tuple[int, Any], forgotten: _State = _POSITION) -> Iterator[Any]:
        delivery, highest = pair[1], forgotten.read() or ()
        if delivery.rows is None:
            forgotten.write(max(highest, delivery.position))
        else:
            # A snapshot stays at one position for as long as it takes.
            too_late = delivery.position < highest if delivery.snapshot else delivery.position <= highest
            yield delivery._replace(too_late=too_late)
