"""Finds the files that paths, globs and folders name, and opens them uncompressed."""

import glob
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from .._options import InputError

_CODECS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "zstd": rb"\x28\xb5\x2f\xfd|.\x2a\x4d\x18",
}
_ARCHIVE_SUFFIXES = re.compile(r"(\.(gz|gzip|bz2|zst|zstd|zip))+$")


@dataclass(frozen=True)
class File:
    """A file, or one member of a zip archive."""

    path: str
    label: str
    size: int  # as stored
    member: int | None = None
    codec: str | None = None

    @property
    def seekable(self) -> bool:
        return self.member is None and self.codec is None

    @property
    def suffix(self) -> str:
        return os.path.splitext(_ARCHIVE_SUFFIXES.sub("", self.label.lower()))[1]

    @contextmanager
    def open(self, on_read: Callable[[int], None] | None = None) -> Iterator[Any]:
        """The uncompressed bytes. Faults met while reading them become `InputError`s."""
        with ExitStack() as stack:
            try:
                stream = FileSystems.open(self.path, compression_type=CompressionTypes.UNCOMPRESSED)
                stack.callback(stream.close)
                if on_read:
                    stream = _Watched(stream, on_read)
                if self.member is not None:
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    stream = stack.enter_context(archive.open(archive.infolist()[self.member]))
                if self.codec:
                    stream = pa.CompressedInputStream(pa.PythonFile(stream, mode="r"), self.codec)
                yield stream
            except (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
                cause = getattr(error, "strerror", None) or f"truncated or damaged ({error or 'ends early'})"
                raise InputError(f"{self.label}: {cause}") from error

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return bytes(stream.read(size))


class _Watched:
    def __init__(self, stream: Any, on_read: Callable[[int], None]) -> None:
        self._stream, self._on_read = stream, on_read

    def read(self, size: int = -1) -> bytes:
        data: bytes = self._stream.read(size)
        self._on_read(len(data))
        return data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def find(pattern: str) -> list[File]:
    """The files that a path, glob or folder names, sorted by name with `part-2` before `part-10`."""
    found = _find_remote(pattern) if FileSystems.get_scheme(pattern) else _find_local(pattern)
    if not found:
        raise InputError(f"{pattern}: {'no file matches' if glob.has_magic(pattern) else 'no such file'}")
    return sorted(found, key=lambda file: _natural(file.label))


def unpack(file: File) -> list[File]:
    """Looks inside: a zip archive becomes its members, and compression is told by its first bytes."""
    files = _members(file) if file.head(4) in (b"PK\x03\x04", b"PK\x05\x06") else [file]
    return [replace(file, codec=_codec(file.head(10))) for file in files]


def _codec(head: bytes) -> str | None:
    return next((name for name, magic in _CODECS.items() if re.match(magic, head, re.DOTALL)), None)


def _members(file: File) -> list[File]:
    with file.open() as stream:
        try:
            entries = zipfile.ZipFile(stream).infolist()
        except zipfile.BadZipFile:
            raise InputError(
                f"{file.label}: truncated or damaged zip archive: its index is missing"
            ) from None
    if any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries):
        raise InputError(f"{file.label}: spreadsheet workbooks are not read; save the sheet as CSV")
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{file.label}: the zip archive is encrypted; unpack it first")
    members = [
        File(file.path, f"{file.label}/{entry.filename}", entry.compress_size, index)
        for index, entry in enumerate(entries)
        if not entry.is_dir() and not _is_marker(entry.filename)
    ]
    if not members:
        raise InputError(f"{file.label}: the zip archive holds no data files")
    return sorted(members, key=lambda member: _natural(member.label))


def _find_local(pattern: str) -> list[File]:
    paths = []
    for match in (
        [pattern] if os.path.exists(pattern) else glob.glob(os.path.expanduser(pattern), recursive=True)
    ):
        if os.path.isdir(match):
            inside = glob.glob("**", root_dir=match, recursive=True)
            paths += [os.path.join(match, name) for name in inside if not _is_marker(name)]
        else:
            paths.append(match)
    paths = [path for path in dict.fromkeys(paths) if not os.path.isdir(path)]
    if not paths and os.path.isdir(pattern):
        raise InputError(f"{pattern}: the folder holds no data files")
    for path in paths:
        if not os.path.isfile(path):
            raise InputError(f"{path}: not a regular file (a pipe, a device or a broken link)")
    return [File(os.path.abspath(path), path, os.path.getsize(path)) for path in paths]


def _find_remote(pattern: str) -> list[File]:
    folder = pattern.rstrip("/") + "/"
    found = [] if pattern.endswith("/") else FileSystems.match([pattern])[0].metadata_list
    if FileSystems.split(pattern)[1].startswith(
        ("*", "?")
    ):  # as in a local glob, wildcards skip hidden files
        found = [entry for entry in found if FileSystems.split(entry.path)[1][:1] != "."]
    if not found and not glob.has_magic(pattern):
        inside = FileSystems.match([folder + "**"])[0].metadata_list
        found = [entry for entry in inside if not _is_marker(entry.path.removeprefix(folder))]
    return [File(entry.path, entry.path, entry.size_in_bytes) for entry in found if entry.path[-1] != "/"]


def _is_marker(relative_path: str) -> bool:
    """`_SUCCESS`, `.crc` files, `__MACOSX/` and the like, which sit beside data."""
    return any(part[:1] in ("_", ".") and part != "." for part in re.split(r"[/\\]", relative_path))


def _natural(name: str) -> list[Any]:
    return [(int(part), part) if index % 2 else part for index, part in enumerate(re.split("([0-9]+)", name))]
