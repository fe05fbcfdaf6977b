"""Lists folders alike on a disk, on HDFS, and in stores that have only names with slashes in them."""

import glob
import os
import re
from collections.abc import Callable, Iterator

from apache_beam.io.filesystem import FileMetadata
from apache_beam.io.filesystems import FileSystems

FOLDER = -1  # in place of a size
SPECIAL = -2  # a pipe, a device or a broken link


def size_of(path: str) -> int | None:
    """`None` if nothing has this very name. Remote folders have the size 0, if any."""
    if not FileSystems.get_scheme(path):
        return _local_size(path) if os.path.lexists(path) else None
    if path.endswith("/") or not path.partition("://")[2].count("/") or not FileSystems.exists(path):
        return None
    return int(FileSystems.get_filesystem(path).metadata(path).size_in_bytes)


def walk(folder: str, enter: Callable[[str], bool], prefix: str = "") -> dict[str, int]:
    """The sizes of what lies in a folder and in those below it that `enter` allows, by relative path.

    `prefix` is how all wanted names start. A store without folders lists only those, at every depth.
    """
    if FileSystems.get_scheme(folder) and not FileSystems.get_filesystem(folder).has_dirs():
        sizes = _listed(folder, prefix)
        # Some tools make an empty object for each folder.
        parents = {name.rpartition("/")[0] for name in sizes}
        return {name: size for name, size in sizes.items() if size or name not in parents}
    return dict(_walk(folder.rstrip("/"), "", enter))


def names_in(folder: str, limit: int | None = None) -> list[str]:
    return list(_listed(folder, limit=limit)) if FileSystems.get_scheme(folder) else os.listdir(folder)


def _walk(root: str, below: str, enter: Callable[[str], bool]) -> Iterator[tuple[str, int]]:
    remote = FileSystems.get_scheme(root)
    for name, size in _children(f"{root}/{below}").items():
        path = below + name
        # HDFS lists a folder as it does an empty file.
        if remote and size == 0 and is_folder(f"{root}/{path}"):
            size = FOLDER
        yield path, size
        if size == FOLDER and enter(path):
            yield from _walk(root, path + "/", enter)


def _children(folder: str) -> dict[str, int]:
    if FileSystems.get_scheme(folder):
        return _listed(folder)
    return {name: _local_size(folder + name) for name in os.listdir(folder)}


def _local_size(path: str) -> int:
    return os.path.getsize(path) if os.path.isfile(path) else FOLDER if os.path.isdir(path) else SPECIAL


def is_folder(path: str) -> bool:
    """On a remote filesystem that has folders."""
    try:
        _listed(path, limit=1)
    except OSError:
        return False
    return not glob.has_magic(path)  # Beam cannot list such a folder; opening it as a file will say so


def _listed(folder: str, prefix: str = "", limit: int | None = None) -> dict[str, int]:
    folder = folder.rstrip("/") + "/"
    plain = re.split(r"[*?[]", folder + prefix)[0]  # Beam has no way to escape these
    entries: list[FileMetadata] = FileSystems.match([plain + "**"], [limit])[0].metadata_list
    return {
        entry.path.removeprefix(folder): entry.size_in_bytes
        for entry in entries
        if entry.path.startswith(folder) and not entry.path.endswith("/")
    }
