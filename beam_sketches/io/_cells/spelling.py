"""One spelling for each typed value, at every depth, so that the same data is the same keys in every format."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .arrays import Column, decoded, each_chunk, gathered, members
from .json_text import json_as_text
from .kinds import ANY_JSON, NESTED, Family, family
from .nesting import lists_as_text, objects_as_text, records_as_text
from .reading import AS_IT_IS, Reading

# The kernels ask for room for the longest possible cells, and have 32-bit offsets.
_MOST_CELLS = 1 << 20


def as_text(column: Column, reading: Reading = AS_IT_IS) -> Column:
    """An Arrow column of any type as strings. Nulls stay null."""
    if reading is AS_IT_IS and pa.types.is_string(column.type):
        return column
    return each_chunk(column, partial(_spelt, reading=reading, inside=False))


def _spelt(array: pa.Array, reading: Reading, inside: bool = True) -> pa.Array:
    if pa.types.is_dictionary(array.type) and len(array.dictionary) <= len(array):
        return _spelt(array.dictionary, reading, inside).take(array.indices)
    if len(array) > _MOST_CELLS:
        starts = range(0, len(array), _MOST_CELLS)
        return pa.concat_arrays([_spelt(array.slice(at, _MOST_CELLS), reading, inside) for at in starts])
    array = decoded(array)
    own = family(array.type)
    if own == Family.UNION:
        return _of_unions(array, reading, inside)
    if pa.types.is_nested(array.type):
        text = _of_structs(array, reading) if pa.types.is_struct(array.type) else _of_lists(array, reading)
        return pc.if_else(array.is_valid(), text, None) if array.null_count else text
    if own == Family.JSON or (own == Family.TEXT and reading.family in NESTED):
        texts = getattr(array, "storage", array).cast(pa.string())
        scalars = own == Family.JSON or (reading.family == Family.JSON and reading.kind != ANY_JSON)
        as_json = json_as_text(texts, reading, scalars)
        return pc.coalesce(as_json, reading.members(texts) if inside else reading.scalars(texts))
    return reading.members(array) if inside else reading.scalars(array)


def _of_structs(array: pa.Array, reading: Reading) -> pa.Array:
    names = [field.name for field in array.type]
    fields = [
        (name, _spelt(values, reading.of_values(name)))
        for name, values in zip(names, array.flatten(), strict=True)
    ]
    fields += [(name, pa.nulls(len(array), pa.string())) for name in reading.fields().keys() - names]
    spelt_names = reading.of_names().scalars(pa.array([name for name, _ in fields], pa.string()))
    return records_as_text(spelt_names.to_pylist(), [values for _, values in fields], len(array))


def _of_lists(array: pa.Array, reading: Reading) -> pa.Array:
    """And of maps, which some formats can store only as lists of keys and values."""
    offsets, items = members(array)
    are_entries = pa.types.is_struct(items.type) and items.type.num_fields == 2
    if not (pa.types.is_map(array.type) or (reading.family == Family.MAP and are_entries)):
        return lists_as_text(offsets, _spelt(items, reading.of_items()))
    names, values = items.flatten()
    return objects_as_text(
        offsets, _spelt(names, reading.of_names(), inside=False), _spelt(values, reading.of_values())
    )


def _of_unions(array: pa.Array, reading: Reading, inside: bool) -> pa.Array:
    array = array.take(np.arange(len(array)))  # the parts of a slice would be those of the whole
    codes, parts = array.type_codes.to_numpy(), []
    for index, code in enumerate(array.type.type_codes):
        rows = np.flatnonzero(codes == code)
        places = array.offsets.take(rows) if array.type.mode == "dense" else rows
        parts.append((rows, _spelt(array.field(index).take(places), reading, inside)))
    return gathered(parts, len(array))
