"""Finds the files that a path, glob or folder names, by the same rules on every filesystem."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cache, partial

from apache_beam.io.filesystem import FileSystem
from apache_beam.io.filesystems import FileSystems

from .._options import InputError
from . import folders, lake_marks
from .file_names import is_marker, natural
from .files import File


def find(pattern: str) -> list[File]:
    """Sorted by name, with `part-2` before `part-10`. A lake's table is one `File`."""
    path = pattern
    if not FileSystems.get_scheme(pattern):
        path = (pattern if os.path.lexists(pattern) else os.path.expanduser(pattern)).replace(os.sep, "/")
    try:
        found = _find(path)
    except OSError as error:
        raise InputError(f"{error.filename or pattern}: {error.strerror or error}") from error
    if not found:
        cause = "no file matches" if glob.has_magic(pattern) else "no such file"
        raise InputError(f"{pattern}: {cause}")
    return sorted(found, key=lambda file: natural(file.label))


def _find(path: str) -> list[File]:
    size = folders.size_of(path)
    if size not in (None, 0, folders.FOLDER):
        return [_file(path, size)]
    if (path and (entries := _entries(path, []))) or size == folders.FOLDER:
        if found := list(_found(path, [], entries)):
            return found
        raise InputError(f"{path}: the folder holds no data files")
    if size == 0:
        return [_file(path, size)]
    if not (wildcard := re.search(r"[^/]*[*?[]", path)):
        return []
    folder, parts = path[: wildcard.start()], list(filter(None, path[wildcard.start() :].split("/")))
    return list(_found(folder, parts, _entries(folder, parts)))


def _entries(folder: str, parts: list[str]) -> dict[str, int]:
    if not FileSystems.get_scheme(folder):
        is_there = os.path.isdir(folder or ".")
    else:
        is_there = not FileSystems.get_filesystem(folder).has_dirs() or folders.is_folder(folder)
    prefix = re.split(r"[*?[]", parts[0])[0] if parts else ""
    return folders.walk(folder or ".", partial(_leads_on, parts), prefix) if is_there else {}


def _found(folder: str, parts: list[str], entries: dict[str, int]) -> Iterator[File]:
    start = folder.rstrip("/") + "/" if folder else ""
    tables = lake_marks.tables_among(entries)
    whole = {root: 0 for root in tables if _reaches(parts, root.split("/")[:-1])}  # with their sizes
    # In Beam's own globs, as in `logs/**.csv`, two stars cross folders wherever they stand.
    beams = re.compile(FileSystem.translate_pattern("/".join(parts)))
    for name, size in entries.items():
        names = name.split("/")
        crosses = FileSystems.get_scheme(folder) and beams.match(name) and not any(map(is_marker, names))
        if size == folders.FOLDER or not (crosses or _reaches(parts, names)):
            continue
        root = next((root for root in _parents(names) if root in tables), None) if tables else None
        if root in whole:
            whole[root] += size
        elif root is not None and lake_marks.may_be_data(name):
            raise lake_marks.raw_file_error(start + name, tables[root], (start + root).rstrip("/") or ".")
        else:
            yield _file(start + name, size, folder)
    for root, size in whole.items():
        if not any(parent in whole for parent in _parents(root.split("/")[:-1])):
            yield _file((start + root).rstrip("/") or ".", size, folder, tables[root])


def _parents(names: list[str]) -> list[str]:
    return ["".join(name + "/" for name in names[:depth]) for depth in range(len(names))]


def _file(label: str, size: int, folder: str | None = None, lake: str | None = None) -> File:
    if size == folders.SPECIAL:
        raise InputError(f"{label}: not a regular file (a pipe, a device or a broken link)")
    return File(
        _absolute(label), label, size, found_in=None if folder is None else _absolute(folder), lake=lake
    )


def _absolute(path: str) -> str:
    return path.rstrip("/") if FileSystems.get_scheme(path) else os.path.abspath(path).replace(os.sep, "/")


def _reaches(parts: Sequence[str], names: Sequence[str]) -> bool:
    """Whether a glob's parts match a path, or a folder that it is in."""
    if not parts:
        return not any(map(is_marker, names))
    if parts[0] == "**":
        return _reaches(parts[1:], names) or (
            bool(names) and not is_marker(names[0]) and _reaches(parts, names[1:])
        )
    return bool(names) and _matches(parts[0], names[0]) and _reaches(parts[1:], names[1:])


def _matches(part: str, name: str) -> bool:
    return fnmatchcase(name, part) and (part[0] in "_." or not is_marker(name))


def _leads_on(parts: Sequence[str], folder: str) -> bool:
    """Whether a folder may hold what a glob matches, or what shows a lake."""
    names = folder.split("/")
    if names[-1] == "metadata":
        return True
    for depth, name in enumerate(names):
        if depth >= len(parts) or "**" in parts[depth]:
            asked = [part for part in parts[depth:] if part[0] in "_."]
            return all(
                not is_marker(name) or any(fnmatchcase(name, p) for p in asked) for name in names[depth:]
            )
        if not _matches(parts[depth], name):
            return False
    return True


def warn_of_raw_files(files: Sequence[File]) -> list[str]:
    """Refuses data files that lie in a lake's table. One that is named alone only gets a warning."""
    lake_of = cache(lake_marks.lake_of)
    data = [file for file in files if not file.lake and lake_marks.may_be_data(file.path)]
    seen: set[str] = set()
    notes = []
    for file in data:
        folder = file.found_in or file.path.rpartition("/")[0]
        while folder and not folder.endswith("/") and not lake_of(folder):
            folder = folder.rpartition("/")[0]
        if not folder or folder.endswith("/"):
            continue
        error = lake_marks.raw_file_error(file.label, str(lake_of(folder)), folder)
        if file.found_in or folder in seen:  # several come from a glob that the shell expanded
            raise error
        seen.add(folder)
        notes.append(str(error))
    return notes
