"""The stored form of a column of integers, and of byte strings, as docs/format.md specifies it."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from .._core import Cursor, pack_bytes, require, sized, unpack_bytes

# Up to this many values are not compressed: zstd would cost time and save nothing.
_SHORT = 64
# A reader refuses strings that claim to have shrunk more, so that few bytes cannot take much memory.
_MOST_SHRINKAGE = 64
_PLAIN, _COMPRESSED = b"\0", b"\1"


def pack_column(values: Sequence[int]) -> bytes:
    """Values that fit int64. The reader must know how many there are."""
    if len(values) > _SHORT:
        return pack_bytes(np.array(values, np.int64))
    packed = bytearray()
    for value in values:
        rest = value << 1 ^ value >> 63
        while rest > 127:
            packed.append(rest & 127 | 128)
            rest >>= 7
        packed.append(rest)
    return bytes(packed)


def unpack_column(body: Cursor, length: int) -> list[int]:
    if length > _SHORT:
        return unpack_bytes(body, length, np.int64).tolist()
    return [_varint(body) for _ in range(length)]


def _varint(body: Cursor) -> int:
    word = shift = 0
    while (byte := body.take(1)[0]) > 127 and shift < 63:
        word |= (byte & 127) << shift
        shift += 7
    word |= byte << shift
    require(word < 2**64, "a number is too long")
    return word >> 1 ^ -(word & 1)


def pack_strings(strings: Sequence[bytes]) -> bytes:
    """None may be empty. The reader must know how many there are."""
    text = b"".join(strings)
    form, data = _PLAIN, text
    if len(strings) > _SHORT:
        compressed = pack_bytes(np.frombuffer(text, np.uint8))
        if len(compressed) < len(text) <= _MOST_SHRINKAGE * len(compressed):
            form, data = _COMPRESSED, compressed
    return form + sized(data) + pack_column(list(map(len, strings)))


def unpack_strings(body: Cursor, length: int) -> list[bytes]:
    form, data = bytes(body.take(1)), body.sized()
    require(form in (_PLAIN, _COMPRESSED), "its keys have no known code")
    most = len(data) * (1 if form == _PLAIN else _MOST_SHRINKAGE)
    require(length <= most, "its keys are too short")
    sizes = unpack_column(body, length)
    require(min(sizes, default=1) > 0 and sum(sizes) <= most, "a key has an impossible length")
    if form == _PLAIN:
        text = bytes(data)
        require(len(text) == sum(sizes), "its keys have bytes left over")
    else:
        text = unpack_bytes(planes := Cursor(data), sum(sizes), np.uint8).tobytes()
        require(planes.done, "its keys have bytes left over")
    return [text[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
