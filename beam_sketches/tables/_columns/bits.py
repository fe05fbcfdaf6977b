"""Cells that are integers underneath: numbers, decimals, times and booleans. Equal bits are equal values."""

import numpy as np
import pyarrow as pa


def bits_of(cells: pa.Array) -> np.ndarray | None:
    """Each cell that is not missing as one int32 or int64, if they all fit."""
    kind = cells.type
    is_decimal = pa.types.is_decimal(kind)
    if cells.null_count == len(cells) or not (is_decimal or pa.types.is_primitive(kind)):
        return None
    if pa.types.is_boolean(kind):
        return bits_of(cells.cast(pa.int8()))
    cells = cells.drop_null() if cells.null_count else cells
    size, words = _words(kind)
    parts = np.frombuffer(cells.buffers()[1], f"i{size}", words * len(cells), cells.offset * kind.byte_width)
    low = np.require(parts[::words], np.int64 if size == 8 else np.int32, ["C", "A"])
    # A wide decimal mostly fits its lowest word.
    fits = words == 1 or (is_decimal and all((parts[at::words] == low >> 63).all() for at in range(1, words)))
    return low if fits else None


def cells_of(bits: np.ndarray, kind: pa.DataType) -> pa.Array:
    """The inverse of `bits_of`."""
    if pa.types.is_boolean(kind):
        return pa.array(bits != 0)
    size, words = _words(kind)
    parts = np.empty((len(bits), words), f"i{size}")
    parts[:, 0], parts[:, 1:] = bits, bits[:, None] >> 63
    return pa.Array.from_buffers(kind, len(bits), [None, pa.py_buffer(parts)])


def _words(kind: pa.DataType) -> tuple[int, int]:
    """The size of a word, and how many a cell has."""
    size = min(kind.byte_width, 8)
    return size, kind.byte_width // size
