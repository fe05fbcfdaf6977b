"""What is known of the table, and the signed rows that a change to it stands for."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from .change import UNAVAILABLE, Change, Fields, Row, warn_once


@dataclass(frozen=True)
class Table:
    """`name` may be qualified, and may have the shell's wildcards."""

    name: str
    id: tuple[str, ...]
    columns: tuple[str, ...] | None
    weight: str
    full_identity: bool
    placeholder: str

    def match(self, *parts: str | None) -> str | None:
        """The full name of an event's table, from its database, schema and name, or None if it is another."""
        given = [part for part in parts if part]
        name = ".".join(given) or self.name
        if given[-1:] == [self.name] or all(map(fnmatchcase, given[::-1], self.name.split(".")[::-1])):
            return name
        # Or a misspelt name would give no rows and no reason.
        warn_once(f"ReadChanges({self.name!r}) leaves out the table {name!r}")
        return None

    def rows_of(self, change: Change) -> list[Row]:
        """All of them, or an error: half of an update would miscount too."""
        if change.action == "truncate":
            raise ValueError(
                f"{change.table} was truncated, and the event does not list the rows that went. Start the counts "
                "afresh from here, and in future use DELETE instead of TRUNCATE"
            )
        old = None if change.action == "insert" else self._old_row(change)
        new = None if change.action == "delete" else _new_row(change, old or {})
        names = self.columns if self.columns is not None else list(new or old or ())
        if self.weight in names:
            raise ValueError(f"{change.table} has a column {self.weight!r}: pass another name as weight=")
        return [
            {**{name: _value(change, row, name) for name in names}, self.weight: sign}
            for row, sign in [(old, -1), (new, 1)]
            if row is not None
        ]

    def _old_row(self, change: Change) -> Fields:
        old, names = change.old, self.columns if self.columns is not None else change.new
        if not old:
            raise _incomplete(change, "has no old row")
        if absent := [name for name in self.id if old.get(name) is None]:
            raise _incomplete(change, f"has no old value of {absent[0]!r}, which id= names")
        # An update's new row may lack a column too, so only `columns` can show that the key is all it takes.
        key_suffices = self.columns is not None and set(self.columns) <= set(self.id)
        if not (key_suffices or self.full_identity or old.keys() - change.doubtful - set(self.id)):
            remedy = "If that is so already, and the row's other values were null or empty, pass full_identity=True"
            raise _incomplete(change, "has only the old row's key", remedy)
        if not change.omits_nulls:
            return old
        if names is None:
            raise ValueError(
                f"a delete from {change.table} in wal2json's format 1 leaves out the columns that were null. "
                "Pass columns=, or set its option format-version to 2"
            )
        return {**dict.fromkeys(change.new or names), **old}


def _new_row(change: Change, old: Fields) -> Fields:
    """An update does not repeat a large value that it left alone."""
    if not change.new:
        raise ValueError(f"the {change.action} of a row of {change.table} has no new row")
    told = {name: value for name, value in change.new.items() if value is not UNAVAILABLE or name not in old}
    return {**old, **told}


def _value(change: Change, row: Fields, name: str) -> Any:
    if name not in row:
        if change.action == "insert":
            raise ValueError(f"a new row of {change.table} has no column {name!r}, only {list(row)}")
        raise _incomplete(change, f"has no old value of {name!r}")
    if row[name] is UNAVAILABLE:
        raise _incomplete(
            change,
            f"has a placeholder for the unchanged TOAST value of {name!r}",
            "Or leave it out of columns=",
        )
    return row[name]


def _incomplete(change: Change, fault: str, remedy: str = "") -> ValueError:
    return ValueError(
        f"the {change.action} of a row of {change.table} {fault}, so it cannot be counted. The source must log "
        "whole rows: in PostgreSQL, set the table's REPLICA IDENTITY FULL; in MySQL, binlog_row_image=FULL"
        + (remedy and f". {remedy}")
    )
