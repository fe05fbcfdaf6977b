"""Dicts and schema rows are gathered into tables, window by window. Arrow tables pass as they are."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from itertools import chain
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.window import BoundedWindow
from apache_beam.typehints.schemas import named_fields_from_element_type
from apache_beam.utils.windowed_value import WindowedValue

from ...io import column_of, reader_of
from ...transforms._engine import at_end_of, may_preaggregate

_WAITING_CELLS = 1 << 17
# A source is free to change these after it has handed them over.
_MUTABLE = frozenset([list, dict, set, bytearray])

# A cell can be anything.
Row = dict[str, Any]


def as_tables(pcoll: beam.PCollection, label: str, columns: Sequence[str] | None = None) -> beam.PCollection:
    """Tables made of rows have the `columns`, or else those of any of their rows. A cell not given is null."""
    if pcoll.element_type is pa.Table:
        return pcoll
    batcher = _Batch(_WAITING_CELLS if may_preaggregate(pcoll.windowing) else 0, columns)
    return pcoll | label >> beam.ParDo(batcher).with_output_types(pa.Table)


def known_columns(pcoll: beam.PCollection) -> list[str] | None:
    """Those of the files that it was read from, or of its schema."""
    if (reader := reader_of(pcoll)) is not None:
        return list(reader.dataset.names)
    try:
        return [name for name, _ in named_fields_from_element_type(pcoll.element_type)]
    except (TypeError, ValueError):
        return None


class _Batch(beam.DoFn):
    """With no room for cells to wait, each row is a table and keeps its timestamp."""

    def __init__(self, room: int, columns: Sequence[str] | None) -> None:
        self._room, self._columns = room, columns

    def start_bundle(self) -> None:
        self._waiting: dict[BoundedWindow, list[Row]] = {}
        self._cells = 0

    def process(self, element: Any, window: BoundedWindow = beam.DoFn.WindowParam) -> Iterator[pa.Table]:
        if isinstance(element, pa.Table | pa.RecordBatch):
            yield pa.table(element)
        elif not self._room:
            yield _table_of([_as_row(element)], self._columns)
        else:
            self._waiting.setdefault(window, []).append(row := _as_row(element))
            self._cells += len(row) + 1
            if self._cells >= self._room:
                yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        waiting, self._waiting, self._cells = self._waiting, {}, 0
        for window, rows in waiting.items():
            yield at_end_of(window, _table_of(rows, self._columns))


def _as_row(element: object) -> Row:
    if type(element) is dict or isinstance(element, Mapping):
        row = dict(element)
    elif hasattr(element, "_asdict"):
        row = dict(element._asdict())
    elif dataclasses.is_dataclass(element):
        row = {field.name: getattr(element, field.name) for field in dataclasses.fields(element)}
    else:
        raise TypeError(f"expected an Arrow table, a dict or a schema row, not {element!r:.80}")
    return row if _MUTABLE.isdisjoint(map(type, row.values())) else deepcopy(row)


def _table_of(rows: list[Row], names: Sequence[str] | None) -> pa.Table:
    names = names or list(dict.fromkeys(chain.from_iterable(rows)))
    if odd := [name for name in names if not isinstance(name, str)]:
        raise TypeError(f"a column's name must be a string, not {odd[0]!r:.80}")
    columns = {name: column_of([row.get(name) for row in rows]) for name in names}
    # A table keeps its length without columns only if it has had one.
    return pa.table(columns) if columns else pa.table({"": pa.nulls(len(rows))}).select([])
