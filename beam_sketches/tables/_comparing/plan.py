"""Matches the columns of the two sides, and settles how each is read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce

import pyarrow as pa

from ...io import Dataset, Header, InputError, Reading, fold, kinds
from .request import Closeness, Request
from .rows import EMPTY, NAN, Layout, RowSpeller, Source, can_stay_unspelt
from .shapes import DELIMITED, JSON, Shape

_ROUNDED = kinds.NUMBERS | {kinds.Family.TEXT, kinds.Family.JSON, kinds.Family.NULL}


@dataclass
class Plan:
    layout: Layout
    names: list[str]  # as they are shown, and in that order
    spellers: dict[int, RowSpeller]  # by side; a saved one has none
    formats_differ: bool = False
    only_left: list[str] = field(default_factory=list)
    only_right: list[str] = field(default_factory=list)
    types: dict[str, tuple[str, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    spelling: str | None = None  # in which saved sides are compared
    version_1: str | None = None  # the label of a side that version 1 saved, wholly or in part

    @property
    def hashed_names(self) -> list[str]:
        """The shown names in the layout's order."""
        return list(map(Header("", self.names).require, self.layout.names))


def plan_for_tables(request: Request, left: Shape, right: Shape) -> Plan:
    # A side that gave no table at all has no rows in the other's columns.
    left, right = left if left.columns else right, right if right.columns else left
    if not left.columns:
        return Plan(Layout((), ()), [], {})
    require_known(request.ignore, left, right)
    ours, theirs = chosen(request, left), chosen(request, right)
    partners = partners_of(ours, theirs)
    if not partners:
        raise InputError(f"{left.label} and {right.label} have no column in common to compare")
    layout = layout_for(request, left, list(partners))
    plan = Plan(layout, list(partners), {}, formats_differ=left.spelling != right.spelling)
    pairs = [_sources(request.closeness, (left, name), (right, partners[name])) for name in plan.hashed_names]
    plan.spellers = {side: RowSpeller(layout, tuple(pair[side] for pair in pairs)) for side in range(2)}

    for shape, names, shared, alone in (
        (left, ours, partners.keys(), plan.only_left),
        (right, theirs, partners.values(), plan.only_right),
    ):
        unmatched = [name for name in names if name not in shared]
        alone += [name for name in unmatched if name not in shape.folder_columns]
        plan.notes += [left_out(name) for name in unmatched if name in shape.folder_columns]
    for name, partner in partners.items():
        before, after = left.stated_type(name), right.stated_type(partner)
        if before and after and before != after and left.typing == right.typing:
            plan.types[name] = before, after
    return plan


def common_readings(left: Dataset, right: Dataset) -> list[dict[str, Reading]]:
    """For each side, how to read the columns that are compared as a type other than their own."""
    shapes = [Shape.of_files(left), Shape.of_files(right)]
    readings: list[dict[str, Reading]] = [{}, {}]
    for names in partners_of(left.names, right.names).items():
        for side, (name, reading, *_) in enumerate(_sources(Closeness(), *zip(shapes, names, strict=True))):
            if reading.kind is not None and shapes[side].columns[name] != [reading.kind]:
                readings[side][name] = reading
    return readings


def speller_for(shape: Shape, layout: Layout, closeness: Closeness, spelling: str) -> RowSpeller:
    """For a table whose other side is a stored sketch."""
    sources = []
    for name in map(shape.header.require, layout.names):
        kind = _nested_kind(closeness, name, shape.columns[name])
        sources.append(Source(name, _reading(closeness, shape, name, kind)))
    return RowSpeller(layout, tuple(sources), spelling)


def chosen(request: Request, shape: Shape) -> list[str]:
    """The side's columns that are to be compared, if the other has them."""
    ids = list(map(shape.header.require, request.ids))
    wanted = set(map(shape.header.require, request.columns)) or shape.columns.keys()
    ignored = set(map(shape.header.find, request.ignore))
    if both := ignored.intersection(ids):
        raise ValueError(f"the column {both.pop()!r} cannot be both compared and ignored")
    return [name for name in shape.columns if name in ids or (name in wanted and name not in ignored)]


def layout_for(request: Request, shape: Shape, names: list[str]) -> Layout:
    if not names:
        raise ValueError("every column is ignored, so there is nothing to compare")
    for name, _ in request.closeness.digits:
        if name not in map(fold, names):
            raise ValueError(
                f"the column {shape.header.require(name)!r} is not compared, so it cannot be rounded"
            )
    return Layout.of(names, list(map(shape.header.require, request.ids)))


def require_known(names: Iterable[str], *shapes: Shape) -> None:
    for name in names:
        if all(shape.header.find(name) is None for shape in shapes):
            shapes[0].header.require(name)


def left_out(name: str) -> str:
    return f"only one side has the partition column {name!r}, so it is left out"


def partners_of(ours: list[str], theirs: list[str]) -> dict[str, str]:
    """The right's name for each column that both sides have."""
    unclaimed = Header("the right side", [name for name in theirs if name not in ours])
    partners: dict[str, str] = {}
    for name in ours:
        partner = name if name in theirs else unclaimed.find(name)
        if partner is not None and partner not in partners.values():
            partners[name] = partner
    return partners


def _sources(closeness: Closeness, *sides: tuple[Shape, str]) -> list[Source]:
    """Both are read as one type, unless they have it already."""
    by_trust = sorted(sides, key=lambda side: not side[0].chose_type(side[1]))
    types = list({str(kind): kind for shape, name in by_trust for kind in shape.columns[name]}.values())
    are_typed = all(shape.keeps_types for shape, _ in sides)
    if len(types) > 1 and not all(shape.typing == JSON for shape, _ in sides):
        kind = reduce(partial(kinds.common, widen=are_typed and not any(map(kinds.is_text, types))), types)
    else:
        kind = _nested_kind(closeness, sides[0][1], types)
    gap = None
    if any(DELIMITED in shape.formats for shape, _ in sides):
        gap = _gap_in_text(reduce(kinds.common, types))
    readings = [_reading(closeness, shape, name, kind) for shape, name in sides]
    are_alike = are_typed and len(types) == 1
    unspelt = types[0] if are_alike and readings[0].places is None and can_stay_unspelt(types[0]) else None
    return [Source(name, reading, gap, unspelt) for (_, name), reading in zip(sides, readings, strict=True)]


def _gap_in_text(kind: pa.DataType) -> str | None:
    """The value of this type that delimited text cannot tell from a missing cell."""
    if kinds.family(kind) in (kinds.Family.TEXT, kinds.Family.BYTES):
        return EMPTY
    return NAN if kinds.family(kind) in kinds.FLOATS or kind == kinds.ANY_NUMBER else None


def _nested_kind(closeness: Closeness, name: str, types: Sequence[pa.DataType]) -> pa.DataType | None:
    """Nested values that come as text must be taken apart before they can be rounded."""
    holding = kinds.NESTED | ({kinds.Family.TEXT} if fold(name) in dict(closeness.digits) else set())
    return kinds.ANY_JSON if closeness and not holding.isdisjoint(map(kinds.family, types)) else None


def _reading(closeness: Closeness, shape: Shape, name: str, kind: pa.DataType | None) -> Reading:
    digits = dict(closeness.digits).get(fold(name))
    held = {kinds.family(leaf) for own in shape.columns[name] for leaf in kinds.leaves(own)}
    if digits is not None and held.isdisjoint(_ROUNDED):
        raise ValueError(f"{shape.label}: the column {name!r} holds no numbers, so it cannot be rounded")
    null_words = shape.typing is None or name in shape.folder_columns
    return Reading(
        kind, shape.chose_type(name), null_words, digits, closeness.time_precision, closeness.fold_text
    )
