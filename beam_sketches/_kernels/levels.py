"""The loops of the level sketch: which level and buckets a key has, and what it adds to them."""

import numpy as np

from .dispatch import Words, kernel
from .mixing import GOLDEN, MASK, bucket_of, draw, leading_zeros, unmix

ROWS, LANES, KINDS, DEPTH = 3, 64, 3, 48
LEVEL_STREAM, _WORD_STREAM, _BUCKET_STREAM = 40, 41, 44
_WORD_SALTS = np.array([(_WORD_STREAM + row + 1) * GOLDEN & MASK for row in range(ROWS)], np.uint64)


@kernel
def sort_by_level(records: Words, splits: int, out: Words, ends: np.ndarray) -> None:
    """out = the columns of records, stably sorted by the level of the id in column 0. Level j ends at ends[j]."""
    levels = level_of(records[:, 0], splits)
    out[:] = records[np.argsort(levels, kind="stable")].T
    ends[:] = np.cumsum(np.bincount(levels, minlength=splits + DEPTH))


@kernel
def locate_codewords(ids: Words, kinds: Words, width: int, buckets: np.ndarray, words: Words) -> None:
    """Each key's bucket and codeword in each row. Row r has the buckets from r * width.

    A bucket shows a codeword only up to its sign. So the bucket is a hash of what it shows, moved along by
    what it does not: the word's top bit and the kind of key.
    """
    for row in range(ROWS):
        words[row] = draw(ids, _WORD_STREAM + row)
        shift = (2 * kinds + (words[row] >> 63)).view(np.int64)
        buckets[row] = row * width + (_home(words[row], width) + shift) % width


@kernel
def add_codewords(counters: np.ndarray, buckets: np.ndarray, words: Words, counts: np.ndarray) -> None:
    """Adds counts[i] to counter j of buckets[r, i] where bit j of words[r, i] is set, and subtracts it elsewhere."""
    for row_buckets, row_words in zip(buckets, words, strict=True):
        order = np.argsort(row_buckets)
        for start in range(0, len(order), 4096):
            part = order[start : start + 4096]
            touched, firsts = np.unique(row_buckets[part], return_index=True)
            terms = signs_of(row_words[part]) * counts[part, None].astype(counters.dtype)
            counters[touched] += np.add.reduceat(terms, firsts, dtype=counters.dtype)


def level_of(ids: Words, splits: int) -> np.ndarray:
    """A key's place in [0, 1) falls in one of `splits` slices, the lowest of which is halved again and again."""
    places = draw(ids, LEVEL_STREAM)
    slices = bucket_of(places, splits)
    halvings = np.minimum(leading_zeros(places * np.uint64(splits)), DEPTH)
    return splits - 1 + np.where(slices > 0, -slices, halvings)


def codewords(ids: Words, kinds: Words, width: int) -> tuple[np.ndarray, Words]:
    buckets, words = np.empty((ROWS, len(ids)), np.int64), np.empty((ROWS, len(ids)), np.uint64)
    locate_codewords(ids, kinds, width, buckets, words)
    return buckets, words


def keys_spelt(words: Words, buckets: np.ndarray, width: int) -> tuple[np.ndarray, Words, Words]:
    """Undoes `codewords` for rows of words, known up to sign, that were read from `buckets`.

    Returns the position in `buckets`, the id and the kind for each word that can belong where it was read.
    """
    shifts = (buckets % width)[:, None] - _home(words, width)
    shifts[shifts < 0] += width
    position, variant = np.nonzero(shifts < 2 * KINDS)
    shift, word = shifts[position, variant].view(np.uint64), words[position, variant]
    word = np.where(word >> 63 == shift & 1, word, ~word)
    return position, unmix(word) - _WORD_SALTS[buckets[position] // width % ROWS], shift >> 1


def signs_of(words: Words) -> np.ndarray:
    """Each bit as +1 or -1, along a new last axis."""
    bits = np.unpackbits(np.ascontiguousarray(words)[..., None].view(np.uint8), axis=-1, bitorder="little")
    return 2 * bits.view(np.int8) - 1


def words_of(values: np.ndarray) -> Words:
    """The words whose bits tell where the last axis is positive."""
    return np.packbits(values > 0, axis=-1, bitorder="little").view(np.uint64)[..., 0]


def _home(words: Words, width: int) -> np.ndarray:
    return bucket_of(draw(np.minimum(words, ~words), _BUCKET_STREAM), width)
