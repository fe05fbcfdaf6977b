"""Keyed sketches in a Parquet file, as docs/files.md specifies it."""

import re
import struct
from collections.abc import Iterable, Iterator
from hashlib import blake2b
from typing import BinaryIO
from zlib import crc32

import pyarrow as pa
import pyarrow.parquet as pq

from ..._keys import Key, framed, parse_framed
from ...errors import CorruptSketchError
from .files import File

_VERSION = 1
_SCHEMA = pa.schema([("key", pa.string()), ("encoded_key", pa.binary()), ("sketch", pa.binary())])
# Parquet's own checksums leave out the footer, and a lost row would be a wrong answer.
_SEAL = b"beam-sketches version %d crc32 %08x"
_SEAL_PATTERN = re.compile(rb"beam-sketches version (\d+) crc32 ([0-9a-f]{8})")
_TAIL_BYTES = 1024  # only the writer's name and a few flags follow the seal
_ROW_GROUP_BYTES = 32 << 20
_MAX_KEY_BYTES = 0xFFFF


def write_keyed(stream: BinaryIO, entries: Iterable[tuple[Key, bytes]]) -> None:
    sink = _Sealing(stream)
    with pq.ParquetWriter(
        sink, _SCHEMA, compression="none", use_dictionary=False, write_statistics=False, store_schema=False
    ) as writer:
        for rows in _row_groups(entries):
            writer.write_table(pa.table(list(map(list, zip(*rows, strict=True))), schema=_SCHEMA))
        writer.add_key_value_metadata({"beam_sketches": _SEAL % (_VERSION, 0)})
        sink.footer = bytearray()
    sink.seal()


def _row_groups(entries: Iterable[tuple[Key, bytes]]) -> Iterator[list[tuple[str, bytes, bytes]]]:
    rows, size = [], 0
    for key, data in entries:
        encoded = framed(key)
        if len(encoded) > _MAX_KEY_BYTES:
            raise ValueError(f"the key {key!r:.60} is longer than the limit of 64 KiB")
        readable = str(parse_framed(encoded, 0)[0]).encode(errors="backslashreplace").decode()
        rows.append((readable, encoded, data))
        if (size := size + len(data) + 2 * len(encoded) + 200) >= _ROW_GROUP_BYTES:
            yield rows
            rows, size = [], 0
    if rows:
        yield rows


class _Sealing:
    """Holds the footer back, to write the whole file's checksum into it."""

    closed = False

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._checksum = stream, 0
        self.footer: bytearray | None = None

    def write(self, data: bytes) -> None:
        self._checksum = crc32(data, self._checksum)
        if self.footer is None:
            self._stream.write(data)
        else:
            self.footer += data

    def seal(self) -> None:
        before, _, after = bytes(self.footer or b"").rpartition(_SEAL % (_VERSION, 0))
        self._stream.write(before + _SEAL % (_VERSION, self._checksum) + after)


def is_keyed(file: File) -> bool:
    return file.head(4) == b"PAR1"


def is_sealed(file: File) -> bool:
    """Tells a file of sketches from a table in Parquet."""
    if not is_keyed(file):
        return False
    with file.open() as stream:
        stream.seek(max(0, file.size - _TAIL_BYTES))
        return bool(_SEAL_PATTERN.search(stream.read(_TAIL_BYTES)))


def read_keyed(file: File) -> Iterator[tuple[Key, bytes]]:
    with file.open() as stream:
        _verify(stream, file)
        try:
            parquet = pq.ParquetFile(stream, pre_buffer=False)
            for index in range(parquet.num_row_groups):
                rows = parquet.read_row_group(index, ["encoded_key", "sketch"], use_threads=False)
                for key, data in zip(*rows.to_pydict().values(), strict=True):
                    yield parse_framed(key, 0)[0], data
        except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError, struct.error) as error:
            raise CorruptSketchError(f"{file.label}: the file of sketches is damaged: {error}") from None


def holds(file: File, entries: Iterable[tuple[Key, bytes]]) -> bool:
    """Whether it is a file of just these sketches, in any order."""
    try:
        return _digest(read_keyed(file)) == _digest(entries)
    except CorruptSketchError:
        return False


def _digest(entries: Iterable[tuple[Key, bytes]]) -> int:
    return sum(int.from_bytes(blake2b(framed(key) + data).digest()) for key, data in entries)


def _verify(stream: BinaryIO, file: File) -> None:
    tail_start = max(0, file.size - _TAIL_BYTES)
    stream.seek(tail_start)
    tail = stream.read(_TAIL_BYTES)
    *_, seal = [None, *_SEAL_PATTERN.finditer(tail)]
    if seal is None:
        raise CorruptSketchError(f"{file.label}: not a file of sketches, or one that was cut short")
    if int(seal[1]) > _VERSION:
        raise CorruptSketchError(f"{file.label}: the file has version {int(seal[1])}: upgrade beam-sketches")
    stream.seek(0)
    checksum = 0
    for start in range(0, tail_start, 1 << 22):
        checksum = crc32(stream.read(min(1 << 22, tail_start - start)), checksum)
    if crc32(tail[: seal.start(2)] + b"0" * 8 + tail[seal.end(2) :], checksum) != int(seal[2], 16):
        raise CorruptSketchError(
            f"{file.label}: the file of sketches is damaged: its checksum does not match"
        )
