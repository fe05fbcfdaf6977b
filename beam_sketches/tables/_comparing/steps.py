"""The steps of a comparison: one pass that sketches the tables and, if they differ, one that fetches those rows."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

import apache_beam as beam
import pyarrow as pa

from ..._keys import Key, KeyId
from ...io import reader_of
from ...sketches._audit import DifferenceSketch
from ...sketches._core import access
from ...transforms._engine import combine_groups, flatten, keyed, once
from ...transforms._passes import each_pair, look_up, read_again
from .._rows import as_tables
from .parts import AddParts, Part, summed
from .plan import Plan, plan_for_tables
from .request import Request
from .result import TableDifference, answer
from .rows import Remark, RowSpeller
from .shapes import SIDES, Shape
from .survey import plans_by_window

Known = TypeVar("Known")
# How a side's rows are hashed, and the ids of those to fetch.
_Wanted = tuple[RowSpeller, pa.Array]
_PARTS = keyed(None, Part)


def difference_of(sides: list[beam.PCollection], request: Request) -> beam.PCollection:
    """Files tell their columns before the job runs. Other tables must first be looked at."""
    blank = request.blank_sketch()
    tables = {side: as_tables(pcoll, f"{SIDES[side]}.Tables") for side, pcoll in enumerate(sides)}
    known = [reader and Shape.of_files(reader.dataset) for reader in map(reader_of, sides)]
    if known[0] and known[1]:
        plan = plan_for_tables(request, known[0], known[1])
        return planned_difference(sides[0].pipeline, tables, Part([blank], plan=plan))
    plans = plans_by_window(tables, known, request)
    starts = plans | "Start" >> beam.Map(_start, blank).with_output_types(_PARTS)
    return _difference(tables, plans, starts, blank)


def planned_difference(
    pipeline: beam.Pipeline, tables: dict[int, beam.PCollection], start: Part
) -> beam.PCollection:
    """`start` has the plan, and the signed sum of the sides that are not among the `tables`."""
    starts = once(pipeline, "Start", (None, start), _PARTS)
    return _difference(tables, start.plan, starts, access.blank(start.sketches[0]))


def _difference(
    tables: dict[int, beam.PCollection],
    plans: Plan | beam.PCollection,
    starts: beam.PCollection,
    blank: DifferenceSketch,
) -> beam.PCollection:
    """`plans` is the plan, or has that of each window."""
    parts = []
    for side, pcoll in tables.items():
        sketches = _each_table(pcoll, plans, partial(_sketch, side, blank), f"{SIDES[side]}.Sketch")
        parts.append(summed(sketches, f"{SIDES[side]}.Sum"))
    drafts = combine_groups(flatten([starts, *parts], "Parts"), AddParts(_drafted), Part, "Merge")
    parts = [drafts]
    for side, pcoll in tables.items():
        label = f"{SIDES[side]}.Again"
        wanted = each_pair(drafts, f"{label}.Ids", partial(_wanted, side), keyed(None, tuple))
        again = read_again(pcoll, label, wanted)
        parts.append(_each_table(again, wanted, partial(_find, blank.seed), f"{SIDES[side]}.Find"))
    answers = combine_groups(flatten(parts, "Rows"), AddParts(answer), TableDifference, "Gather")
    return answers | "Answers" >> beam.Values()


def _each_table(
    tables: beam.PCollection,
    known: Known | beam.PCollection,
    use: Callable[[Key, pa.Table, Known | None], Iterable[tuple[None, Part]]],
    label: str,
) -> beam.PCollection:
    """`known` is the same for all tables, or else has an element for some of their windows."""
    if not isinstance(known, beam.PCollection):
        step = beam.FlatMap(lambda table: use(None, table, known))
        return tables | label >> step.with_output_types(_PARTS)
    pairs = tables | f"{label}.Pair" >> beam.WithKeys(None).with_output_types(keyed(None, pa.Table))
    return look_up(pairs, known, use, _PARTS, label)


def _start(planned: tuple[None, Plan], blank: DifferenceSketch) -> tuple[None, Part]:
    return None, Part([blank], plan=planned[1])


def _sketch(
    side: int, blank: DifferenceSketch, _: Key, table: pa.Table, plan: Plan | None
) -> Iterator[tuple[None, Part]]:
    if plan is not None and side in plan.spellers:
        sketch, remarks = access.blank(blank), set[Remark]()
        plan.spellers[side].sketch(table, sketch, remarks)
        yield None, Part([-sketch if side else sketch], remarks)


def _drafted(total: Part) -> Part:
    return Part([], total.remarks, total.plan, total.sketches[0].draft()[1])


def _wanted(side: int, _: Key, drafted: Part) -> Iterator[tuple[None, _Wanted]]:
    """This side's rows that are to be shown, and that the sketch could not spell."""
    assert drafted.plan is not None and drafted.draft is not None
    rows = drafted.draft.rows.items()
    if ids := [row_id for row_id, (key, count) in rows if isinstance(key, KeyId) and (count < 0) == side]:
        yield None, (drafted.plan.spellers[side], pa.array(ids, pa.uint64()))


def _find(seed: int, _: Key, table: pa.Table, wanted: _Wanted | None) -> Iterator[tuple[None, Part]]:
    if wanted is not None and (rows := wanted[0].find(table, wanted[1], seed)):
        yield None, Part(rows=rows)
