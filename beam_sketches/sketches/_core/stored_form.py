"""The stored form of every sketch, as docs/format.md specifies it."""

import struct
from collections.abc import Iterable, Mapping
from zlib import crc32

import numpy as np

from ...errors import CorruptSketchError
from .blocks import Block, Ranks
from .compression import Cursor, pack_bits, pack_bytes, require, unpack_bits, unpack_bytes

MAGIC = b"BSKT"
VERSION = 1
# The form in which coders and pickles hold a linear sketch.
_WORKING_VERSION = 2

_START = struct.Struct("<4sBBBI")  # magic, version, kind, length of the parameters, seed
_SIZES = struct.Struct("<IH")  # records, blocks
_BLOCK = struct.Struct("<HIB")  # number, counters, code
_WORKING = struct.Struct("<QI")  # load, length of the table
_BYTE_PLANES, _BIT_PLANES = range(2)
_PARAMETERS = {b"q": struct.Struct("<q"), b"d": struct.Struct("<d"), b"?": struct.Struct("<?")}
_TYPE_CODES = {int: b"q", float: b"d", bool: b"?"}
# Up to this many records are stored as they are: their ids do not compress, and zstd takes time.
_PLAIN_RECORDS = 64
_CRC_OF_CHECKED = 0x2144DF1C  # what CRC-32 gives for any bytes followed by their own CRC-32

Counters = dict[int, np.ndarray]
Parameter = float | None


def pack_header(kind: int, seed: Parameter, parameters: Iterable[Parameter]) -> bytes:
    packed = b""
    for value in parameters:
        code = _TYPE_CODES.get(type(value))
        packed += b"n" if code is None else code + _PARAMETERS[code].pack(value)
    return _START.pack(MAGIC, VERSION, kind, len(packed), seed) + packed


def sealed(header: bytes, body: bytes) -> bytes:
    return b"".join([header, body, crc32(body, crc32(header)).to_bytes(4, "little")])


def working_form(header: bytes, load: int, table: bytes, counters: bytes) -> bytes:
    return sealed(_with_version(header, _WORKING_VERSION) + _WORKING.pack(load, len(table)) + table, counters)


def working_parts(body: Cursor) -> tuple[int, bytes, bytes]:
    """The load, the table and the counters that `working_form` was given."""
    load, length = body.unpack(_WORKING)
    return load, bytes(body.take(length)), bytes(body.take(body.left))


def _with_version(header: bytes, version: int) -> bytes:
    return b"%b%c%b" % (MAGIC, version, header[5:])


def opened(data: bytes) -> tuple[bytes, Cursor, bool]:
    """Checks that the bytes are whole. Returns the header, the body, and whether that is in the working form."""
    if data[:4] != MAGIC:
        raise CorruptSketchError("these bytes are not a sketch: they do not start with BSKT")
    if len(data) > 4 and data[4] > _WORKING_VERSION:
        raise CorruptSketchError(
            f"the sketch has format version {data[4]}, and this release reads up to {_WORKING_VERSION}: "
            "upgrade beam-sketches"
        )
    if len(data) < _START.size or crc32(data) != _CRC_OF_CHECKED:
        raise CorruptSketchError("the sketch is damaged or cut short: its checksum does not match")
    end = _START.size + data[6]
    header, body, working = data[:end], Cursor(memoryview(data)[end:-4]), data[4] == _WORKING_VERSION
    return _with_version(header, VERSION) if working else header, body, working


def unpack_header(header: bytes) -> tuple[int, int, list[Parameter]]:
    """The kind, the seed and the other parameters."""
    cursor = Cursor(header)
    _, _, kind, _, seed = cursor.unpack(_START)
    parameters = []
    while not cursor.done:
        code = bytes(cursor.take(1))
        require(code == b"n" or code in _PARAMETERS, "a parameter has no known type")
        parameters.append(None if code == b"n" else cursor.unpack(_PARAMETERS[code])[0])
    return kind, seed, parameters


def pack(
    width: int,
    log: bytearray,
    layout: Mapping[int, Block],
    counters: Counters | None,
    tight: bool,
) -> bytes:
    """`tight` spends time to save bytes."""
    length = len(log) // (8 * width)
    if length <= _PLAIN_RECORDS and not counters:
        return _SIZES.pack(length, 0) + log
    used = [(number, values) for number, values in sorted((counters or {}).items()) if values.any()]
    parts = [_SIZES.pack(length, len(used))]
    if length:
        columns = np.frombuffer(bytes(log), np.uint64).reshape(-1, width).T.copy()
        columns[0] = np.diff(columns[0], prepend=np.uint64(0))
        parts += [pack_bytes(column.view(np.int64) if i == 1 else column) for i, column in enumerate(columns)]
    for number, values in used:
        by_bit = tight and isinstance(layout[number], Ranks)
        parts.append(_BLOCK.pack(number, values.size, _BIT_PLANES if by_bit else _BYTE_PLANES))
        parts.append(pack_bits(values) if by_bit else pack_bytes(layout[number].stored(values)))
    return b"".join(parts)


def unpack(
    cursor: Cursor, width: int, most_records: int, layout: Mapping[int, Block]
) -> tuple[bytearray, Counters | None]:
    """The records or the counters that follow the header. Nothing is allocated beyond what the layout allows."""
    length, block_count = cursor.unpack(_SIZES)
    if length <= _PLAIN_RECORDS and not block_count:
        return bytearray(cursor.take(8 * width * length)), None
    require(length <= most_records and not (length and block_count), "its table is too long")
    log, counters = bytearray(), {}
    if length:
        # Ids are random, so a real table is at least this long.
        require(cursor.left >= 2 * length, "its table is too short")
        records = np.empty((length, width), np.uint64)
        for i in range(width):
            records[:, i] = unpack_bytes(cursor, length, np.int64 if i == 1 else np.uint64)
        records[:, 0] = np.cumsum(records[:, 0])
        log = bytearray(records.tobytes())
    for _ in range(block_count):
        number, size, code = cursor.unpack(_BLOCK)
        require(number in layout and number not in counters, "it has a block that its kind does not")
        block = layout[number]
        require(size == block.size, "its counters do not fit its parameters")
        by_bit = code == _BIT_PLANES and isinstance(block, Ranks)
        require(by_bit or code == _BYTE_PLANES, "a block has no known code")
        values = unpack_bits(cursor, size) if by_bit else unpack_bytes(cursor, size, block.dtype(0))
        counters[number] = block.restored(values.reshape(block.shape))
        require(block.holds(counters[number]), "a counter is out of range")
    return log, counters or None
