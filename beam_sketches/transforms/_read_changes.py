"""A table's change events as rows with a sign, which linear sketches can count."""

import datetime as dt
from collections.abc import Sequence

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from .. import _checks
from ._changes import PLACEHOLDER, Deliveries, Row, Rows, Table, first_deliveries, rows_in_time
from ._engine import Outputs, Shown, WithDeadLetters

_DEFAULT_MEMORY = dt.timedelta(hours=1)


class ReadChanges(WithDeadLetters):
    """Turns Debezium or wal2json events of one table into dicts of its `columns`, with a `weight` of 1 or -1.

    `id` names the primary key, by which an old row that holds nothing else is recognised and refused.
    `deduplicate` drops an event that comes again: in a stream, within that long of its first delivery.
    """

    def __init__(
        self,
        table: str,
        id: str | Sequence[str],
        columns: str | Sequence[str] | None = None,
        *,
        weight: str = "sign",
        deduplicate: bool | float | dt.timedelta = False,
        full_identity: bool = False,
        placeholder: str = PLACEHOLDER,
    ) -> None:
        super().__init__()
        for name, text in [("table", table), ("weight", weight), ("placeholder", placeholder)]:
            if not (isinstance(text, str) and text):
                raise TypeError(f"{name} must be a str that is not empty, not {text!r}")
        if not isinstance(full_identity, bool):
            raise TypeError(f"full_identity must be True or False, not {full_identity!r}")
        wanted = None if columns is None else _names("columns", columns)
        self._table = Table(table, _names("id", id), wanted, weight, full_identity, placeholder)
        self._memory = _seconds_of(deduplicate)
        if self._memory is not None and not self._table.id:
            raise ValueError("deduplicate= needs id=, because different rows can share a position in the log")

    def expand(self, events: beam.PCollection) -> Outputs:
        if self._memory is not None and not isinstance(events.windowing.windowfn, GlobalWindows):
            raise ValueError(
                "deduplicate= must come before WindowInto: an event may come again in another window"
            )
        rejected: list[beam.PCollection] = []
        parse = Rows(self._table) if self._memory is None else Deliveries(self._table)
        parsed = self._screen(events, parse.process, None, "Screen", rejected) | "Parse" >> beam.ParDo(parse)
        if self._memory is None:
            return self._with_rejects(parsed, rejected)
        firsts = first_deliveries(parsed, self._memory)
        in_time = self._screen(firsts, rows_in_time, None, "ScreenLate", rejected)
        rows = in_time | "Rows" >> beam.FlatMap(rows_in_time).with_output_types(Row)
        return self._with_rejects(rows, rejected)

    def default_label(self) -> str:
        return f"ReadChanges({self._table.name})"

    def display_data(self) -> Shown:
        shown = {**vars(self._table), "deduplicate": self._memory}
        return {name: str(value) for name, value in shown.items() if value}


def _names(parameter: str, names: str | Sequence[str]) -> tuple[str, ...]:
    if isinstance(names, str):
        return (names,)
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise TypeError(f"{parameter} must be a column name or a list of names, not {names!r}")
    return tuple(names)


def _seconds_of(deduplicate: bool | float | dt.timedelta) -> float | None:
    if deduplicate is False:
        return None
    memory = _DEFAULT_MEMORY if deduplicate is True else deduplicate
    seconds = memory.total_seconds() if isinstance(memory, dt.timedelta) else memory
    return _checks.real("deduplicate", seconds, 0.001)
