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
from .._kernels.objects import DICT, INT64, TUPLE, UINT64
from .batches import Batch, as_list, take
from .canonical import normalise, restore
from .hasher import hasher_for, identify_one
from .values import Key

MAX_KEY_BYTES = 4096
_HEAD = struct.Struct("<BH")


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
        with suppress(ValueError, TypeError, LookupError, ArithmeticError, RecursionError, struct.error):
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
    # The length of an overlong member does not matter: the whole key is about to be refused.
    return _HEAD.pack(tag, min(len(payload), 0xFFFF)) + payload


def parse_framed(data: bytes, start: int) -> tuple[Key, int]:
    tag, length = _HEAD.unpack_from(data, start)
    start += _HEAD.size
    end = start + length
    if tag not in (TUPLE, DICT):
        return restore(tag, data[start:end]), end
    members = []
    while start < end:
        member, start = parse_framed(data, start)
        members.append(member)
    return tuple(members) if tag == TUPLE else dict(zip(members[::2], members[1::2], strict=True)), end
