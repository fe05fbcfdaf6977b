"""Carries keys inside a sketch as labels, and turns recovered ids and labels back into keys.

A label is a tag byte, two length bytes and the key's serialised form, cut into words of 7 bytes so that
each is a residue mod 2^61 - 1. Integers that fit 64 bits need only the tag: their id can be inverted.
"""

import struct
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.dispatch import Words
from .._kernels.objects import DICT, FLOAT, INT64, STR, TUPLE, UINT64
from .batches import Batch, as_list, take
from .canonical import normalise, restore
from .hasher import hasher_for, identify_one
from .values import Key

MAX_KEY_BYTES = 4096
_HEAD = struct.Struct("<BH")
# No label is this long. In a frame, this length says that the real one follows.
_LONG, _LONG_LENGTH = 0xFFFF, struct.Struct("<I")
_STR_TAG, _TAGGED_WORD = bytes([STR]), struct.Struct("<Bq")
_PARSING_ERRORS = (ValueError, TypeError, LookupError, ArithmeticError, RecursionError, struct.error)


@dataclass(frozen=True)
class KeyId:
    """Stands for a key of which a sketch holds only the hash."""

    id: int
    seed: int

    def matches(self, key: Any) -> bool:
        """Whether this is the id of `key`."""
        return identify_one(key, self.seed) == self.id

    def __repr__(self) -> str:
        return f"KeyId(0x{self.id:016x}, seed={self.seed})"


def label_words(key_bytes: int | None) -> int:
    return 1 if key_bytes is None else -(-(_HEAD.size + key_bytes) // 7)


def labels_of(batch: Batch, ids: Words, key_bytes: int) -> Words:
    """A row of label words for each key. Each distinct key is serialised once."""
    _, firsts, position = np.unique(ids, return_index=True, return_inverse=True)
    labels = b"".join(_label(key, key_bytes) for key in as_list(take(batch, firsts)))
    words = np.zeros((len(firsts), label_words(key_bytes), 8), np.uint8)
    words[:, :, :7] = np.frombuffer(labels, np.uint8).reshape(*words.shape[:2], 7)
    return words.view(np.uint64)[position, :, 0]


def label_of(key: Key, key_bytes: int) -> bytes:
    """The label words of one key."""
    label = _label(key, key_bytes)
    return b"".join([label[start : start + 7] + b"\0" for start in range(0, len(label), 7)])


def keys_behind(ids: Words, labels: Words, seed: int) -> list[Any]:
    """The key that has each id and label, or a KeyId where the label does not tell."""
    keys = np.empty(len(ids), object)
    tags = labels[:, 0] & 0xFF
    for tag in (INT64, UINT64):
        keys[tags == tag] = hasher_for(seed).integers_behind(ids[tags == tag], tag).tolist()
    others = np.flatnonzero((tags != INT64) & (tags != UINT64))
    packed = labels[others].view(np.uint8).reshape(len(others), labels.shape[1], 8)[:, :, :7]
    for row, key_id, label in zip(others.tolist(), ids[others].tolist(), packed, strict=True):
        keys[row] = _key_in(label.tobytes(), KeyId(key_id, seed))
    return keys.tolist()


def _key_in(label: bytes, key_id: KeyId) -> Any:
    # A key is named only if it hashes to its id, so a label damaged by noise cannot name a wrong one.
    if label[0]:
        with suppress(*_PARSING_ERRORS):
            key = parse_framed(label, 0)[0]
            if key_id.matches(key):
                return key
    return key_id


def _label(key: Key, key_bytes: int) -> bytes:
    tag, payload = serialise(key)
    if tag in (INT64, UINT64):
        return bytes([tag]).ljust(7 * label_words(key_bytes), b"\0")
    if len(payload) > key_bytes:
        raise ValueError(f"the key {key!r:.80} takes {len(payload)} bytes, but key_bytes is {key_bytes}")
    return (_HEAD.pack(tag, len(payload)) + payload).ljust(7 * label_words(key_bytes), b"\0")


def serialise(key: Key) -> tuple[int, bytes]:
    tag, payload = normalise(key)
    if tag == TUPLE:
        return tag, b"".join(map(framed, payload))
    if tag == DICT:
        return tag, b"".join(sorted(framed(name) + framed(value) for name, value in payload.items()))
    return tag, payload


def framed(key: Key) -> bytes:
    tag, payload = serialise(key)
    if len(payload) < _LONG:
        return _HEAD.pack(tag, len(payload)) + payload
    return _HEAD.pack(tag, _LONG) + _LONG_LENGTH.pack(len(payload)) + payload


def parse_framed(data: bytes, start: int) -> tuple[Key, int]:
    tag, length = _HEAD.unpack_from(data, start)
    start += _HEAD.size
    if length == _LONG:
        (length,) = _LONG_LENGTH.unpack_from(data, start)
        start += _LONG_LENGTH.size
    return _parse(tag, data, start, start + length), start + length


def _parse(tag: int, data: bytes, start: int, end: int) -> Key:
    if tag not in (TUPLE, DICT):
        return restore(tag, data[start:end])
    members = []
    while start < end:
        member, start = parse_framed(data, start)
        members.append(member)
    return tuple(members) if tag == TUPLE else dict(zip(members[::2], members[1::2], strict=True))


def name_of(key: Key) -> bytes:
    """A key of any length as its tag and its payload. Equal keys have one name, which `key_named` reads."""
    if type(key) is str:
        return _STR_TAG + key.encode("utf-8", "surrogatepass")
    if type(key) is int and key.bit_length() < 64:
        return _TAGGED_WORD.pack(INT64, key)
    identify_one(key, 0)  # refuses what is nested too deep
    tag, payload = serialise(key)
    name = bytes([tag]) + payload
    if tag > FLOAT:
        key_named(name)  # refuses what Python cannot hold, such as a NumPy date past the year 9999
    return name


def key_named(name: bytes) -> Key:
    """The key in its plainest form. The name need not be trusted."""
    try:
        return _parse(name[0], name, 1, len(name))
    except _PARSING_ERRORS as error:
        raise ValueError(f"a key has no form as a Python value: {error}") from None
