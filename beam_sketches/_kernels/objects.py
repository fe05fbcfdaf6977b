"""Hashes keys that are Python objects, one at a time, with mmh3."""

import struct
from collections.abc import Callable
from typing import Any

import mmh3

from .dispatch import Words, kernel
from .mixing import GOLDEN, MASK, mix_one

# A key's tag tells its type. The numbers are part of the stored format.
HASHED, INT64, UINT64, STR, BYTES, NONE, FLOAT, TUPLE, DICT = range(9)
TAGS = 17
# What to make of a key: its id, its coupon, or its kind (INT64, UINT64, or HASHED for anything else).
ID, COUPON, KIND = range(3)
MAX_DEPTH = 64

# A hash seed for each tag and three salts, packed; and the function that gives a key's tag and payload.
Scheme = tuple[bytes, Callable[[Any], tuple[int, Any]]]
SCHEME_WORDS = struct.Struct(f"<{TAGS + 3}Q")


@kernel
def hash_objects(scheme: Scheme, mode: int, keys: list[Any], out: Words) -> None:
    """The id, coupon or kind of each key."""
    digester = _Digester(scheme)
    out[:] = [digester.result(key, mode) for key in keys]


@kernel
def record_of(scheme: Scheme, width: int, key: Any, weight: int) -> bytes:
    """One key as `width` words: (coupon), (id, weight) or (id, weight, kind)."""
    digester = _Digester(scheme)
    if width == 1:
        return struct.pack("<Q", digester.result(key, COUPON))
    record = struct.pack("<Qq", digester.result(key, ID), weight)
    return record if width == 2 else record + struct.pack("<Q", digester.result(key, KIND))


class _Digester:
    def __init__(self, scheme: Scheme) -> None:
        words = SCHEME_WORDS.unpack(scheme[0])
        self.seeds, self.salts, self.normalise = words[:TAGS], words[TAGS:], scheme[1]

    def result(self, key: Any, mode: int) -> int:
        tag, payload = self.normalise(key)
        if mode == KIND:
            return tag if tag <= UINT64 else HASHED
        if mode == ID:
            return self.id(tag, payload, 0)
        if tag not in (INT64, STR):
            payload = self.id(tag, payload, 0).to_bytes(8, "little")
        first, second = mmh3.mmh3_x64_128_utupledigest(payload, self.seeds[INT64])
        return first << 6 & MASK | 64 - (second | 1).bit_length()

    def id(self, tag: int, payload: Any, depth: int) -> int:
        if tag <= UINT64:
            return mix_one(mix_one(int.from_bytes(payload, "little") + self.salts[tag]) + self.salts[0])
        if tag == TUPLE:
            payload = b"".join(self.member(member, depth).to_bytes(8, "little") for member in payload)
        elif tag == DICT:
            pairs = (
                self.member(value, depth) + GOLDEN * self.member(name, depth)
                for name, value in payload.items()
            )
            payload = (sum(mix_one(mix_one(pair)) for pair in pairs) & MASK).to_bytes(8, "little")
        return mmh3.mmh3_x64_128_utupledigest(payload, self.seeds[tag])[0]

    def member(self, key: Any, depth: int) -> int:
        if depth >= MAX_DEPTH:
            raise ValueError(f"a key is nested more than {MAX_DEPTH} deep")
        return self.id(*self.normalise(key), depth + 1)
