"""The wire format. A message is a run of 6-byte tokens, so two messages joined are a message.

A token is a 40-bit id, then a byte with an exponent (6 bits) and two flags. A site counts an item in
steps of 2^exponent events. It OPENS a step at a random moment within it, and CLOSES it at a later one.
"""

from typing import NamedTuple

import numpy as np

from ...errors import CorruptSketchError

ID_BITS = 40
OPENS, CLOSES = 1, 2
WHOLE = OPENS | CLOSES
TOKEN_BYTES = 6
LARGEST_EXPONENT = 62


class Tokens(NamedTuple):
    ids: np.ndarray
    exponents: np.ndarray
    flags: np.ndarray


def encode(ids: np.ndarray, exponents: np.ndarray | int, flags: np.ndarray | int) -> bytes:
    heads = np.asarray(exponents << 2 | flags).astype(np.uint64)
    words = (ids | heads << np.uint64(ID_BITS)).astype("<u8")
    return words.view(np.uint8).reshape(-1, 8)[:, :TOKEN_BYTES].tobytes()


def decode(message: bytes) -> Tokens:
    if not isinstance(message, bytes | bytearray):
        raise TypeError(f"a message is the bytes that a Site returned, not {type(message).__name__}")
    if len(message) % TOKEN_BYTES:
        raise CorruptSketchError(f"a message has a multiple of {TOKEN_BYTES} bytes, not {len(message)}")
    padded = np.zeros((len(message) // TOKEN_BYTES, 8), np.uint8)
    padded[:, :TOKEN_BYTES] = np.frombuffer(message, np.uint8).reshape(-1, TOKEN_BYTES)
    heads = padded[:, TOKEN_BYTES - 1].astype(np.int64)
    tokens = Tokens(padded.view("<u8")[:, 0] & np.uint64(2**ID_BITS - 1), heads >> 2, heads & WHOLE)
    if not tokens.flags.all() or (tokens.exponents > LARGEST_EXPONENT).any():
        raise CorruptSketchError("these bytes are not a message from a Site")
    return tokens
