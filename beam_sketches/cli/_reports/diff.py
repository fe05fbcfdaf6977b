"""A `Difference` of two tables, for people and as JSON."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from ..io._dataset import Header
from ..results import Change, Difference, KeyCount
from ._saved_tables import Layout
from ._terminal import Report
from ._terminal import layout as _tables

# pandas drops these even from columns of text, which may or may not have been meant.
_NULL_TO_PANDAS = {"NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "None"}


def report(
    difference: Difference, layout: Layout, names: list[str], labels: list[str], capacity: int
) -> Report:
    """Rows come in the order of `layout`, and are shown in that of `names`."""
    hashed = list(map(Header("", names).require, layout.names))
    places = list(map(hashed.index, names))

    def shown(row: Any) -> Any:
        return row if _tables.is_key_id(row) else tuple(row[place] for place in places)

    difference = difference._replace(
        only_left=[KeyCount(shown(row), count) for row, count in difference.only_left],
        only_right=[KeyCount(shown(row), count) for row, count in difference.only_right],
        changed=[Change(*map(shown, change)) for change in difference.changed],
    )
    ids = sorted(map(names.index, hashed[: len(layout.ids)]))
    text = "\n\n".join(_paragraphs(difference, names, ids, labels, capacity))
    return Report({"columns": names, **difference._asdict()}, text, int(difference.size.value > 0))


def hints(difference: Difference, formats_differ: bool) -> Iterator[str]:
    listed = [row for row, _ in difference.only_left + difference.only_right]
    listed += [row for change in difference.changed for row in change]
    if any(map(_tables.is_key_id, listed)):
        yield "to see a sketch's rows, compare with its table or save both with --key-bytes"
    elif formats_differ and any(None in row for row in listed):
        for text in sorted(_NULL_TO_PANDAS.intersection(chain(*listed))):
            yield f"{text} in a column of text is a value; if it means missing, pass --null-value {text}"


def rows(count: int) -> str:
    return _tables.counted(count, "row")


def _paragraphs(
    difference: Difference, names: list[str], ids: list[int], labels: list[str], capacity: int
) -> Iterator[str]:
    if not difference.size.value:
        yield "The tables hold the same rows."
    if not difference.complete:
        yield (
            f"{_tables.estimate(difference.size)} distinct rows differ{', a changed one counting twice' * bool(ids)}."
            f"\nThat is more than --capacity {capacity}, so this is a uniform sample."
        )
    if difference.changed:
        yield "\n".join(
            [f"Changed: {rows(len(difference.changed))}", *_changes(difference.changed, names, ids, labels)]
        )
    for label, entries in zip(labels, (difference.only_left, difference.only_right), strict=True):
        if entries:
            yield "\n".join(
                [f"Only in {label}: {rows(sum(count for _, count in entries))}", *_rows(entries, names)]
            )


def _changes(changes: list[Change], names: list[str], ids: list[int], labels: list[str]) -> Iterator[str]:
    """Cell by cell where both rows are known, or else as one side has them."""
    cells = [
        [*(_tables.key(left[place]) for place in ids), name, _tables.key(before), _tables.key(after)]
        for left, right in changes
        if not _tables.is_key_id(left) and not _tables.is_key_id(right)
        for name, before, after in zip(names, left, right, strict=True)
        if before != after
    ]
    if cells:
        yield _tables.table([*(names[place] for place in ids), "column", *labels], cells)
    for side in range(2):
        yield from _rows(
            [KeyCount(change[side], 1) for change in changes if _tables.is_key_id(change[1 - side])], names
        )


def _rows(entries: list[KeyCount], names: list[str]) -> Iterator[str]:
    known = [(list(map(_tables.key, row)), count) for row, count in entries if not _tables.is_key_id(row)]
    if any(count > 1 for _, count in known):
        yield _tables.table([*names, "count"], [[*cells, count] for cells, count in known])
    elif known:
        yield _tables.table(names, [cells for cells, _ in known])
