"""How many bytes items take once they are stored, and forms of them that take no more than they need."""

import datetime as dt
import pickle
from collections.abc import Iterator
from decimal import Decimal
from enum import Enum
from sys import getsizeof
from typing import Any
from uuid import UUID

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.internal import cloudpickle_pickler
from apache_beam.utils.timestamp import Duration, Timestamp

from ..._keys import Batch, Columns, Key

# These never change, and hold no other values.
FLAT = frozenset[type](
    [str, int, bytes, float, bool, type(None), UUID, Decimal, dt.date, dt.datetime, dt.time, dt.timedelta]
) | {Timestamp, Duration}
_CONSTANTS = (*FLAT, Enum, np.number)
# Rows are pickled this many at a time, so that finding one does not unpickle the rest.
PAGE = 256
_UNVIEWED = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}


def snapshot(item: Any) -> tuple[Key, int]:
    """A copy, since a source is free to reuse a list or a dict, and about how many bytes it takes."""
    kind = type(item)
    if kind in (dict, list, beam.Row) or isinstance(item, tuple):
        members = item.values() if kind is dict else tuple(item)
        if FLAT.issuperset(map(type, members)):
            return _shallow_copy(item), sum(map(getsizeof, members))
    elif issubclass(kind, _CONSTANTS):
        return item, getsizeof(item)
    elif kind is memoryview:
        return bytes(item), item.nbytes
    try:
        data = pickled(item)
    except TypeError:  # it holds a memoryview, or is no key at all, which hashing will say better
        if kind not in (dict, list, tuple):
            return item, 0
        copies, sizes = zip(*map(snapshot, members), strict=True)
        return dict(zip(item, copies, strict=True)) if kind is dict else kind(copies), sum(sizes)
    return pickle.loads(data), len(data)


def _shallow_copy(row: Any) -> Key:
    if isinstance(row, tuple):
        return row
    return beam.Row(**vars(row)) if type(row) is beam.Row else row.copy()


def pickled(value: Any) -> bytes:
    try:
        return pickle.dumps(value, 5)
    except (pickle.PicklingError, AttributeError):  # its class was defined inside a function
        return bytes(cloudpickle_pickler.cloudpickle.dumps(value))


def within(batch: Batch, most: int, start: int = 0) -> Iterator[tuple[slice, Batch]]:
    """Cuts a batch into parts of at most `most` bytes, as far as it can be cut, each with its rows."""
    size = _stored_bytes(batch, most)
    if size > most and (middle := len(batch) // 2):
        halves = batch[:middle], batch[middle:]
        # Rare nested types drag all their values along, however they are cut.
        if min(_stored_bytes(half, most) for half in halves) < 0.9 * size:
            yield from within(halves[0], most, start)
            yield from within(halves[1], most, start + middle)
            return
    yield slice(start, start + len(batch)), batch


def trimmed(array: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Equal values, without the dictionary entries and viewed buffers that a slice does not use."""
    kind = array.type
    if not _shares_values(kind):
        return array
    if isinstance(array, pa.ChunkedArray):
        return pa.chunked_array([trimmed(chunk) for chunk in array.chunks]) if array.num_chunks else array
    if str(kind) in _UNVIEWED:
        return array.cast(_UNVIEWED[str(kind)])
    if pa.types.is_dictionary(kind):
        used = array.indices.dictionary_encode()
        return pa.DictionaryArray.from_arrays(used.indices, trimmed(array.dictionary).take(used.dictionary))
    if pa.types.is_struct(kind):
        fields = [trimmed(field) for field in array.flatten()]
        return pa.StructArray.from_arrays(fields, [field.name for field in kind], mask=array.is_null())
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        offsets = np.append(0, pc.list_value_length(array).fill_null(0).to_numpy().cumsum())
        return pa.LargeListArray.from_arrays(offsets, trimmed(array.flatten()), mask=array.is_null())
    return array


def _shares_values(kind: pa.DataType) -> bool:
    return "dictionary<" in (name := str(kind)) or "_view" in name


def _stored_bytes(batch: Batch, most: int) -> int:
    """It may be overstated as long as it stays within `most`."""
    if isinstance(batch, Columns):
        return sum(_stored_bytes(column, most // len(batch.columns)) for column in batch.columns)
    if isinstance(batch, list):
        if FLAT.issuperset(map(type, batch)):
            return sum(map(getsizeof, batch))
        try:
            return sum(len(pickled(batch[start : start + PAGE])) for start in range(0, len(batch), PAGE))
        except TypeError:
            return sum(snapshot(item)[1] for item in batch)
    if isinstance(batch, pa.ChunkedArray):
        return sum(_stored_bytes(chunk, most // batch.num_chunks) for chunk in batch.chunks)
    if str(batch.type) in _UNVIEWED and len(batch):  # many views may show the same bytes
        lengths = np.frombuffer(batch.buffers()[1], np.uint32, 4 * len(batch), 16 * batch.offset)[::4]
        return int(lengths.sum(where=batch.is_valid().to_numpy(zero_copy_only=False))) + 8 * len(batch)
    size = batch.get_total_buffer_size()
    return int(size if size <= most else trimmed(batch).nbytes)
