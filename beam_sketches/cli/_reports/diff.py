"""The difference of two tables, for people and as JSON."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...results import Change, KeyCount
from .._terminal import Report, layout

if TYPE_CHECKING:
    from ...sketches import KeyId
    from ...tables import SavedTable, TableDifference


def report(found: "TableDifference", labels: list[str]) -> Report:
    def cells(row: "dict[str, str | None] | KeyId") -> "list[str | None] | KeyId":
        return list(row.values()) if isinstance(row, dict) else row

    data = {
        "columns": found.columns,
        **found._asdict(),
        "only_left": [KeyCount(cells(row), count) for row, count in found.only_left],
        "only_right": [KeyCount(cells(row), count) for row, count in found.only_right],
        "changed": [Change(*map(cells, change)) for change in found.changed],
        "changed_columns": found.changed_columns,
        "only_left_columns": found.only_left_columns,
        "only_right_columns": found.only_right_columns,
        "changed_types": found.changed_types,
    }
    differ = found.size.value or found.only_left_columns or found.only_right_columns
    text = "\n\n".join([*_on_columns(found, labels), *_on_rows(found, labels)])
    return Report(data, text, int(bool(differ)))


def saved(table: "SavedTable", columns: list[str], path: str) -> Report:
    return Report(
        {"columns": columns, "rows": table.rows}, f"Saved a sketch of {_rows(table.rows)} to {path}."
    )


def _rows(count: int) -> str:
    return layout.counted(count, "row")


def _on_columns(found: "TableDifference", labels: list[str]) -> Iterator[str]:
    for label, names in zip(labels, (found.only_left_columns, found.only_right_columns), strict=True):
        if names:
            yield f"Only in {label}: the column{'s' * (len(names) > 1)} {layout.safe(', '.join(map(repr, names)))}"
    if found.changed_types:
        types = layout.table(
            ["column", *labels], [[name, *pair] for name, pair in found.changed_types.items()]
        )
        yield f"Types differ: {layout.counted(len(found.changed_types), 'column')}\n{types}"


def _on_rows(found: "TableDifference", labels: list[str]) -> Iterator[str]:
    if not found.size.value:
        some = bool(found.only_left_columns or found.only_right_columns)
        yield "In their other columns, the rows are equal." if some else "The tables hold the same rows."
    if not found.complete:
        twice = ", a changed one counting twice" * bool(found.ids)
        yield (
            f"{layout.estimate(found.size)} distinct rows differ{twice}."
            f"\nThat is more than --capacity {found.capacity}, so this is a uniform sample."
        )
    if found.changed:
        yield "\n".join([f"Changed: {_rows(len(found.changed))}", *_changes(found, labels)])
    for label, entries in zip(labels, (found.only_left, found.only_right), strict=True):
        if entries:
            heading = f"Only in {label}: {_rows(sum(count for _, count in entries))}"
            yield "\n".join([heading, *_table(entries, found.columns)])


def _changes(found: "TableDifference", labels: list[str]) -> Iterator[str]:
    """Cell by cell where both rows are known, or else as one side has them."""
    cells = [
        [
            *(layout.key(left[part]) for part in found.ids),
            name,
            layout.key(left[name]),
            layout.key(right[name]),
        ]
        for left, right in found.changed
        if not layout.is_key_id(left) and not layout.is_key_id(right)
        for name in found.columns
        if left[name] != right[name]
    ]
    if cells:
        yield layout.table([*found.ids, "column", *labels], cells)
    for side in range(2):
        alone = [KeyCount(change[side], 1) for change in found.changed if layout.is_key_id(change[1 - side])]
        yield from _table(alone, found.columns)


def _table(entries: list[KeyCount], names: list[str]) -> Iterator[str]:
    known = [
        (list(map(layout.key, row.values())), count) for row, count in entries if not layout.is_key_id(row)
    ]
    if any(count > 1 for _, count in known):
        yield layout.table([*names, "count"], [[*cells, count] for cells, count in known])
    elif known:
        yield layout.table(names, [cells for cells, _ in known])
