"""The drift of a table's columns as JSON and as tables."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from ...results import Estimate
from .._terminal import Report, layout
from .profile import KEY_WIDTH, NAME_WIDTH, bounds_of, with_margin

if TYPE_CHECKING:
    from ...tables import ColumnDrift

HEADINGS = ("missing", "distinct", "new values", "lost values", "distance")


def report(rows: Sequence["ColumnDrift"], limit: float | None) -> Report:
    columns = {
        row.column: {field: value for field, value in row._asdict().items() if field != "column"}
        for row in rows
    }
    failed = [row.column for row in rows if is_above(row, limit)]
    figures = [[layout.key(row.column, NAME_WIDTH), *cells(row)] for row in rows]
    parts = [summary(rows), layout.table(["column", *HEADINGS], figures, right=range(1, 6))]
    moved = [
        [
            layout.key(row.column, NAME_WIDTH),
            ", ".join(f"{name(key, KEY_WIDTH)} ({points(by)})" for key, by in row.moved),
        ]
        for row in rows
        if row.moved
    ]
    if moved:
        parts.append(layout.table(["column", "values that moved most, in points of their share"], moved))
    if limit is not None:
        parts.append(verdict(rows, limit))
    return Report({"columns": columns, "failed": failed}, "\n\n".join(parts), int(bool(failed)))


def is_above(row: "ColumnDrift", limit: float | None) -> bool:
    # Rounded, so that a float's last digit does not put 0.1 above 0.1.
    return limit is not None and round(max(row.distance.value, abs(row.missing_change)), 12) > limit


def verdict(rows: Sequence["ColumnDrift"], limit: float) -> str:
    failed = ", ".join(layout.key(row.column, NAME_WIDTH) for row in rows if is_above(row, limit))
    return (
        f"Above the limit of {limit:g}: {failed}" if failed else f"No column is above the limit of {limit:g}."
    )


def warnings(rows: Sequence["ColumnDrift"], limit: float | None) -> Iterator[str]:
    for row in rows:
        if row.only_in:
            yield f"only the {row.only_in} table has the column {row.column!r}"
        if limit is not None and row.distance.lower <= limit < row.distance.upper:
            yield f"the limit lies within the bounds of the distance of {row.column!r}; a smaller --error narrows them"
    if any(key is None for row in rows for key, _ in row.moved):
        yield "some values have no name: only profiles saved with --key-bytes can spell them"


def summary(rows: Sequence["ColumnDrift"]) -> str:
    old, new = max((row.old_rows for row in rows), default=0), max((row.new_rows for row in rows), default=0)
    answers = [field for row in rows for field in row if isinstance(field, Estimate)]
    return f"From {old:,} to {layout.counted(new, 'row')}, {layout.counted(len(rows), 'column')}. {bounds_of(answers)}"


def cells(row: "ColumnDrift") -> list[str]:
    """One for each of `HEADINGS`."""
    missing = (
        _percent(count / rows) if rows else "-"
        for count, rows in ((row.old_missing, row.old_rows), (row.new_missing, row.new_rows))
    )
    return [
        " to ".join(dict.fromkeys(missing)),
        " to ".join(dict.fromkeys(map(with_margin, (row.old_distinct, row.new_distinct)))),
        *(_bounded(answer, _percent) for answer in (row.new_values, row.lost_values)),
        _bounded(row.distance, _distance),
    ]


def name(key: str | None, width: int) -> str:
    return "(no name)" if key is None else layout.key(key, width)


def points(change: Estimate) -> str:
    margin = max(change.value - change.lower, change.upper - change.value)
    if not margin:
        return f"{100 * change.value:+#.3g}".rstrip(".")
    return layout.plus_minus(100 * change.value, 100 * margin, "+")


def _bounded(answer: Estimate, spell: Callable[[float], str]) -> str:
    value, lower, upper = map(spell, answer[:3])
    return value if answer.exact else f"{value} [{lower} to {upper}]"


def _percent(share: float) -> str:
    """A share that is not zero never shows as zero."""
    return f"{share:.1%}" if share >= 0.001 else f"{100 * share:.1g}%"


def _distance(distance: float) -> str:
    return f"{distance:.3f}" if distance >= 0.001 else f"{distance:.1g}"
