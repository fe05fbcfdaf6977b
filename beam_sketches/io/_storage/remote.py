"""Reads a remote file without fetching much more of it than is wanted."""

import io
import os
import threading
from collections import OrderedDict
from typing import BinaryIO, NamedTuple

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

_LEAST_BYTES = 32 << 10
_MOST_AHEAD_BYTES = 2 << 20
_MOST_SPANS = 6
_MOST_FILES = 12


class Span(NamedTuple):
    start: int
    data: bytes


class Fetched(list[Span]):
    """The parts of a file that were downloaded last. They never travel in a pickle."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Fetched, ()


# Only the files in use keep theirs, so that memory does not grow with the number of files.
_in_use: OrderedDict[int, Fetched] = OrderedDict()
_in_use_lock = threading.Lock()


def _use(fetched: Fetched) -> None:
    with _in_use_lock:
        _in_use[id(fetched)] = fetched
        _in_use.move_to_end(id(fetched))
        if len(_in_use) > _MOST_FILES:
            _in_use.popitem(last=False)[1].clear()


class RemoteStream(io.BufferedIOBase):
    """Beam's own streams fetch 16 MiB at every open and every seek, however little is read."""

    def __init__(self, path: str, size: int, fetched: Fetched) -> None:
        self._path, self._size, self._fetched = path, size, fetched
        self._stream: BinaryIO | None = None
        self._position = self._run_start = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = max(0, offset + (0, self._position, self._size)[whence])
        if position != self._position:
            self._position = self._run_start = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        stop = self._size if size is None or size < 0 else min(self._size, self._position + size)
        parts = []
        while self._position < stop:
            start, data = self._held() or self._fetch(stop - self._position)
            parts.append(data[self._position - start : stop - start])
            self._position += len(parts[-1])
        return b"".join(parts)

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
        super().close()

    def _held(self) -> Span | None:
        spans = list(self._fetched)  # the members of an archive share them, in several threads
        return next((span for span in spans if 0 <= self._position - span.start < len(span.data)), None)

    def _fetch(self, size: int) -> Span:
        if size <= _MOST_AHEAD_BYTES // 2:  # a long run of small reads is likely to go on
            size = max(size, _LEAST_BYTES, min((self._position - self._run_start) // 4, _MOST_AHEAD_BYTES))
        ahead = (span.start - self._position for span in list(self._fetched) if span.start > self._position)
        size = min(size, self._size - self._position, *ahead)
        if self._stream is None:
            self._stream = FileSystems.open(self._path, compression_type=CompressionTypes.UNCOMPRESSED)
        unbuffered = self._stream.raw if isinstance(self._stream, io.BufferedReader) else self._stream
        unbuffered.seek(self._position)
        if not (data := unbuffered.read(size)):
            raise EOFError("it has become shorter since it was listed")
        span = Span(self._position, data)
        if len(data) <= _MOST_AHEAD_BYTES:
            _use(self._fetched)
            self._fetched.append(span)
            del self._fetched[:-_MOST_SPANS]
        return span
