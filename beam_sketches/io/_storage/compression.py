"""Compressed streams: told by their first bytes, and unpacked a little at a time."""

import bz2
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO, NamedTuple, Protocol

import zstandard

FAULTS = (zlib.error, lzma.LZMAError, zstandard.ZstdError)
_STEP_BYTES = 1 << 20


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, /) -> bytes: ...


class _Codec(NamedTuple):
    magic: bytes
    start: Callable[[], _Decompressor]
    feed_bytes: int  # so few that they cannot expand beyond some tens of megabytes


def _zstd() -> _Decompressor:
    return zstandard.ZstdDecompressor(max_window_size=1 << 31).decompressobj()  # as `zstd --long=31`


_CODECS = {
    "gzip": _Codec(rb"\x1f\x8b", partial(zlib.decompressobj, wbits=31), 32 << 10),
    "bz2": _Codec(rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2Decompressor, 32 << 10),
    "xz": _Codec(rb"\xfd7zXZ\0", lzma.LZMADecompressor, 32 << 10),
    "zstd": _Codec(rb"\x28\xb5\x2f\xfd|.\x2a\x4d\x18", _zstd, 2 << 10),
}


def codec_of(head: bytes) -> str | None:
    return next((name for name, codec in _CODECS.items() if re.match(codec.magic, head, re.DOTALL)), None)


def decompressed(stream: BinaryIO, codec: str) -> BinaryIO:
    return io.BufferedReader(_Joined(_chunks(stream, _CODECS[codec])))


def _chunks(stream: BinaryIO, codec: _Codec) -> Iterator[bytes]:
    """Archives may follow one another, and be padded with zeros. Anything else after one is a fault."""
    data = b""
    while data or (data := stream.read(codec.feed_bytes)):
        if not (data := data.lstrip(b"\0")):
            continue
        decompressor = codec.start()
        yield from _fed(decompressor, data)
        while not decompressor.eof:
            if not (data := stream.read(codec.feed_bytes)):
                raise EOFError("ends early")
            yield from _fed(decompressor, data)
        data = decompressor.unused_data


def _fed(decompressor: _Decompressor, data: bytes) -> Iterator[bytes]:
    if isinstance(decompressor, bz2.BZ2Decompressor | lzma.LZMADecompressor):
        yield decompressor.decompress(data, _STEP_BYTES)
        while not (decompressor.eof or decompressor.needs_input):
            yield decompressor.decompress(b"", _STEP_BYTES)
    else:
        yield decompressor.decompress(data)


class _Joined(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = filter(None, chunks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size
