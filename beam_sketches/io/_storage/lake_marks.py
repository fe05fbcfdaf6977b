"""Tells the folders of lake tables, whose data files include rows that are no longer in the table."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress

from .._options import InputError
from . import folders

DELTA, ICEBERG, HUDI = "Delta", "Iceberg", "Hudi"
ICEBERG_METADATA = r"[^/]*\.metadata\.json(?:\.gz)?"
# What lies in a table's own folder: a folder's name, and a pattern for the paths that start with it.
_MARKS = {
    DELTA: ("_delta_log", r"_delta_log(?:/|$)"),
    HUDI: (".hoodie", r"\.hoodie(?:/|$)"),
    ICEBERG: ("metadata", rf"metadata/{ICEBERG_METADATA}$"),
}
_DATA_SUFFIXES = (".parquet", ".orc", ".avro")


def tables_among(paths: Iterable[str]) -> dict[str, str]:
    """The folders, each "" or ending in a slash, that relative paths show to be tables, and of which lake."""
    tables: dict[str, str] = {}
    listed = list(paths)
    # A table may also carry a second lake's metadata, made from the first's and so perhaps behind it.
    for lake, (folder, mark) in _MARKS.items():
        for path in listed:
            if folder in path and (found := re.match(f"(|.*?/){mark}", path)):
                tables.setdefault(found[1], lake)
    return tables


def lake_of(folder: str) -> str | None:
    if "=" in os.path.basename(folder):  # a partition; there may be thousands
        return None
    for lake, (name, mark) in _MARKS.items():
        with suppress(OSError, ValueError):  # a user may be allowed only what lies further down
            inside = folders.names_in(f"{folder}/{name}", None if lake == ICEBERG else 1)
            if any(re.match(mark, f"{name}/{entry}") for entry in inside):
                return lake
    return None


def may_be_data(path: str) -> bool:
    return path.endswith(_DATA_SUFFIXES)


def raw_file_error(label: str, lake: str, folder: str) -> InputError:
    return InputError(
        f"{label}: a raw file of the {lake} table {folder}, which may hold deleted or replaced rows; "
        "name the table's folder instead"
    )
