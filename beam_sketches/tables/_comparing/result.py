"""The answer of a comparison, and the warnings that go with it."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from ..._keys import Key, KeyId
from ...results import Change, Difference, KeyCount
from ...sketches._audit import Draft, difference_from
from .parts import Part
from .plan import Plan
from .rows import EMPTY, NAN, Remark
from .saved import respelt_notes

# pandas drops these even from columns of text, which may or may not have been meant.
_NULL_TO_PANDAS = {"NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "None"}
_GAPS = {EMPTY: "an empty string", NAN: "NaN"}


class TableDifference(Difference):
    """A `Difference` whose rows are dicts of spelt cells. What it adds lies beside the tuple, not in it."""

    columns: list[str]  # those that were compared
    ids: list[str]
    capacity: int
    changed_columns: dict[str, int]  # in how many of the `changed` rows each differs
    only_left_columns: list[str]
    only_right_columns: list[str]
    changed_types: dict[str, tuple[str, str]]
    warnings: list[str]

    def __repr__(self) -> str:
        fields = {**self._asdict(), **vars(self)}
        return f"Difference({', '.join(f'{name}={value!r}' for name, value in fields.items())})"


def answer(total: Part) -> TableDifference:
    plan, draft = total.plan, total.draft
    assert plan is not None and draft is not None
    found = {row_id: KeyCount(row, 1) for row_id, row in total.rows.items()}
    plain, hashed = difference_from(draft, found), plan.hashed_names
    places = {name: hashed.index(name) for name in plan.names}

    def named(row: "Key | KeyId") -> "Key | KeyId":
        return {name: row[place] for name, place in places.items()} if isinstance(row, tuple | list) else row

    result = TableDifference(
        [KeyCount(named(row), count) for row, count in plain.only_left],
        [KeyCount(named(row), count) for row, count in plain.only_right],
        plain.complete,
        plain.size,
        [Change(*map(named, change)) for change in plain.changed],
    )
    result.columns, result.capacity = plan.names, draft.capacity
    result.ids = [name for name in plan.names if places[name] < len(plan.layout.ids)]
    result.changed_columns = _changed_columns(result.changed, plan.names)
    result.only_left_columns, result.only_right_columns = plan.only_left, plan.only_right
    result.changed_types = plan.types
    result.warnings = [*plan.notes, *_on_cells(plan, total.remarks, result), *_on_rows(plan, draft, result)]
    return result


def _changed_columns(changes: list[Change], names: list[str]) -> dict[str, int]:
    known = [change for change in changes if not any(isinstance(row, KeyId) for row in change)]
    counts = Counter(name for left, right in known for name in names if left[name] != right[name])
    return {name: counts[name] for name in names if counts[name]}


def _on_cells(plan: Plan, remarks: set[Remark], result: Difference) -> Iterator[str]:
    shown = dict(zip(plan.layout.names, plan.hashed_names, strict=True))
    for gap, value in _GAPS.items():
        if names := sorted(repr(shown[name]) for what, name in remarks if what == gap):
            yield f"{value} counts as missing in {', '.join(names)}, since delimited text cannot tell the two apart"
    if plan.version_1 and result.size.value:
        yield from respelt_notes(remarks, plan.spelling, plan.layout, plan.version_1)


def _on_rows(plan: Plan, draft: Draft, result: Difference) -> Iterator[str]:
    if repeated := _repeated_ids(draft):
        yield (
            f"--id is not unique: {repeated:,} of the listed ids {'have' if repeated > 1 else 'has'} several rows "
            "on one side, and those are not paired up as changes"
        )
    listed = [row for row, _ in result.only_left + result.only_right]
    listed += [row for change in result.changed for row in change]
    if any(isinstance(row, KeyId) for row in listed):
        if len(plan.spellers) < 2:
            yield "to see a sketch's rows, compare with its table or save both with --key-bytes"
        else:
            yield "some differing rows were not found again: a table changed while it was compared"
        return
    cells = {cell for row in listed for cell in row.values()}
    if plan.formats_differ and None in cells:
        for text in sorted(_NULL_TO_PANDAS & cells):
            yield f"{text} in a column of text is a value; if it means missing, pass --null-value {text}"


def _repeated_ids(draft: Draft) -> int:
    """A row that only has more copies on one side is not counted, since its count shows that."""
    counts = defaultdict(list)
    for place, row in zip(draft.places or (), draft.rows.values(), strict=False):
        counts[place].append(row.count)
    return sum(len(group) > 1 and sorted(group) != [-1, 1] for group in counts.values())
