"""A stored profile: a sketch for each part of each column, under the key `(column, part)`."""

from collections.abc import Iterator, Mapping

from ..._keys import Key
from ...errors import IncompatibleSketchError
from ...io import Header
from ...sketches import from_bytes
from .._columns import RELEASED_PARTS, Cells, Column, ColumnSketches, Figures, Sizes, spelt_apart

_COUNTING_PARTS = ("cells", "remarks")


class StoredProfile:
    """`columns` has the bytes of each column's parts."""

    def __init__(self, columns: Mapping[str, Mapping[str, bytes]]) -> None:
        self.columns = columns

    @classmethod
    def of(cls, stored: bytes | Mapping[Key, bytes]) -> "StoredProfile | None":
        """None if these are other sketches."""
        columns: dict[str, dict[str, bytes]] = {}
        for key, data in () if isinstance(stored, bytes) else stored.items():
            if not ColumnSketches.is_key(key):
                return None
            columns.setdefault(key[0], {})[key[1]] = data
        is_whole = columns and all(parts.keys() >= set(RELEASED_PARTS) for parts in columns.values())
        return cls(columns) if is_whole else None

    def stored(self) -> dict[Key, bytes]:
        return {
            (name, part): parts[part]
            for name, parts in self.columns.items()
            for part in ColumnSketches._fields
            if part in parts
        }

    @property
    def sizes(self) -> Sizes:
        return self._opened(next(iter(self.columns))).sizes

    def cells(self, name: str) -> Cells:
        return self._opened(name, _COUNTING_PARTS).count_cells()

    def figures(self, top: int) -> list[Figures]:
        return [
            Column.of_sketches(name, self._opened(name)).figures(top).with_top(top) for name in self.columns
        ]

    def warnings(self) -> Iterator[str]:
        for name in self.columns:
            if spelt_apart(self.cells(name)):
                yield respelling_warning(name)

    def aligned(self, other: "StoredProfile", notes: list[str]) -> tuple["StoredProfile", "StoredProfile"]:
        """Both with the same columns, under this one's names. A partition column that one lacks is left out."""
        header = Header("the first", list(self.columns))
        own = {name: header.find(name) for name in other.columns}
        unmatched = [(other, name) for name, found in own.items() if found is None]
        unmatched += [(self, name) for name in self.columns if name not in own.values()]
        for profile, name in unmatched:
            if not profile.cells(name).from_folders:
                raise IncompatibleSketchError(f"only one is a profile of the column {name!r}")
            notes.append(f"not every profile has the partition column {name!r}, so it is left out")
        theirs = {found: other.columns[name] for name, found in own.items() if found is not None}
        if not theirs:
            raise IncompatibleSketchError("the profiles have no column in common")
        return StoredProfile(
            {name: it for name, it in self.columns.items() if name in theirs}
        ), StoredProfile(theirs)

    def _opened(self, name: str, parts: tuple[str, ...] = ColumnSketches._fields) -> ColumnSketches:
        stored = self.columns[name]
        return ColumnSketches.of_parts({part: from_bytes(stored[part]) for part in parts if part in stored})


def respelling_warning(name: str) -> str:
    return (
        f"version 0.1 spelt some values of the column {name!r} otherwise, so one value may count as two; "
        "profile the older data again to be sure"
    )
