"""Lists and objects as compact JSON, from their spelt members. Offsets are a NumPy array that starts at 0."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .arrays import joined, spans


def quoted(texts: pa.Array) -> pa.Array:
    """As JSON strings, with the fewest escapes."""
    data, _ = spans(texts)
    special = np.unique(data[(data < 32) | (data == ord('"')) | (data == ord("\\"))])
    for letter in map(chr, special[::-1].tolist()):  # the backslash first, as the others bring more
        texts = pc.replace_substring(texts, letter, json.dumps(letter)[1:-1])
    return joined('"', texts, '"')


def lists_as_text(offsets: np.ndarray, items: pa.Array) -> pa.Array:
    return joined("[", _commas(offsets, items.fill_null("null")), "]")


def objects_as_text(offsets: np.ndarray, names: pa.Array, values: pa.Array) -> pa.Array:
    """The entries go in the order of their names, which come without quotes."""
    names, values = names.fill_null("null"), values.fill_null("null")
    rows = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    entries = pa.table({"row": rows, "name": names, "value": values})
    order = pc.sort_indices(entries, [(name, "ascending") for name in entries.column_names])
    return joined("{", _commas(offsets, joined(quoted(names), ":", values).take(order)), "}")


def records_as_text(names: list[str], fields: list[pa.Array], length: int) -> pa.Array:
    """Objects that all have the same names."""
    parts: list[pa.Array | str] = []
    for name, values in sorted(zip(names, fields, strict=True), key=lambda field: field[0]):
        parts += ["," * bool(parts) + json.dumps(name, ensure_ascii=False) + ":", values.fill_null("null")]
    return joined(pa.repeat("{", length), *parts, "}")


def _commas(offsets: np.ndarray, items: pa.Array) -> pa.Array:
    return pc.binary_join(pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), items), ",")
