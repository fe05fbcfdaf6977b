"""What `diff --save` stores: sketches of a table's rows, to compare with a table of any format.

A site does not know the other's format. So it saves its cells both as they are, for a table of its own format,
and by their values, which are spelt alike in every format. Nor does it know whether the other has its partition
columns, so it saves both with and without those.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeGuard

from ..._keys import Key
from ...errors import IncompatibleSketchError
from ...io import Header, fold
from ...sketches import from_bytes
from ...sketches._audit import DifferenceSketch
from ...sketches._core import access
from .by_value import BY_VALUE
from .plan import left_out
from .request import Closeness, Request
from .rows import CORRECTED, CORRECTED_BY_VALUE, Layout, Remark
from .shapes import DELIMITED, RECORDS, TYPED

# Remarks are stored as keys too, each with an empty sketch. Version 1 stored none.
VERSION_1, VERSION_2 = ("version", "1"), ("version", "2")
PARTITION = "partition"
_ROUND, _TIME_PRECISION, _FOLD_TEXT = "round", "time precision", "fold text"
_CLOSENESS = (_ROUND, _TIME_PRECISION, _FOLD_TEXT)


@dataclass(frozen=True)
class SavedTable:
    label: str
    sketches: dict[tuple[str, Layout], DifferenceSketch]  # by spelling and layout
    closeness: Closeness
    remarks: frozenset[Remark]

    @staticmethod
    def is_stored(stored: bytes | Mapping[Key, bytes]) -> bool:
        return not isinstance(stored, bytes) and any(
            _is_sketch_key(key) and key[0] == BY_VALUE for key in stored
        )

    @classmethod
    def without_remarks(cls, stored: Mapping[Key, bytes]) -> dict[Key, bytes]:
        """What there is to show of any keyed sketches."""
        is_ours = cls.is_stored(stored)
        return {key: data for key, data in stored.items() if not (is_ours and _is_remark(key))}

    @classmethod
    def of(cls, stored: bytes | Mapping[Key, bytes], label: str) -> "SavedTable":
        foreign = IncompatibleSketchError(f"{label} holds sketches that diff --save did not store")
        if isinstance(stored, bytes) or not cls.is_stored(stored):
            raise foreign
        sketches, remarks = {}, set()
        for key, data in stored.items():
            if not isinstance(sketch := from_bytes(data), DifferenceSketch):
                raise foreign
            if _is_sketch_key(key):
                sketches[key[0], Layout(*key[1:])] = sketch
            elif _is_remark(key):
                remarks.add(key)
            else:
                raise foreign
        in_folders = {name for what, name in remarks if what == PARTITION}
        if len({layout.without(in_folders) for _, layout in sketches}) > 1:
            raise IncompatibleSketchError(f"{label} is a merge of sketches with different columns or --id")
        others = frozenset(remark for remark in remarks if remark[0] not in _CLOSENESS)
        return cls(label, sketches, _closeness_in(remarks), others or frozenset([VERSION_1]))

    def stored(self) -> dict[Key, bytes]:
        stored: dict[Key, bytes] = {
            (spelling, *layout): sketch.to_bytes() for (spelling, layout), sketch in self.sketches.items()
        }
        remarks = () if self.remarks == {VERSION_1} else self.remarks
        return stored | dict.fromkeys(
            sorted([*remarks, *_remarks_of(self.closeness)]), self.blank().to_bytes()
        )

    @property
    def layouts(self) -> list[Layout]:
        """The one with most columns first."""
        return sorted({layout for _, layout in self.sketches}, key=lambda layout: -len(layout.others))

    @property
    def spelling(self) -> str:
        """That of cells as they are, unless tables of several formats were merged."""
        formats = {spelling for spelling, _ in self.sketches} - {BY_VALUE}
        return formats.pop() if len(formats) == 1 else BY_VALUE

    @property
    def rows(self) -> int:
        return access.total(self.sketches[BY_VALUE, self.layouts[0]])

    def blank(self) -> DifferenceSketch:
        return access.blank(next(iter(self.sketches.values())))

    def require_as_asked(self, request: Request) -> None:
        """What the request leaves unsaid is taken from the sketch."""
        layout = self.layouts[0]
        header = Header(self.label, layout.names)
        if request.ids and set(map(header.find, request.ids)) != set(layout.ids):
            raise self._saved_with(_flags("--id", layout.ids))
        if not set(request.closeness.flags()) <= set(self.closeness.flags()):
            raise self._saved_with(str(self.closeness))
        for name, value in request.parameters.items():
            if value != (own := _parameters(self)[name]):
                raise self._saved_with(f"--{name} {own}")

    def widest(self, request: Request, layouts: list[Layout]) -> Layout:
        """The first of these that has just the columns that were asked for."""
        for layout in layouts:
            find = Header(self.label, layout.names).find
            is_chosen = not request.columns or {*layout.ids, *map(find, request.columns)} == set(layout.names)
            if is_chosen and not any(map(find, request.ignore)):
                return layout
        raise self._saved_with(_flags("--column", self.layouts[0].names))

    def _saved_with(self, flags: str) -> IncompatibleSketchError:
        return IncompatibleSketchError(f"{self.label} was saved with {flags}")

    def layouts_shared_with(self, other: "SavedTable") -> list[Layout]:
        """At least one. It raises if the two cannot be compared or added."""
        shared = [layout for layout in self.layouts if layout in other.layouts]
        for ours, theirs in zip(_settings(self, shared), _settings(other, shared), strict=True):
            if ours != theirs:
                raise self._saved_with(f"{ours}, but {other.label} with {theirs}")
        return shared

    def left_out_of(self, layout: Layout) -> list[str]:
        """Notes on the partition columns that this layout lacks."""
        return [left_out(name) for name in self.layouts[0].others if name not in layout.others]

    def combined(self, other: "SavedTable", negate: bool) -> tuple["SavedTable", list[str]]:
        """The sum or the difference, and warnings about it."""
        layouts = self.layouts_shared_with(other)
        sketches = {
            key: sketch - other.sketches[key] if negate else sketch + other.sketches[key]
            for key, sketch in self.sketches.items()
            if key in other.sketches
            and key[0] in (BY_VALUE, self.spelling)
            and key[0] in (BY_VALUE, other.spelling)
        }
        total = SavedTable(self.label, sketches, self.closeness, self.remarks | other.remarks)
        notes = self.left_out_of(layouts[0]) + other.left_out_of(layouts[0])
        if VERSION_1 in total.remarks:
            notes += respelt_notes(total.remarks, total.spelling, layouts[0], "one of the sketches")
        return total, notes


def sum_of_saved(
    first: Mapping[Key, bytes], second: Mapping[Key, bytes], negate: bool, notes: list[str]
) -> dict[Key, bytes] | None:
    """None unless both are saved tables that have the same columns. Warnings are added to `notes`."""
    if not (SavedTable.is_stored(first) and SavedTable.is_stored(second)):
        return None
    ours, theirs = SavedTable.of(first, "the first"), SavedTable.of(second, "the second")
    if set(ours.layouts).isdisjoint(theirs.layouts):
        notes.append("the sketches were saved with different columns or --id, so diff cannot use their sum")
        return None
    total, warnings = ours.combined(theirs, negate)
    notes += warnings
    return total.stored()


def respelt_notes(remarks: Iterable[Remark], spelling: str | None, layout: Layout, old: str) -> list[str]:
    """`old` names the sketch that version 1 saved."""
    counted = (CORRECTED, CORRECTED_BY_VALUE) if spelling == BY_VALUE else (CORRECTED,)
    return [
        f"{old} is from an earlier release, which spelt some values of the column {name!r} otherwise, "
        "so equal rows may count as different; save it again"
        for name in sorted({name for what, name in remarks if what in counted and name in layout.names})
    ]


def _parameters(saved: SavedTable) -> dict[str, float | None]:
    """By the names of their flags."""
    sketch = saved.blank()
    usual = {name: getattr(sketch, name) for name in ("capacity", "error", "confidence", "seed")}
    return {**usual, "key-bytes": sketch.row_bytes}


def _settings(saved: SavedTable, shared: list[Layout]) -> list[str]:
    layout = (shared or saved.layouts)[0]
    return [
        _flags("--id", layout.ids),
        _flags("--column", layout.names),
        str(saved.closeness),
        *(_flags(f"--{name}", [] if it is None else [it]) for name, it in _parameters(saved).items()),
    ]


def _remarks_of(closeness: Closeness) -> list[Remark]:
    remarks = [(_ROUND, f"{name}={digits}") for name, digits in closeness.digits]
    remarks += [(_TIME_PRECISION, closeness.time_precision)] if closeness.time_precision else []
    return remarks + [(_FOLD_TEXT, "")] * closeness.fold_text


def _closeness_in(remarks: set[Remark]) -> Closeness:
    rounded = (value.rpartition("=") for what, value in remarks if what == _ROUND)
    digits = sorted((fold(name), int(digits)) for name, _, digits in rounded)
    return Closeness(tuple(digits), dict(remarks).get(_TIME_PRECISION), (_FOLD_TEXT, "") in remarks)


def _is_sketch_key(key: Key) -> TypeGuard[tuple[str, tuple[str, ...], tuple[str, ...]]]:
    if not (isinstance(key, tuple) and len(key) == 3 and key[0] in (DELIMITED, TYPED, RECORDS, BY_VALUE)):
        return False
    return all(isinstance(names, tuple) for names in key[1:])


def _is_remark(key: Key) -> TypeGuard[Remark]:
    return isinstance(key, tuple) and len(key) == 2 and all(isinstance(part, str) for part in key)


def _flags(flag: str, values: Iterable[str | float]) -> str:
    return " ".join(f"{flag} {value}" for value in values) or f"no {flag}"
