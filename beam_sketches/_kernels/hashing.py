"""Hashes keys that lie in buffers."""

from itertools import pairwise
from typing import Any

import mmh3
import numpy as np
from numpy.typing import NDArray

from .dispatch import Words, kernel
from .mixing import leading_zeros, mix

_C1, _C2 = np.uint64(0x87C37B91114253D5), np.uint64(0x4CF5AD432745937F)
# Above this length, one call of mmh3 a key beats a NumPy pass for every 16 bytes.
_LONG = 256


@kernel
def coupons_of_words(words: Words, seed: int, out: Words) -> None:
    """The coupon of each word's 8 bytes: its hash's first word, shifted left by 6, plus its rank."""
    seeds = np.full(len(words), seed, np.uint64)
    out[:] = _coupons(*_finish(seeds, seeds, words, np.zeros_like(words), np.uint64(8)))


@kernel
def scramble(words: Words, inner: int, outer: int, out: Words) -> None:
    """A bijection of 64-bit words, chosen by two salts."""
    out[:] = mix(mix(words + np.uint64(inner)) + np.uint64(outer))


@kernel
def hash_spans(data: NDArray[np.uint8], offsets: NDArray[Any], seed: int, coupons: bool, out: Words) -> None:
    """The first hash word, or the coupon, of each `data[offsets[i]:offsets[i + 1]]`."""
    if not len(out):
        return
    edges = offsets.astype(np.int64)
    lengths = np.diff(edges)
    if edges[0] < 0 or edges[-1] > len(data) or lengths.min() < 0:
        raise ValueError("offsets must ascend and lie within data")
    if lengths.max() > _LONG:
        view = data.data
        digests = b"".join(mmh3.mmh3_x64_128_digest(view[a:b], seed) for a, b in pairwise(edges.tolist()))
        first, second = np.frombuffer(digests, np.uint64).reshape(-1, 2).T
    else:
        first, second = _murmur(data[edges[0] : edges[-1]], edges[:-1] - edges[0], lengths, seed)
    out[:] = _coupons(first, second) if coupons else first


def _murmur(
    data: NDArray[np.uint8], starts: np.ndarray, lengths: np.ndarray, seed: int
) -> tuple[Words, Words]:
    padded = np.concatenate([data, np.zeros(16, np.uint8)])
    word_at: Words = np.ndarray(len(padded) - 7, np.uint64, padded, strides=(1,))
    first, second = np.full((2, len(starts)), seed, np.uint64)
    for done in range(0, lengths.max() - 15, 16):
        live = np.flatnonzero(lengths >= done + 16)
        at = starts[live] + done
        first[live] = (_rotate(first[live] ^ _stir_first(word_at[at]), 27) + second[live]) * 5 + 0x52DCE729
        second[live] = (
            _rotate(second[live] ^ _stir_second(word_at[at + 8]), 31) + first[live]
        ) * 5 + 0x38495AB5
    at, sizes = starts + (lengths & ~15), lengths.view(np.uint64)
    keep, past_low = ~(~np.uint64(0) << (sizes & 7) * 8), -(sizes >> 3 & 1)
    return _finish(first, second, word_at[at] & (keep | past_low), word_at[at + 8] & keep & past_low, sizes)


def _finish(first: Words, second: Words, low: Words, high: Words, length: Any) -> tuple[Words, Words]:
    first, second = first ^ _stir_first(low) ^ length, second ^ _stir_second(high) ^ length
    first = first + second
    second = mix(second + first)
    first = mix(first) + second
    return first, first + second


def _coupons(first: Words, second: Words) -> Words:
    return first << 6 | leading_zeros(second | 1).view(np.uint64)


def _rotate(words: Words, by: int) -> Words:
    return words << by | words >> (64 - by)


def _stir_first(words: Words) -> Words:
    return _rotate(words * _C1, 31) * _C2


def _stir_second(words: Words) -> Words:
    return _rotate(words * _C2, 33) * _C1
