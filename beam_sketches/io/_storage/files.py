"""A file wherever it is kept, and its bytes however they are packed."""

import io
import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import BinaryIO, NamedTuple, cast

from apache_beam.io.filesystems import FileSystems

from .._options import InputError
from . import compression, folders, lake_marks
from .file_names import is_marker, natural
from .remote import Fetched, RemoteStream

_ARCHIVE_SUFFIXES = re.compile(r"(\.(gz|gzip|bz2|xz|zst|zstd|zip))+$")
_FAULTS = (OSError, EOFError, zipfile.BadZipFile, NotImplementedError, *compression.FAULTS)
OnRead = Callable[[int], None]


class Member(NamedTuple):
    number: int
    name: str
    archive_size: int


@dataclass(frozen=True)
class File:
    """A file, one member of a zip archive, or a lake's table."""

    path: str
    label: str
    size: int  # as stored
    member: Member | None = None
    codec: str | None = None
    found_in: str | None = None  # the folder that was named, or that a glob starts from
    lake: str | None = None
    fetched: Fetched = field(default_factory=Fetched, compare=False, repr=False)

    @property
    def seekable(self) -> bool:
        return self.member is None and self.codec is None

    @property
    def is_remote(self) -> bool:
        return bool(FileSystems.get_scheme(self.path))

    @property
    def suffix(self) -> str:
        return os.path.splitext(_ARCHIVE_SUFFIXES.sub("", self.label.lower()))[1]

    @contextmanager
    def open(self, on_read: OnRead | None = None) -> Iterator[BinaryIO]:
        """The uncompressed bytes. Faults met while reading them become `InputError`s."""
        if self.lake:
            raise InputError(f"{self.label}: this {self.lake} table has rows, but no bytes of its own")
        with ExitStack() as stack:
            try:
                stream = stack.enter_context(self.stored_bytes())
                if on_read:
                    stream = cast(BinaryIO, _Watched(stream, on_read))
                if self.member is not None:
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    entry = archive.infolist()[self.member.number]
                    stream = cast(BinaryIO, stack.enter_context(archive.open(entry)))
                yield compression.decompressed(stream, self.codec) if self.codec else stream
            except _FAULTS as error:
                cause = getattr(error, "strerror", None) or f"truncated or damaged ({error or 'ends early'})"
                raise InputError(f"{self.label}: {cause}") from error

    def stored_bytes(self) -> BinaryIO:
        if not self.is_remote:
            return open(self.path, "rb")
        size = self.member.archive_size if self.member else self.size
        return cast(BinaryIO, RemoteStream(self.path, size, self.fetched))

    @contextmanager
    def open_seekable(self, on_read: OnRead | None = None) -> Iterator[BinaryIO]:
        """For formats with an index at their end. A packed file is first unpacked to disk."""
        with self.open(on_read) as stream:
            if self.seekable:
                yield stream
            else:
                with tempfile.TemporaryFile() as copy:
                    shutil.copyfileobj(stream, copy)
                    copy.seek(0)
                    yield cast(BinaryIO, copy)

    def head(self, size: int) -> bytes:
        if self.lake:
            return b""
        with self.open() as stream:
            return stream.read(size)


class _Watched(io.BufferedIOBase):
    def __init__(self, stream: BinaryIO, on_read: OnRead) -> None:
        self._stream, self._on_read = stream, on_read

    def read(self, size: int | None = -1) -> bytes:
        data = self._stream.read(-1 if size is None else size)
        self._on_read(len(data))
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def file_at(location: str, size: int | None = None) -> File:
    """The file that a lake's metadata names, in Hadoop's way or in Beam's."""
    path = re.sub(r"^s3[an]://", "s3://", re.sub(r"^file:(//)?", "", location))
    if size is None and (size := folders.size_of(path)) is None:
        raise InputError(f"{location}: no such file")
    return File(path, path, size)


def unpack(file: File) -> list[File]:
    """Looks inside: a zip archive becomes its members, and compression is told by its first bytes."""
    files = _members(file) if file.head(4) in (b"PK\x03\x04", b"PK\x05\x06") else [file]
    return [replace(file, codec=compression.codec_of(file.head(10))) for file in files]


def _members(file: File) -> list[File]:
    with file.open() as stream:
        try:
            entries = zipfile.ZipFile(stream).infolist()
        except zipfile.BadZipFile:
            raise InputError(
                f"{file.label}: truncated or damaged zip archive: its index is missing"
            ) from None
    names = [entry.filename for entry in entries]
    if "[Content_Types].xml" in names and "xl/workbook.xml" in names:
        return [file]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{file.label}: of office files only xlsx is read; save the sheet as CSV or xlsx")
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{file.label}: the zip archive is encrypted; unpack it first")
    for lake in lake_marks.tables_among(names).values():
        raise InputError(f"{file.label}: the zip archive holds a table of {lake}; unpack it first")
    members = [
        replace(
            file,
            label=f"{file.label}/{entry.filename}",
            size=entry.compress_size,
            member=Member(index, entry.filename, file.size),
        )
        for index, entry in enumerate(entries)
        if not entry.is_dir() and not any(map(is_marker, re.split(r"[/\\]", entry.filename)))
    ]
    if not members:
        raise InputError(f"{file.label}: the zip archive holds no data files")
    return sorted(members, key=lambda member: natural(member.label))
