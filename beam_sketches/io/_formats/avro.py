"""Avro's container files, shared out by the markers between their blocks."""

import bz2
import io
import json
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from ..._kernels.avro import read_long
from .._cells import as_text, kinds
from .._decoding import AvroPlan, Declared, most_rows, stated_type
from .._options import InputError, Options
from .._storage import File, decompressed
from .source import Batch, Piece, Source, Tally, ranges, small_batches

_BATCH_BYTES = 2 << 20
_SEARCH_BYTES = 1 << 16
_MARKER_BYTES = 16
# What a damaged schema or block leads to.
_FAULTS = (ValueError, LookupError, TypeError, AttributeError, OverflowError, pa.ArrowException)


def _expanded(block: bytes, size: int, codec: str) -> bytes:
    if size > 256 * len(block):  # more than either codec can pack
        raise ValueError(f"a block claims {size:,} bytes")
    data: bytes = pa.decompress(block, size, codec, asbytes=True)
    return data


def _snappy(block: bytes) -> bytes:
    size = 0
    for place, byte in enumerate(block[:5]):
        size |= (byte & 127) << 7 * place
        if byte < 128:
            break
    data = _expanded(block[:-4], size, "snappy")
    if zlib.crc32(data) != int.from_bytes(block[-4:]):
        raise ValueError("a block's checksum does not match")
    return data


_CODECS: dict[str, Callable[[bytes], bytes]] = {
    "null": bytes,
    "deflate": partial(zlib.decompress, wbits=-15),
    "snappy": _snappy,
    "zstandard": lambda block: decompressed(io.BytesIO(block), "zstd").read(),
    "bzip2": bz2.decompress,
    "xz": lzma.decompress,
    "lz4": lambda block: _expanded(block[4:], int.from_bytes(block[:4], "little"), "lz4_raw"),
}


class AvroSource(Source):
    format = "avro"

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        self.typed = options.as_stored
        with self._open(Tally()) as stream:
            header = _header(stream)
            self._marker, self._first_block = _exactly(stream, _MARKER_BYTES), stream.position
            self._codec = header.get(b"avro.codec", b"null").decode()
            if self._codec not in _CODECS:
                raise InputError(f"{file.label}: Avro's codec {self._codec!r} is not read")
            self._schema = header[b"avro.schema"]
            plan = self._plan()
            self.names = list(plan.fields)
            for name, cells in plan.columns(b"", 0).items():
                if not plan.varies(name):
                    self.types[name] = stated_type(plan.fields[name], cells.type)

    def _plan(self, names: list[str] | None = None) -> AvroPlan:
        schema: Declared = json.loads(self._schema)
        if not isinstance(schema, dict) or schema["type"] != "record":
            raise InputError(f"{self.file.label}: the Avro file holds bare values, not records")
        return AvroPlan(schema, names)

    @contextmanager
    def _open(self, tally: Tally) -> Iterator["_Counting"]:
        with self.file.open(tally.on_read) as stream:
            try:
                yield _Counting(stream)
            except InputError:
                raise
            except _FAULTS as error:
                raise InputError(f"{self.file.label}: truncated or damaged Avro file ({error})") from error
            except RecursionError as error:
                raise InputError(f"{self.file.label}: {error}") from None

    def pieces(self, workers: int) -> list[Piece]:
        return ranges(self.file, self.file.size, workers)

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        row, distinct = 0, list(dict.fromkeys(names))
        with self._open(tally) as stream:
            plan = self._plan(distinct)
            for data, rows in self._joined(self._blocks(stream, piece), most_rows(len(distinct))):
                columns = plan.columns(data, rows)
                corrected = [_widened_floats(columns[name]) for name in names]
                cells = [columns[name] if name in self.types else as_text(columns[name]) for name in names]
                place = partial(self._place, piece, row)
                yield from small_batches(pa.record_batch(cells, names), place, corrected)
                row += rows

    def _joined(self, blocks: Iterator[tuple[bytes, int]], most: int) -> Iterator[tuple[bytes, int]]:
        parts, size, rows = [], 0, 0
        for block, count in blocks:
            parts.append(_CODECS[self._codec](block))
            size, rows = size + len(parts[-1]), rows + count
            if size >= _BATCH_BYTES or rows >= most // 2:
                yield b"".join(parts), rows
                parts, size, rows = [], 0, 0
        yield b"".join(parts), rows

    def _blocks(self, stream: "_Counting", piece: Piece) -> Iterator[tuple[bytes, int]]:
        """The blocks that start within a piece, still compressed, and their numbers of rows."""
        if piece.start <= self._first_block:
            _exactly(stream, self._first_block)
        else:
            stream.seek(self._block_after(stream, piece))
        while (not self.file.seekable or stream.position < (piece.stop or 0)) and not stream.is_at_end():
            rows = read_long(stream)
            block = _exactly(stream, read_long(stream))
            if rows < 0 or _exactly(stream, _MARKER_BYTES) != self._marker:
                raise ValueError("a block does not end with the file's marker")
            yield block, rows

    def _block_after(self, stream: "_Counting", piece: Piece) -> int:
        for offset in range(piece.start - _MARKER_BYTES, piece.stop or 0, _SEARCH_BYTES):
            stream.seek(offset)
            if (found := stream.read(_SEARCH_BYTES + _MARKER_BYTES).find(self._marker)) >= 0:
                return offset + found + _MARKER_BYTES
        return self.file.size

    def _place(self, piece: Piece, first: int, row: int) -> str:
        """The rows before a piece are counted only now, so that workers need not know them."""
        with self._open(Tally()) as stream:
            before = (
                sum(rows for _, rows in self._blocks(stream, Piece(0, 0, piece.start))) if piece.start else 0
            )
        return self.numbered_row(before + first, row)


def _widened_floats(cells: pa.Array) -> int:
    """At most how many cells hold a `float`, to which the first release gave the digits of a `double`."""
    if cells.type == pa.float32():
        return int(pc.not_equal(pc.floor(cells), cells).true_count)
    return len(cells) - cells.null_count if pa.float32() in kinds.leaves(cells.type) else 0


def _header(stream: "_Counting") -> dict[bytes, bytes]:
    if _exactly(stream, 4) != b"Obj\x01":
        raise ValueError("it does not start as one does")
    entries = {}
    while count := read_long(stream):
        if count < 0:  # the size of these entries follows
            read_long(stream)
        for _ in range(abs(count)):
            name = _exactly(stream, read_long(stream))
            entries[name] = _exactly(stream, read_long(stream))
    return entries


def _exactly(stream: "_Counting", size: int) -> bytes:
    if not 0 <= size < 1 << 31:
        raise ValueError(f"a block claims {size:,} bytes")
    # In steps, so that a false claim takes no memory.
    data = b"".join(stream.read(min(_BATCH_BYTES, left)) for left in range(size, 0, -_BATCH_BYTES))
    if len(data) < size:
        raise ValueError("it ends early")
    return data


class _Counting:
    """Knows where it is and whether that is the end, which a decompressing stream cannot say."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._ahead, self.position = stream, b"", 0

    def is_at_end(self) -> bool:
        self._ahead = self._ahead or self._stream.read(1)
        return not self._ahead

    def read(self, size: int) -> bytes:
        data, self._ahead = self._ahead + self._stream.read(size - len(self._ahead)), b""
        self.position += len(data)
        return data

    def seek(self, position: int) -> None:
        self._ahead, self.position = b"", self._stream.seek(position)
