"""How each column changed from one table to another."""

# ruff: noqa: UP045 (Beam makes no schema of `X | None`)
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Optional

import apache_beam as beam
import numpy as np

from ..io import reader_of
from ..results import Estimate, KeyCount
from ..transforms._engine import checked_sides
from ._columns import Column, ids_of, movement, spelt_apart, with_floats
from ._comparing import common_readings
from ._profiling import OverColumns, Recounts, gathered, recounts


class ValueChange(NamedTuple):
    """A value as text, or None if it could not be named, and its share in the new table less that in the old."""

    key: Optional[str]
    change: Estimate


class ColumnDrift(NamedTuple):
    """One column of two tables. Missing cells take no part in the figures of its values."""

    column: str
    only_in: Optional[str]  # "old" or "new"
    old_rows: int
    new_rows: int
    old_missing: int
    new_missing: int
    missing_change: float  # in the share of the rows
    old_distinct: Estimate
    new_distinct: Estimate
    distinct_change: Estimate
    new_values: Estimate  # the share of the new table's distinct values that the old lacks
    lost_values: Estimate  # and the other way round
    distance: Estimate  # total variation: the share of the cells that would have to change
    moved: Sequence[ValueChange]
    respelt: bool  # an older version stored one side, and spelt some of the other's values otherwise


class _Draft(NamedTuple):
    """A row, its moved values with a KeyId for each that has no name yet, and the sides that may have those."""

    row: ColumnDrift
    moved: list[KeyCount]
    columns: list[str | None]


class Drift(OverColumns):
    """`(old, new) | Drift()` gives one schema row for each column and window, with bounds on each figure.

    A side holds Arrow tables, schema rows or dicts, or is a stored profile as `ReadSketches` gives it. The
    arguments are those of `Profile`; `top` is how many of the values that moved most are listed.
    """

    def expand(self, pcolls: Any) -> beam.PCollection:  # Beam warns of any hint for a pair
        old, new = checked_sides(pcolls, 2, "Drift")
        plan, seed = self._plan, self._plan.sizes.seed
        left, right = reader_of(old), reader_of(new)
        readings = common_readings(left.dataset, right.dataset) if left and right else [{}, {}]
        sides = [(old, plan._replace(readings=readings[0])), (new, plan._replace(readings=readings[1]))]
        drafts = gathered(sides, partial(_draft, plan.top), _Draft)
        for side, label in enumerate(["NameOld", "NameNew"]):
            found = recounts(*sides[side], drafts, beam.FlatMap(_unnamed, side, seed), label)
            drafts |= label >> beam.Map(_with_names, side, seed, *found)
        return drafts | "Rows" >> beam.Map(_as_row)


def _draft(top: int, sides: Sequence[Column | None]) -> _Draft:
    there = next(filter(None, reversed(sides)))
    old, new = (side or Column.absent(there.name, there.sizes) for side in sides)
    found = movement(old, new, top)
    old_share, new_share = (
        side.cells.missing / side.cells.rows if side.cells.rows else 0.0 for side in (old, new)
    )
    row = ColumnDrift(
        column=there.name,
        only_in="new" if sides[0] is None else "old" if sides[1] is None else None,
        old_rows=old.cells.rows,
        new_rows=new.cells.rows,
        old_missing=old.cells.missing,
        new_missing=new.cells.missing,
        missing_change=new_share - old_share,
        old_distinct=old.distinct(),
        new_distinct=new.distinct(),
        distinct_change=found.distinct_change,
        new_values=found.new_values,
        lost_values=found.lost_values,
        distance=found.distance,
        moved=[ValueChange(None, change) for change in found.changes],
        respelt=spelt_apart(old.cells, new.cells),
    )
    return _Draft(row, found.moved, [None if side.knows_every_name else side.name for side in (old, new)])


def _unnamed(draft: _Draft, side: int, seed: int) -> Iterator[tuple[str, np.ndarray]]:
    unnamed = [pair for pair in draft.moved if not isinstance(pair.key, str)]
    if unnamed and (column := draft.columns[side]) is not None:
        yield column, ids_of(unnamed, seed)


def _with_names(draft: _Draft, side: int, seed: int, found: Recounts, _gate: object) -> _Draft:
    column = draft.columns[side]
    pairs = [] if column is None else list(map(KeyCount._make, found.get(column, {}).items()))
    names = dict(zip(ids_of(pairs, seed).tolist(), pairs, strict=True))
    return draft._replace(moved=list(map(names.get, ids_of(draft.moved, seed).tolist(), draft.moved)))


def _as_row(draft: _Draft) -> ColumnDrift:
    names = [key if isinstance(key, str) else None for key, _ in draft.moved]
    moved = [it._replace(key=name) for it, name in zip(draft.row.moved, names, strict=True)]
    return with_floats(draft.row._replace(moved=moved))


beam.coders.registry.register_coder(ColumnDrift, beam.coders.RowCoder)
