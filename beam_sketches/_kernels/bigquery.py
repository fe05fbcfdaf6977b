"""Fingerprint2011, the hash of BigQuery's HLL++ sketches, and their registers."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .dispatch import Words, kernel
from .mixing import MASK, leading_zeros

_K0, _K1, _K2, _K3 = 0xA5B85C5E198ED849, 0x8D58AC26AFE12E47, 0xC47B6E9E3A970ED3, 0xC6A4A7935BD1E995


@kernel
def fingerprint_spans(data: NDArray[np.uint8], offsets: NDArray[np.int64], out: Words) -> None:
    """The hash of each `data[offsets[i]:offsets[i + 1]]`."""
    if len(out) and (offsets[0] < 0 or offsets[-1] > len(data) or np.diff(offsets).min() < 0):
        raise ValueError("offsets must ascend and lie within data")
    out[:] = [_fingerprint(data[start:stop].tobytes()) for start, stop in pairwise(offsets.tolist())]


@kernel
def raise_registers(registers: NDArray[np.uint8], hashes: Words) -> None:
    """A hash's top bits pick a register, which keeps the highest rank: the place of the first 1 in the rest."""
    precision = len(registers).bit_length() - 1
    ranks = leading_zeros(hashes << precision | np.uint64(1 << (precision - 1))) + 1
    np.maximum.at(registers, (hashes >> (64 - precision)).astype(np.intp), ranks.astype(np.uint8))


def _fingerprint(key: bytes) -> int:
    body = _of_short(key) if len(key) <= 32 else _of_medium(key) if len(key) <= 64 else _of_long(key)
    result = _joined(
        body + (_word(key, -8) if len(key) > 8 else _K0), _word(key, 0) if len(key) >= 8 else _K0
    )
    return (result - 2) & MASK if result < 2 else result


def _of_short(key: bytes) -> int:
    state = _K0 ^ _K1 ^ _K2 ^ len(key) * _K3
    for at in range(0, len(key), 8):
        word = _folded(_word(key, at) * _K3) * _K3 if at + 8 <= len(key) else _word(key, at)
        state = (state ^ word) * _K3 & MASK
    return _folded(_folded(state) * _K3)


def _of_medium(key: bytes) -> int:
    def half(start: int, middle: int, last: int) -> tuple[int, int]:
        once = start + _word(key, middle)
        twice = once + _word(key, middle + 8)
        return twice + last, _right(start + last, 52) + _right(start, 37) + _right(once, 7) + _right(
            twice, 31
        )

    front = half(_word(key, 0) + (len(key) + _word(key, -16)) * _K0, 8, _word(key, 24))
    back = half(_word(key, 16) + _word(key, -32), -24, _word(key, -8))
    both = _folded((front[0] + back[1]) * _K2 + (back[0] + front[1]) * _K0)
    return _folded(both * _K0 + front[1]) * _K2


def _of_long(key: bytes) -> int:
    def stirred(block: int, one: int, other: int) -> tuple[int, int]:
        start, last = one + _word(key, block), _word(key, block + 24)
        most = start + _word(key, block + 8) + _word(key, block + 16)
        return (most + last) & MASK, (_right(other + start + last, 51) + _right(most, 23) + start) & MASK

    front, back = stirred(-64, len(key), _word(key, -16) ^ _K1), stirred(-32, len(key) * _K1, _K0)
    spare = (_word(key, -56) ^ _K0) + _folded(front[1]) * _K1
    lead, side = _right(spare + _word(key, 0), 39) * _K1, _right(_word(key, -16) ^ _K1, 33) * _K1
    for block in range(0, len(key) - 64, 64):
        following = _right(lead + side + front[0] + _word(key, block + 16), 37) * _K1 ^ back[1]
        side = _right(side + front[1] + _word(key, block + 48), 42) * _K1 ^ front[0]
        lead, spare = _right(spare ^ back[0], 33), following
        front, back = (
            stirred(block, front[1] * _K1, spare + back[0]),
            stirred(block + 32, lead + back[1], side),
        )
    return _joined(
        _joined(front[0], back[0]) + _folded(side) * _K1 + spare, _joined(front[1], back[1]) + lead
    )


def _word(key: bytes, at: int) -> int:
    """A negative place counts from the end."""
    return int.from_bytes(key[at : at + 8 or None], "little")


def _right(word: int, by: int) -> int:
    word &= MASK
    return (word >> by | word << (64 - by)) & MASK


def _folded(word: int) -> int:
    word &= MASK
    return word ^ word >> 47


def _joined(high: int, low: int) -> int:
    return _folded((high ^ _folded((low ^ high) * _K3)) * _K3) * _K3 & MASK
