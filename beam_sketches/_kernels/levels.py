"""The loops of the level sketch: which level and buckets a key has, what it adds to them, and reading it back."""

import numpy as np

from .dispatch import Words, kernel
from .mixing import GOLDEN, MASK, bucket_of, draw, leading_zeros, unmix

ROWS, LANES, KINDS, DEPTH = 3, 64, 3, 48
LEVEL_STREAM, _WORD_STREAM, _BUCKET_STREAM = 40, 41, 44
# A word is tried with every combination of this many of its faintest counters turned over.
_DOUBTS = 4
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


@kernel
def spell_keys(counters: np.ndarray, buckets: np.ndarray, splits: int, levels: np.ndarray, out: Words) -> int:
    """Undoes `locate_codewords` for the likeliest readings of each bucket. `counters` is `levels`, end to end.

    Each reading that belongs in its bucket and level fills a row of `out` with an id, a kind and a position in
    `levels`. Returns how many did.
    """
    width, buckets = len(counters) // (ROWS * len(levels)), buckets[counters[buckets].any(axis=1)]
    words = _readings(counters[buckets])
    shifts = ((buckets % width)[:, None] - _home(words, width)) % width
    position, reading = np.nonzero(shifts < 2 * KINDS)
    shift, word = shifts[position, reading].view(np.uint64), words[position, reading]
    slots, rows = np.divmod(buckets[position] // width, ROWS)
    ids = unmix(np.where(word >> 63 == shift & 1, word, ~word)) - _WORD_SALTS[rows]
    keys = np.stack([ids, shift >> 1, slots.view(np.uint64)], axis=1)[level_of(ids, splits) == levels[slots]]
    out[: len(keys)] = keys
    return len(keys)


@kernel
def correlate_codewords(counters: np.ndarray, buckets: np.ndarray, words: Words, out: Words) -> None:
    """out, as float64 = the mean and the variance of each bucket's counters times the signs of its word."""
    aligned = (counters[buckets] * signs_of(words)).astype(np.float64)
    signals = _mean_by_halves(aligned)
    # With half the digits the squares are exact, so a fused multiply and add gives the same bits.
    rests = (aligned - signals[:, None]).astype(np.float32)
    out.view(np.float64)[:] = signals, _mean_by_halves(np.square(rests, dtype=np.float64))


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


def keys_spelt(counters: np.ndarray, buckets: np.ndarray, splits: int, levels: np.ndarray) -> Words:
    """The ids, the kinds and the positions in `levels` of the keys that these buckets may spell."""
    out = np.empty((2**_DOUBTS * len(buckets), 3), np.uint64)
    return out[: spell_keys(counters, buckets, splits, levels, out)].T


def correlations(counters: np.ndarray, buckets: np.ndarray, words: Words) -> np.ndarray:
    """How much of each codeword its bucket holds, and the mean square of everything else there."""
    out = np.empty((2, buckets.size), np.uint64)
    correlate_codewords(counters, buckets.ravel(), words.ravel(), out)
    return out.view(np.float64).reshape(2, *buckets.shape)


def signs_of(words: Words) -> np.ndarray:
    """Each bit as +1 or -1, along a new last axis."""
    bits = np.unpackbits(np.ascontiguousarray(words)[..., None].view(np.uint8), axis=-1, bitorder="little")
    return 2 * bits.view(np.int8) - 1


def words_of(values: np.ndarray) -> Words:
    """The words whose bits tell where the last axis is positive."""
    return np.packbits(values > 0, axis=-1, bitorder="little").view(np.uint64)[..., 0]


def _readings(lanes: np.ndarray) -> Words:
    """For each bucket, the word its signs spell and the likeliest misreadings of it."""
    # With the lane in the low bits there are no ties, which platforms would break differently.
    strengths = np.minimum(np.abs(lanes), 2**24).astype(np.int32) << 6 | np.arange(LANES, dtype=np.int32)
    strengths.sort(axis=1)
    doubts = np.uint64(1) << (strengths[:, :_DOUBTS] & 63).astype(np.uint64)
    words = np.empty((2**_DOUBTS, len(lanes)), np.uint64)
    words[0] = words_of(lanes)
    for lane in range(_DOUBTS):
        words[2**lane : 2 ** (lane + 1)] = words[: 2**lane] ^ doubts[:, lane]
    return words.T


def _mean_by_halves(values: np.ndarray) -> np.ndarray:
    """Adds in the order that the compiled kernel does."""
    for half in (32, 16, 8, 4, 2, 1):
        values = values[:, :half] + values[:, half:]
    return values[:, 0] / LANES


def _home(words: Words, width: int) -> np.ndarray:
    return bucket_of(draw(np.minimum(words, ~words), _BUCKET_STREAM), width)
