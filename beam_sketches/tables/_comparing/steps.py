"""The steps of a comparison: one pass that sketches the tables and, if they differ, one that fetches those rows."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

import apache_beam as beam
import pyarrow as pa

from ..._kernels.dispatch import Words
from ..._keys import Key, KeyId
from ...io import reader_of
from ...sketches._audit.difference import DifferenceSketch, Draft
from ...sketches._core import access
from ...transforms._engine import Hint, combine_groups, flatten, keyed, once
from ...transforms._passes import Chunk, Found, look_in_chunks, look_up, read_again
from .._rows import as_tables
from .parts import AddParts, Part
from .plan import Plan, plan_for_tables
from .request import Request
from .result import TableDifference, answer
from .rows import Remark
from .shapes import SIDES, Shape
from .survey import plans_by_window

Output = TypeVar("Output")
# The answer but for its rows, which the second pass fetches.
_Pending = tuple[Plan, Draft, set[Remark]]


def difference_of(sides: list[beam.PCollection], request: Request) -> beam.PCollection:
    """Files tell their columns before the job runs. Other tables must first be looked at."""
    blank = request.blank_sketch()
    tables = {side: as_tables(pcoll, f"{SIDES[side]}.Tables") for side, pcoll in enumerate(sides)}
    known = [reader and Shape.of_files(reader.dataset) for reader in map(reader_of, sides)]
    if known[0] and known[1]:
        plan = plan_for_tables(request, known[0], known[1])
        return planned_difference(sides[0].pipeline, tables, Part([blank], set(), plan))
    plans = plans_by_window(tables, known, request)
    starts = plans | "Start" >> beam.Map(_start, blank).with_output_types(keyed(None, Part))
    return _difference(tables, plans, starts, blank)


def planned_difference(
    pipeline: beam.Pipeline, tables: dict[int, beam.PCollection], start: Part
) -> beam.PCollection:
    """`start` has the plan, and the signed sum of the sides that are not among the `tables`."""
    starts = once(pipeline, "Start", (None, start), keyed(None, Part))
    return _difference(tables, start.plan, starts, access.blank(start.sketches[0]))


def _difference(
    tables: dict[int, beam.PCollection],
    plans: Plan | beam.PCollection,
    starts: beam.PCollection,
    blank: DifferenceSketch,
) -> beam.PCollection:
    parts = [
        _each_table(pcoll, plans, partial(_sketch, side, blank), Part, f"{SIDES[side]}.Sketch")
        for side, pcoll in tables.items()
    ]
    pending = combine_groups(flatten([starts, *parts], "Parts"), AddParts(_draft), tuple, "Merge")
    chunks = []
    for side, pcoll in tables.items():
        label = f"{SIDES[side]}.Again"
        again = read_again(pcoll, label, pending | f"{label}.If" >> beam.Filter(_lacks_rows, side))
        chunks.append(_each_table(again, plans, partial(_chunks, side, blank.seed), Chunk, f"{label}.Spell"))
    return look_in_chunks(pending, chunks, _finish, TableDifference) | "Answers" >> beam.Values()


def _each_table(
    tables: beam.PCollection,
    plans: Plan | beam.PCollection,
    use: Callable[[Key, pa.Table, Plan], Iterable[tuple[None, Output]]],
    hint: Hint,
    label: str,
) -> beam.PCollection:
    """`plans` is the plan, or has that of each window."""
    if isinstance(plans, Plan):
        step = beam.FlatMap(lambda table: use(None, table, plans))
        return tables | label >> step.with_output_types(keyed(None, hint))
    pairs = tables | f"{label}.Pair" >> beam.WithKeys(None).with_output_types(keyed(None, pa.Table))
    return look_up(pairs, plans, use, keyed(None, hint), label)


def _sketch(
    side: int, blank: DifferenceSketch, _: Key, table: pa.Table, plan: Plan | None
) -> Iterator[tuple[None, Part]]:
    if plan is not None and side in plan.spellers:
        sketch, remarks = access.blank(blank), set[Remark]()
        plan.spellers[side].sketch(table, sketch, remarks)
        yield None, Part([-sketch if side else sketch], remarks)


def _chunks(side: int, seed: int, _: Key, table: pa.Table, plan: Plan | None) -> Iterator[tuple[None, Chunk]]:
    if plan is not None and side in plan.spellers:
        yield from ((None, chunk) for chunk in plan.spellers[side].chunks(table, seed, set()))


def _start(planned: tuple[None, Plan], blank: DifferenceSketch) -> tuple[None, Part]:
    return None, Part([blank], set(), planned[1])


def _draft(total: Part) -> tuple[Words, _Pending]:
    assert total.plan is not None
    ids, draft = total.sketches[0].draft()
    return ids, (total.plan, draft, total.remarks)


def _lacks_rows(pending: tuple[None, tuple], side: int) -> bool:
    """Whether this side has rows that are to be shown, and that the sketch could not spell."""
    _, (_, (_, draft, _)) = pending
    return any(isinstance(row.key, KeyId) and (row.count < 0) == side for row in draft.rows.values())


def _finish(pending: _Pending, found: Found) -> TableDifference:
    return answer(*pending, found)
