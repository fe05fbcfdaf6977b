"""Ways into Arrow's arrays that the rest of this room shares."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .kinds import plain

Column = TypeVar("Column", pa.Array, pa.ChunkedArray)
Speller = Callable[[pa.Array], pa.Array]


def each_chunk(column: Column, spell: Speller) -> Column:
    if isinstance(column, pa.ChunkedArray):
        return pa.chunked_array([spell(chunk) for chunk in column.chunks or [column.combine_chunks()]])
    return spell(column)


def each_value(column: Column, spell: Speller) -> Column:
    """Spells a dictionary's values only, and keeps it a dictionary. It may then hold nulls and repeats."""

    def of_chunk(array: pa.Array) -> pa.Array:
        if not pa.types.is_dictionary(array.type):
            return spell(array)
        return pa.DictionaryArray.from_arrays(array.indices, spell(array.dictionary), safe=False)

    return each_chunk(column, of_chunk)


def each_distinct(cells: pa.Array, spell: Speller) -> pa.Array:
    encoded = cells.dictionary_encode()
    return spell(encoded.dictionary).take(encoded.indices)


def where(chosen: pa.Array, cells: pa.Array, spell: Speller) -> pa.Array:
    """The cells, of which the chosen ones are spelt anew."""
    if not chosen.true_count:
        return cells
    chosen = chosen.fill_null(False)
    return pc.replace_with_mask(cells, chosen, spell(cells.filter(chosen)))


def gathered(parts: Sequence[tuple[np.ndarray, pa.Array]], length: int) -> pa.Array:
    """Strings from `(rows, their strings)`. A row of no part is null."""
    places, start = np.zeros(length, np.int64), 1
    for rows, _ in parts:
        places[rows] = np.arange(start, start := start + len(rows))
    return pa.concat_arrays([pa.nulls(1, pa.string()), *(cells for _, cells in parts)]).take(places)


def decoded(array: pa.Array) -> pa.Array:
    """The same values as an array of their `plain` type."""
    if array.type == plain(array.type):
        return array
    if pa.types.is_dictionary(array.type):
        return decoded(array.dictionary.take(array.indices))
    return decoded(pc.run_end_decode(array) if pa.types.is_run_end_encoded(array.type) else array.storage)


def words(array: pa.Array, dtype: str, per_cell: int = 1, extra: int = 0) -> np.ndarray:
    """The array's own stretch of its values or offsets. What lies under a null is arbitrary."""
    if not len(array):
        return np.zeros(extra, dtype)
    start = array.offset * np.dtype(dtype).itemsize * per_cell
    values = np.frombuffer(array.buffers()[1], dtype, len(array) * per_cell + extra, start)
    return values if values.flags.aligned else values.copy()


def spans(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of strings or binaries, and their offsets from 0."""
    offsets = words(cells, "i4", extra=1)
    data = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
    return data[offsets[0] : offsets[-1]], offsets - offsets[0]


def has_empty(cells: pa.Array) -> bool:
    """Whether any string has no bytes, as a null mostly has too."""
    offsets = words(cells, "i4", extra=1)
    return bool((offsets[1:] == offsets[:-1]).any())


def strings(data: bytes | pa.Buffer, offsets: np.ndarray, valid: pa.Array | None = None) -> pa.Array:
    """The inverse of `spans`. `valid` is a new array of booleans."""
    buffers = [None if valid is None else valid.buffers()[1], pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def joined(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def members(array: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """The items of lists, or the entries of maps, and their offsets from 0. A null has none."""
    if pa.types.is_map(array.type):
        kind, own = pa.list_(array.type.field(0)), array.buffers()[:2]
        array = pa.Array.from_buffers(kind, len(array), own, offset=array.offset, children=[array.values])
    lengths = pc.list_value_length(array).fill_null(0).to_numpy()
    return np.concatenate([[0], lengths.cumsum()]), array.flatten()
