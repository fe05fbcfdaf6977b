"""Hashed items in the form in which a runner stores them between two passes."""

import pickle
import struct
from itertools import groupby
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.internal import cloudpickle_pickler

from ..._kernels.dispatch import Words
from ..._keys import Batch, Columns, as_list, take

# Rows are pickled this many at a time, so that finding one does not unpickle the rest.
_PAGE = 256
_HEAD = struct.Struct("<Q?7x")


class Chunk:
    """Items with a word for each, and their weights (None for all ones). `items` is None if they are not needed."""

    def __init__(self, ids: Words, weights: np.ndarray | None, items: Batch = None) -> None:
        self.ids, self.weights = ids, weights
        self._items = items
        self._pages: memoryview | None = None

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def items(self) -> Batch:
        return self._items if self._pages is None else self.take(np.arange(len(self)))

    def take(self, rows: np.ndarray) -> list[Any]:
        """The items at these ascending positions, as Python values."""
        if self._pages is None:
            return as_list(take(self._items, rows))
        pages = pickle.loads(self._pages) if len(rows) else []
        if not isinstance(pages, list):
            return as_list(take(pages, rows))
        found = []
        for number, on_page in groupby(rows.tolist(), lambda row: row // _PAGE):
            page = pickle.loads(pages[number])
            found += [page[row % _PAGE] for row in on_page]
        return found

    def counts(self, rows: np.ndarray) -> np.ndarray:
        return np.ones(len(rows), np.int64) if self.weights is None else self.weights[rows]

    def to_bytes(self) -> bytes:
        pages: Any = self._pages
        if pages is None:
            items = self._items
            if isinstance(items, list):
                items = [pickled(items[start : start + _PAGE]) for start in range(0, len(items), _PAGE)]
            pages = pickled(_trimmed(items))
        words = [self.ids] if self.weights is None else [self.ids, self.weights]
        columns = [np.ascontiguousarray(column).data for column in words]
        return b"".join([_HEAD.pack(len(self), len(columns) > 1), *columns, pages])

    @classmethod
    def from_bytes(cls, data: bytes) -> "Chunk":
        length, weighted = _HEAD.unpack_from(data)
        columns = np.frombuffer(data, np.uint64, length * (1 + weighted), _HEAD.size)
        chunk = cls(columns[:length], columns[length:].view(np.int64) if weighted else None)
        chunk._pages = memoryview(data)[_HEAD.size + columns.nbytes :]
        return chunk

    def __reduce__(self) -> tuple[Any, ...]:
        return Chunk.from_bytes, (self.to_bytes(),)


class ChunkCoder(beam.coders.Coder):
    def encode(self, chunk: Chunk) -> bytes:
        return chunk.to_bytes()

    def decode(self, encoded: bytes) -> Chunk:
        return Chunk.from_bytes(encoded)

    def estimate_size(self, chunk: Chunk) -> int:
        # Beam samples sizes for its metrics, and would otherwise encode to find out.
        return int(chunk.ids.nbytes)

    def to_type_hint(self) -> type:
        return Chunk


beam.coders.registry.register_coder(Chunk, ChunkCoder)


def pickled(value: Any) -> bytes:
    try:
        return pickle.dumps(value, 5)
    except (pickle.PicklingError, AttributeError):  # a NamedTuple that was defined inside a function
        return bytes(cloudpickle_pickler.cloudpickle.dumps(value))


def _trimmed(items: Any) -> Any:
    """The same once unpickled. A plain pickle of an Arrow slice holds all that it was sliced from."""
    if isinstance(items, Columns):
        return Columns(list(map(_trimmed, items.columns)), items.names, len(items))
    return _ArrowStream(items) if isinstance(items, pa.Array | pa.ChunkedArray) else items


class _ArrowStream:
    def __init__(self, array: Any) -> None:
        # These would still drag along values that the slice does not use.
        if pa.types.is_dictionary(array.type):
            array = array.cast(array.type.value_type)
        if unviewed := {"string_view": pa.large_string(), "binary_view": pa.large_binary()}.get(
            str(array.type)
        ):
            array = array.cast(unviewed)
        self._table = pa.table({"": array})

    def __reduce__(self) -> tuple[Any, ...]:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, self._table.schema) as writer:
            writer.write_table(self._table)
        return _read_stream, (sink.getvalue(),)


def _read_stream(data: Any) -> Any:
    return pa.ipc.open_stream(data).read_all().column(0)
