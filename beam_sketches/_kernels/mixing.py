"""The mixing functions of common.h, for arrays."""

import numpy as np

from .dispatch import Words

GOLDEN = 0x9E3779B97F4A7C15
MASK = 2**64 - 1
_FIRST, _SECOND = 0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53


def mix(words: Words) -> Words:
    return _shuffle(words, _FIRST, _SECOND)


def unmix(words: Words) -> Words:
    return _shuffle(words, pow(_SECOND, -1, 2**64), pow(_FIRST, -1, 2**64))


def mix_one(word: int) -> int:
    word &= MASK
    word = (word ^ word >> 33) * _FIRST & MASK
    word = (word ^ word >> 33) * _SECOND & MASK
    return word ^ word >> 33


def draw(ids: Words, stream: int) -> Words:
    """The hash of each id for one purpose. Different streams are independent."""
    return mix(ids + np.uint64((stream + 1) * GOLDEN & MASK))


def bucket_of(hashes: Words, width: int) -> np.ndarray:
    return ((hashes >> 32) * np.uint64(width) >> 32).view(np.int64)


def leading_zeros(words: Words) -> np.ndarray:
    """64 for 0."""
    # Without the bit below each 1, rounding to a float cannot carry into the next power of two.
    return 64 - np.frexp((words & ~(words >> 1)).astype(np.float64))[1].astype(np.int64)


def _shuffle(words: Words, first: int, second: int) -> Words:
    words = (words ^ words >> 33) * np.uint64(first)
    words = (words ^ words >> 33) * np.uint64(second)
    return words ^ words >> 33
