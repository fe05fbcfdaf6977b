"""Saves a table's sketch, and compares it elsewhere with a table or with another such sketch."""

from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ...io import Dataset, Header
from ...sketches._audit import DifferenceSketch
from ...sketches._core import access
from ...transforms._engine import combine_groups, flatten, keyed, once
from .by_value import BY_VALUE
from .parts import AddParts, Part, summed
from .plan import Plan, chosen, layout_for, left_out, require_known, speller_for
from .request import Closeness, Request
from .rows import RowSpeller
from .saved import PARTITION, VERSION_1, VERSION_2, SavedTable
from .shapes import Shape
from .steps import planned_difference


class SaveTable(beam.PTransform):
    """From the tables of a `Dataset` to one `SavedTable`. `columns` are those that it holds."""

    def __init__(self, request: Request, data: Dataset) -> None:
        super().__init__()
        shape = Shape.of_files(data)
        require_known(request.ignore, shape)
        self.columns = chosen(request, shape)
        layout = layout_for(request, shape, self.columns)
        in_folders = [name for name in layout.others if shape.header.require(name) in shape.folder_columns]
        layouts = dict.fromkeys([layout, layout.without(in_folders)])
        self._spellers = [
            speller_for(shape, layout, request.closeness, spelling)
            for layout in layouts
            for spelling in (shape.spelling, BY_VALUE)
            if layout.names
        ]
        self._blank, self._closeness = request.blank_sketch(), request.closeness
        self._remarks = {VERSION_2, *((PARTITION, name) for name in in_folders)}

    def expand(self, tables: beam.PCollection) -> beam.PCollection:
        sketch = beam.Map(_sketches, self._spellers, self._blank).with_output_types(keyed(None, Part))
        start = Part([self._blank] * len(self._spellers), self._remarks)
        starts = once(tables.pipeline, "Start", (None, start), keyed(None, Part))
        parts = flatten([starts, summed(tables | "Sketch" >> sketch, "Sum")], "Parts")
        add = AddParts(partial(_saved, self._spellers, self._closeness))
        return combine_groups(parts, add, SavedTable, "Merge") | "Saved" >> beam.Values()


def _sketches(table: pa.Table, spellers: list[RowSpeller], blank: DifferenceSketch) -> tuple[None, Part]:
    part = Part([access.blank(blank) for _ in spellers])
    for speller, sketch in zip(spellers, part.sketches, strict=True):
        speller.sketch(table, sketch, part.remarks)
    return None, part


def _saved(spellers: list[RowSpeller], closeness: Closeness, total: Part) -> SavedTable:
    keys = [(speller.spelling or BY_VALUE, speller.layout) for speller in spellers]
    sketches = dict(zip(keys, total.sketches, strict=True))
    return SavedTable("the table", sketches, closeness, frozenset(total.remarks))


class CompareSaved(beam.PTransform):
    """`Compare` where `saved` stands for one side or both, by their numbers.

    It is applied to the tables of `data`, which is the other side, or else to the pipeline.
    """

    def __init__(self, request: Request, saved: dict[int, SavedTable], data: Dataset | None) -> None:
        super().__init__()
        plan = _plan(request, saved, data)
        total = next(iter(saved.values())).blank()
        for side, table in saved.items():
            sketch = table.sketches[plan.spelling or BY_VALUE, plan.layout]
            access.merge_into(total, -sketch if side else sketch)
        self._start = Part([total], {remark for table in saved.values() for remark in table.remarks}, plan)
        self._table_sides = list(plan.spellers)

    def expand(self, tables: Any) -> beam.PCollection:  # Beam warns of a union
        return planned_difference(tables.pipeline, dict.fromkeys(self._table_sides, tables), self._start)


def _plan(request: Request, saved: dict[int, SavedTable], data: Dataset | None) -> Plan:
    """`data` is the side that is not saved, if there is one."""
    first, *others = saved.values()
    for side in saved.values():
        side.require_as_asked(request)
    if data is None:
        layout = first.widest(request, first.layouts_shared_with(others[0]))
        plan, other_spelling = Plan(layout, layout.names, {}), others[0].spelling
    else:
        shape = Shape.of_files(data)
        fitting = [it for it in first.layouts if None not in map(shape.header.find, it.names)]
        layout = first.widest(request, fitting or first.layouts[-1:])
        compared = set(map(shape.header.require, layout.names))
        plan = Plan(layout, [name for name in shape.columns if name in compared], {})
        plan.notes += _beyond(request, first, data, compared)
        other_spelling = shape.spelling
    plan.formats_differ = first.spelling != other_spelling
    plan.spelling = spelling = BY_VALUE if plan.formats_differ else first.spelling
    if data is not None:
        plan.spellers = {int(0 in saved): speller_for(shape, layout, first.closeness, spelling)}
    if spelling == BY_VALUE:
        plan.notes.append(
            "the formats differ, so cells are compared by value: 1.50 is 1.5, and NA is missing"
        )
    if first.closeness != request.closeness:
        plan.notes.append(f"{first.label} was saved with {first.closeness}, which holds for both sides")
    for side in saved.values():
        plan.notes += [] if request.columns or request.ignore else side.left_out_of(layout)
        plan.version_1 = side.label if VERSION_1 in side.remarks else plan.version_1
    return plan


def _beyond(request: Request, saved: SavedTable, data: Dataset, compared: set[str]) -> list[str]:
    """Notes on the columns that only the table has."""
    header = Header(data.sources[0].file.label, [*data.names, *data.unread_columns()])
    known = compared.union(map(header.require, request.ignore))
    in_folders = {name for source in data.sources for name in source.folder_columns}
    extra = [name for name in header.names if name not in known]
    notes = [left_out(name) for name in extra if name in in_folders]
    if names := [repr(name) for name in extra if name not in in_folders]:
        columns = f"the column{'s' * (len(names) > 1)} {', '.join(names)}"
        notes.append(f"{saved.label} was saved without {columns}, so that is not compared")
    return notes
