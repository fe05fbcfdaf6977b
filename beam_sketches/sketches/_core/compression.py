"""Two codes for arrays of integers: byte planes under zstd, and bit planes under Rice's code."""

import struct
import threading
from typing import Any

import numpy as np
import zstandard
from numpy.typing import DTypeLike

from ..._kernels.dispatch import Words
from ...errors import CorruptSketchError

_LENGTH = struct.Struct("<I")
_contexts = threading.local()


class Cursor:
    """Reads stored bytes in order, and never past their end."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._data, self._at = memoryview(data), 0

    def take(self, size: int) -> memoryview:
        self._at += size
        require(self._at <= len(self._data), "it ends too soon")
        return self._data[self._at - size : self._at]

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def sized(self) -> memoryview:
        return self.take(self.unpack(_LENGTH)[0])

    @property
    def left(self) -> int:
        return len(self._data) - self._at

    @property
    def done(self) -> bool:
        return not self.left


def require(condition: object, fault: str) -> None:
    if not condition:
        raise CorruptSketchError(f"the sketch is damaged: {fault}")


def sized(data: bytes) -> bytes:
    return _LENGTH.pack(len(data)) + data


def pack_bytes(values: np.ndarray) -> bytes:
    """Every value's lowest byte, then the next, and so on: counters are alike in size, not in sequence."""
    values = values.reshape(-1)
    used = len(values) - int((values[::-1] != 0).argmax()) if values.any() else 0
    words = values[:used]
    if words.dtype.kind == "i":
        words = (words << 1 ^ words >> (8 * words.itemsize - 1)).view(f"u{words.itemsize}")
    planes = (int(words.max(initial=0)).bit_length() + 7) // 8
    compress = _zstd()[0].compress
    frames = [sized(compress((words >> 8 * plane).astype(np.uint8).data)) for plane in range(planes)]
    return b"".join([_LENGTH.pack(used), bytes([planes]), *frames])


def unpack_bytes(cursor: Cursor, size: int, dtype: DTypeLike) -> np.ndarray:
    """Signed values come back as int32 if they fit, otherwise as int64."""
    (used,), planes = cursor.unpack(_LENGTH), cursor.take(1)[0]
    signed = np.dtype(dtype).kind == "i"
    itemsize = (4 if planes <= 4 else 8) if signed else np.dtype(dtype).itemsize
    require(used <= size and planes <= itemsize, "it has more counters than its parameters allow")
    values = np.zeros(size, f"u{itemsize}")
    words = values[:used]
    for plane in range(planes):
        digits = np.frombuffer(_decompress(cursor.sized(), used), np.uint8)
        words |= np.left_shift(digits, 8 * plane, dtype=words.dtype)
    if signed:
        words[:] = words >> 1 ^ -(words & 1)
    return values.view(f"i{itemsize}") if signed else values


def pack_bits(bitmaps: Words) -> bytes:
    """For each bit, the gaps between the bitmaps in which it has its rarer value. Close to the entropy."""
    everywhere, anywhere = int(np.bitwise_and.reduce(bitmaps)), int(np.bitwise_or.reduce(bitmaps))
    first, end = (everywhere ^ everywhere + 1).bit_length() - 1, anywhere.bit_length()
    counts, remainders, quotients = [], [np.empty(0, np.uint8)], [np.empty(0, np.int64)]
    for plane in range(first, end):
        bits = bitmaps & np.uint64(1 << plane) != 0
        counts.append(int(np.count_nonzero(bits)))
        rare, _, shift = _rice(counts[-1], len(bits))
        gaps = np.diff(np.flatnonzero(bits == rare), prepend=-1) - 1
        remainders.append((gaps[:, None] >> np.arange(shift) & 1).astype(np.uint8).reshape(-1))
        quotients.append(gaps >> shift)
    stops = np.cumsum(np.concatenate(quotients) + 1)
    unary = np.zeros(stops.max(initial=0), np.uint8)
    unary[stops - 1] = 1
    stream = np.packbits(np.concatenate([*remainders, unary]), bitorder="little")
    return (
        bytes([first, end]) + np.array(counts, _count_type(len(bitmaps))).tobytes() + sized(stream.tobytes())
    )


def unpack_bits(cursor: Cursor, size: int) -> Words:
    first, end = cursor.take(2)
    require(first <= end <= 64, "its bit planes are out of range")
    count_type = _count_type(size)
    counts = np.frombuffer(cursor.take((end - first) * count_type.itemsize), count_type).tolist()
    require(max(counts, default=0) <= size, "a bit plane is overfull")
    codes = [_rice(count, size) for count in counts]
    bits = np.unpackbits(np.frombuffer(cursor.sized(), np.uint8), bitorder="little")
    quotients = np.diff(np.flatnonzero(bits[sum(n * shift for _, n, shift in codes) :]), prepend=-1) - 1
    require(len(quotients) == sum(n for _, n, _ in codes), "a bit plane has the wrong length")
    common = sum(1 << plane for plane, (rare, _, _) in enumerate(codes, first) if not rare)
    bitmaps = np.full(size, common + (1 << first) - 1, np.uint64)
    for plane, (_, n, shift) in enumerate(codes, first):
        gaps = (quotients[:n] << shift) + bits[: n * shift].reshape(n, shift) @ (1 << np.arange(shift))
        bits, quotients = bits[n * shift :], quotients[n:]
        places = np.cumsum(gaps + 1) - 1
        require(places.max(initial=0) < size, "a bit plane is too long")
        bitmaps[places] ^= np.uint64(1 << plane)
    return bitmaps


def _rice(ones: int, size: int) -> tuple[bool, int, int]:
    """A plane's rarer value, how often it occurs, and how many low bits of each gap are written plainly."""
    rare = 2 * ones <= size
    n = ones if rare else size - ones
    return rare, n, max(((26 * size - 13 * n) // (27 * n)).bit_length() - 1, 0) if n else 0


def _count_type(size: int) -> np.dtype:
    return np.dtype("<u2" if size < 2**16 else "<u4")


def _zstd() -> tuple[zstandard.ZstdCompressor, zstandard.ZstdDecompressor]:
    if not hasattr(_contexts, "pair"):
        # Short matches in counters are chance, and cost more than the Huffman codes they replace.
        tuning = zstandard.ZstdCompressionParameters.from_level(1, min_match=7)
        _contexts.pair = zstandard.ZstdCompressor(compression_params=tuning), zstandard.ZstdDecompressor()
    return _contexts.pair


def _decompress(frame: memoryview, size: int) -> bytes:
    try:
        require(size and zstandard.frame_content_size(frame) == size, "a compressed part has the wrong size")
        return _zstd()[1].decompress(frame, allow_extra_data=False)
    except zstandard.ZstdError as error:
        raise CorruptSketchError(f"the sketch is damaged: {error}") from None
