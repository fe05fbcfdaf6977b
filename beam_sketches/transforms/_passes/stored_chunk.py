"""Hashed items in the form in which a runner stores them between two passes."""

import pickle
import struct
from collections.abc import Callable
from functools import partial
from itertools import groupby

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ..._kernels.dispatch import Words
from ..._keys import Batch, Columns, Key, as_list, identify, take
from ...sketches._audit import IdRange
from .footprints import PAGE, pickled, trimmed

_HEAD = struct.Struct("<Q??6x")


class Chunk:
    """Items with a word for each, and their weights (None for all ones).

    `ids` may be a function that gives them from the items, when they are first needed. Without `items`, the ids
    stand for them.
    """

    def __init__(
        self, ids: Words | Callable[[Batch], Words], weights: np.ndarray | None, items: "Batch | None" = None
    ) -> None:
        self._ids, self.weights, self._items = ids, weights, items
        self._stored: memoryview | None = None
        self._paged = False

    def __len__(self) -> int:
        return len(self.items) if callable(self._ids) else len(self._ids)

    @property
    def ids(self) -> Words:
        if callable(self._ids):
            self._ids = self._ids(self.items)
        return self._ids

    @property
    def items(self) -> Batch:
        if self._paged:
            return self.take(np.arange(len(self)))
        items = self._items if self._stored is None else pickle.loads(self._stored)
        return pa.array(self.ids) if items is None else items

    @property
    def columns(self) -> "Batch | None":
        """The items, unless they would have to be unpickled one by one."""
        return None if self._paged else self.items

    def only(self, rows: np.ndarray) -> "Chunk":
        """The rows at these ascending positions."""
        ids = self._ids if callable(self._ids) else self._ids[rows]
        weights = None if self.weights is None else self.weights[rows]
        return Chunk(ids, weights, self.take(rows) if self._paged else take(self.items, rows))

    def take(self, rows: np.ndarray) -> list[Key]:
        """The items at these ascending positions, as Python values."""
        if not len(rows):
            return []
        if self._stored is None or not self._paged:
            return as_list(take(self.items, rows))
        found, pages = [], pickle.loads(self._stored)
        for number, on_page in groupby(rows.tolist(), lambda row: row // PAGE):
            page = pickle.loads(pages[number])
            found += [page[row % PAGE] for row in on_page]
        return found

    def counts(self, rows: np.ndarray) -> np.ndarray:
        return np.ones(len(rows), np.int64) if self.weights is None else self.weights[rows]

    def to_bytes(self) -> bytes:
        items, paged = self._items, self._paged or isinstance(self._items, list)
        if self._stored is not None:
            stored: bytes | memoryview = self._stored
        elif isinstance(items, list):
            stored = pickled([pickled(items[start : start + PAGE]) for start in range(0, len(items), PAGE)])
        else:
            stored = pickled(_to_pickle(items))
        words = [self.ids] if self.weights is None else [self.ids, self.weights]
        columns = [np.ascontiguousarray(column).data for column in words]
        return b"".join([_HEAD.pack(len(self), len(columns) > 1, paged), *columns, stored])

    @classmethod
    def from_bytes(cls, data: bytes) -> "Chunk":
        length, weighted, paged = _HEAD.unpack_from(data)
        columns = np.frombuffer(data, np.uint64, length * (1 + weighted), _HEAD.size)
        chunk = Chunk(columns[:length], columns[length:].view(np.int64) if weighted else None)
        chunk._stored, chunk._paged = memoryview(data)[_HEAD.size + columns.nbytes :], paged
        return chunk

    def __reduce__(self) -> tuple[Callable[[bytes], "Chunk"], tuple[bytes]]:
        return Chunk.from_bytes, (self.to_bytes(),)


# From items and their checked weights. It raises on an item that cannot be counted.
MakeChunk = Callable[[Batch, np.ndarray | None], Chunk]


def hashed(seed: int, items: Batch, weights: np.ndarray | None) -> Chunk:
    return Chunk(identify(items, seed), weights, items)


def hashed_on_demand(seed: int, items: Batch, weights: np.ndarray | None) -> Chunk:
    return Chunk(partial(identify, seed=seed), weights, items)


def offsets_in(id_range: IdRange, items: Batch, weights: np.ndarray | None) -> Chunk:
    return Chunk(id_range.offsets(items), weights)


class ChunkCoder(beam.coders.Coder):
    def encode(self, chunk: Chunk) -> bytes:
        return chunk.to_bytes()

    def decode(self, encoded: bytes) -> Chunk:
        return Chunk.from_bytes(encoded)

    def estimate_size(self, chunk: Chunk) -> int:
        # Beam samples sizes for its metrics, and would otherwise encode to find out.
        return 8 * len(chunk)

    def to_type_hint(self) -> type:
        return Chunk


beam.coders.registry.register_coder(Chunk, ChunkCoder)


def _to_pickle(items: "Batch | None") -> "Batch | _ArrowStream | None":
    """The same once unpickled. A plain pickle of an Arrow slice holds all that it was sliced from."""
    if isinstance(items, Columns):
        return Columns(list(map(_to_pickle, items.columns)), items.names, len(items))
    return _ArrowStream(items) if isinstance(items, pa.Array | pa.ChunkedArray) else items


class _ArrowStream:
    def __init__(self, array: pa.Array | pa.ChunkedArray) -> None:
        self._table = pa.table({"": trimmed(array)})

    def __reduce__(self) -> tuple[Callable[[pa.Buffer], pa.ChunkedArray], tuple[pa.Buffer]]:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, self._table.schema) as writer:
            writer.write_table(self._table)
        return _read_stream, (sink.getvalue(),)


def _read_stream(data: pa.Buffer) -> pa.ChunkedArray:
    return pa.ipc.open_stream(data).read_all().column(0)
