"""Keeps a netted table in few bytes: 9 or 10 a key, where its records take 16 or 24.

A table starts with a byte for the count and for each label word, which says how many bytes the largest needs.
Then each row has its zigzagged count and its labels in that many bytes, and its id in 8. No rows is no bytes.
"""

import numpy as np

from .dispatch import kernel
from .records import net_records


@kernel
def merge_table(table: bytes, log: bytes | bytearray, width: int, parity: bool) -> bytes:
    """The table with the netted records of `log` added. With `parity`, counts are taken modulo 2."""
    netted = net_records(table_records(table, width) + log, width)
    rows = np.roll(np.frombuffer(netted, np.uint64).reshape(-1, width), -1, axis=1)
    if parity:
        rows[:, 0] &= 1
        rows = rows[rows[:, 0] != 0]
    if not len(rows):
        return b""
    rows[:, 0] = rows[:, 0] << 1 ^ -(rows[:, 0] >> 63)
    sizes = bytes((largest.bit_length() + 7) // 8 for largest in rows[:, :-1].max(axis=0).tolist())
    return sizes + rows.view(np.uint8)[:, _kept_bytes(sizes)].tobytes()


@kernel
def table_records(table: bytes, width: int) -> bytearray:
    """The records of a table. Raises ValueError if the bytes are not whole rows."""
    if not table:
        return bytearray()
    sizes = table[: width - 1]
    if len(sizes) < width - 1 or max(sizes) > 8:
        raise ValueError("table must hold whole rows")
    packed = np.frombuffer(table, np.uint8, offset=width - 1).reshape(-1, 8 + sum(sizes))
    rows = np.zeros((len(packed), width), np.uint64)
    rows.view(np.uint8)[:, _kept_bytes(sizes)] = packed
    rows[:, 0] = rows[:, 0] >> 1 ^ -(rows[:, 0] & 1)
    return bytearray(np.roll(rows, 1, axis=1).tobytes())


def table_length(table: bytes, width: int) -> int:
    return len(table) and (len(table) - (width - 1)) // (8 + sum(table[: width - 1]))


def _kept_bytes(sizes: bytes) -> np.ndarray:
    return (np.arange(8) < np.array([*sizes, 8])[:, None]).reshape(-1)
