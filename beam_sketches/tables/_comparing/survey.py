"""A first look at tables whose columns are not known before the job runs."""

from collections.abc import Iterable

import apache_beam as beam
import pyarrow as pa

from ...transforms._engine import combine_groups, flatten, keyed, or_blank
from .plan import Plan, plan_for_tables
from .request import Request
from .shapes import SIDES, Shape

_Columns = list[tuple[str, list[pa.DataType]]]


def plans_by_window(
    tables: dict[int, beam.PCollection], known: list[Shape | None], request: Request
) -> beam.PCollection:
    hint = keyed(None, tuple[int, list])
    seen = [
        pcoll | f"{SIDES[side]}.Columns" >> beam.Map(_columns_of, side).with_output_types(hint)
        for side, pcoll in tables.items()
        if not known[side]
    ]
    columns = flatten(seen, "Columns")
    if columns.windowing.is_default():
        columns = or_blank(columns, (0, []), "Columns")
    return combine_groups(columns, _PlanFn(known, request), Plan, "Plan")


def _columns_of(table: pa.Table, side: int) -> tuple[None, tuple[int, list]]:
    if len(set(table.column_names)) < table.num_columns:
        raise ValueError(f"a table on the {SIDES[side].lower()} repeats a column: {table.column_names}")
    return None, (side, [(field.name, [field.type]) for field in table.schema])


class _PlanFn(beam.CombineFn):
    def __init__(self, known: list[Shape | None], request: Request) -> None:
        super().__init__()
        self._known, self._request = known, request

    def create_accumulator(self) -> list[Shape]:
        return [Shape(f"the {side.lower()} side") for side in SIDES]

    def add_input(self, shapes: list[Shape], seen: tuple[int, _Columns]) -> list[Shape]:
        shapes[seen[0]].add(seen[1])
        return shapes

    def merge_accumulators(self, accumulators: Iterable[list[Shape]]) -> list[Shape]:
        total = self.create_accumulator()
        for shapes in accumulators:
            for into, shape in zip(total, shapes, strict=True):
                into.add(shape.columns.items())
        return total

    def extract_output(self, shapes: list[Shape]) -> Plan:
        left, right = (known or seen for known, seen in zip(self._known, shapes, strict=True))
        return plan_for_tables(self._request, left, right)
