"""Turns symbols into 64-bit codes. An integer is its own code, so bytes need no hashing and stay bytes."""

from collections.abc import Iterable, Mapping, Set
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from ..._kernels.fingerprints import Codes
from ..._kernels.objects import ID, INT64
from ..._keys import Batch, Columns, Key, hasher_for, identify, identify_one

# Symbols in order.
Symbols: TypeAlias = "Iterable[Key] | Batch"
NO_CODES: Codes = np.empty(0, np.uint8)


def codes_of(chunk: Symbols, seed: int) -> Codes:
    """One code a symbol, as uint8 if all fit. The result may share the chunk's memory.

    The symbols of bytes are integers and those of a str are characters, as when Python iterates over them.
    """
    if isinstance(chunk, str):
        return _of_text(chunk, seed)
    if (integers := as_integers(chunk)) is not None:
        if integers.dtype == np.uint8:
            return np.ascontiguousarray(integers)
        return narrowed(np.require(integers, np.int64, ["C", "A"]).view(np.uint64))
    if isinstance(chunk, memoryview):
        chunk = np.asarray(chunk)
    if isinstance(chunk, Set | Mapping) or not (
        isinstance(chunk, Iterable | Columns) or hasattr(chunk, "schema")
    ):
        raise TypeError(
            f"expected symbols in order (bytes, a str, a list or an array), not {type(chunk).__name__}"
        )
    return narrowed(_of_ids(identify(chunk, seed), seed))


def as_integers(chunk: Symbols) -> np.ndarray | None:
    """Bytes, or an array of integers that are their own codes, as a NumPy array. None for other chunks."""
    if isinstance(chunk, bytes | bytearray):
        return np.frombuffer(chunk, np.uint8)
    if isinstance(chunk, memoryview):
        chunk = np.asarray(chunk)
    elif isinstance(chunk, pa.Array | pa.ChunkedArray) and pa.types.is_integer(chunk.type):
        chunk = chunk if chunk.null_count else chunk.to_numpy()
    if type(chunk) is not np.ndarray or chunk.ndim != 1:
        return None
    return chunk if chunk.dtype.kind == "i" or (chunk.dtype.kind == "u" and chunk.itemsize < 8) else None


def code_of(symbol: Key, seed: int) -> int:
    if type(symbol) is int and -(2**63) <= symbol < 2**63:
        return symbol % 2**64
    return _code_of_id(identify_one(symbol, seed), seed)


def integer_behind(code: int) -> int:
    return code - 2**64 if code >= 2**63 else code


def id_behind(code: int, seed: int) -> int:
    """The id of the symbol that has this code, whatever its type."""
    return identify_one(integer_behind(code), seed)


def narrowed(codes: Codes) -> Codes:
    return codes.astype(np.uint8) if codes.max(initial=0) < 256 else codes


def pattern_codes(pattern: Symbols, seed: int) -> Codes:
    codes = codes_of(pattern, seed)
    if not len(codes):
        raise ValueError("pattern must have at least one symbol")
    return codes.copy()


def foreign_type(pattern: Symbols) -> type | None:
    """The type of chunk in which this pattern could never occur, so that searching one is a mistake."""
    return bytes if isinstance(pattern, str) else str if isinstance(pattern, bytes | bytearray) else None


def refuse_foreign(chunk: Symbols, foreign: type | None) -> None:
    if foreign and isinstance(chunk, bytes | bytearray if foreign is bytes else str):
        raise TypeError("a str never occurs in bytes, nor bytes in a str: encode or decode the pattern")


@lru_cache(maxsize=4096)
def _code_of_id(symbol_id: int, seed: int) -> int:
    return int(_of_ids(np.array([symbol_id], np.uint64), seed)[0])


def _of_ids(ids: Codes, seed: int) -> Codes:
    return hasher_for(seed, ID).integers_behind(ids, INT64).view(np.uint64)


def _of_text(text: str, seed: int) -> Codes:
    if len(text) < 256:
        return codes_of(list(text), seed)
    points = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.uint32)
    present = np.flatnonzero(np.bincount(points))
    table = np.empty(present[-1] + 1, np.uint64)
    table[present] = codes_of([chr(point) for point in present.tolist()], seed)
    return table[points]
