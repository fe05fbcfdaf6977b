"""Hashes arrays of payloads of one tag. What reads a batch's buffers builds on this."""

import mmh3
import numpy as np

from .._kernels.dispatch import Words
from .._kernels.hashing import coupons_of_words, hash_spans, scramble
from .._kernels.mixing import GOLDEN, unmix
from .._kernels.objects import COUPON, DICT, HASHED, ID, INT64, KIND, SCHEME_WORDS, STR, TAGS, TUPLE, Scheme
from .batches import Batch
from .canonical import normalise


class PayloadHasher:
    """Gives each key its id, its coupon or its kind, as `mode` says."""

    def __init__(self, seed: int, mode: int) -> None:
        self.seed, self.mode = seed, mode
        self._seeds = [_seed_for(tag, seed) for tag in range(TAGS)]
        self._salts = [mmh3.mmh3_x64_128_utupledigest(bytes([i]), self._seeds[HASHED])[0] for i in range(3)]
        self.scheme: Scheme = (SCHEME_WORDS.pack(*self._seeds, *self._salts), normalise)

    def __call__(self, batch: Batch) -> Words:
        raise NotImplementedError

    def members(self, batch: Batch) -> Words:
        """The ids of the parts of composite keys."""
        raise NotImplementedError

    def integers(self, values: np.ndarray, tag: int) -> Words:
        if self.mode == KIND:
            return np.full(len(values), tag, np.uint64)
        words, out = values.view(np.uint64), np.empty(len(values), np.uint64)
        if self.mode == ID or tag != INT64:
            scramble(words, self._salts[tag], self._salts[0], out)
            words = out
        if self.mode == COUPON:
            coupons_of_words(words, self._seeds[INT64], out)
        return out

    def integers_behind(self, ids: Words, tag: int) -> np.ndarray:
        """The integers that have these ids."""
        words = unmix(unmix(ids) - np.uint64(self._salts[0])) - np.uint64(self._salts[tag])
        return words.view(np.int64) if tag == INT64 else words

    def spans(self, data: np.ndarray, offsets: np.ndarray, tag: int) -> Words:
        if self.mode == KIND:
            return np.full(len(offsets) - 1, HASHED, np.uint64)
        out = np.empty(len(offsets) - 1, np.uint64)
        hash_spans(data, offsets, self._seeds[tag], self.mode == COUPON and tag == STR, out)
        if self.mode == COUPON and tag != STR:
            coupons_of_words(out, self._seeds[INT64], out)
        return out

    def rows(self, payloads: np.ndarray, tag: int) -> Words:
        """Keys whose payloads are the rows of an array."""
        width = payloads.nbytes // max(len(payloads), 1)
        offsets = np.arange(len(payloads) + 1, dtype=np.int64) * width
        return self.spans(payloads.reshape(-1).view(np.uint8), offsets, tag)

    def tuples(self, members: Words, offsets: np.ndarray) -> Words:
        return self.spans(members.view(np.uint8), offsets * 8, TUPLE)

    def entries(self, names: Words, values: Words) -> Words:
        """A dict is hashed by the sum of these, so that the order of its entries does not matter."""
        words = values + names * np.uint64(GOLDEN)
        scramble(words, 0, 0, words)
        return words

    def dicts(self, sums: Words) -> Words:
        return self.rows(sums, DICT)


def _seed_for(tag: int, seed: int) -> int:
    """Each type has its own hash seed, except that integers and strings share the user's, as in DataSketches."""
    if tag not in (INT64, STR):
        seed ^= (tag + 1) * 0x9E3779B1 % 2**32
    # When its seed equals a short key's length, MurmurHash3 gives 2x and 3x for its two words.
    return seed + 2**31 if seed < 16 else seed
