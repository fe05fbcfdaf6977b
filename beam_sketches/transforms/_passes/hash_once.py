"""Gathers elements into chunks and hashes them once, for transforms that go over their input more than once.

A runner stores whatever crosses from one pass to the next. Stored as chunks, that is a few large values in
place of an element a row, and a later pass reads the ids without decoding the rows.
"""

import copy
import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

import apache_beam as beam
import numpy as np

from ..._kernels.dispatch import Words
from ..._keys import Batch, as_weights, blocks, identify, labels_of, mass_of
from ...sketches import Sketch
from ...sketches._core import access
from .._engine import Aggregation, Check, Inputs, at_end_of, group_type, keyed, may_preaggregate
from .stored_chunk import Chunk, pickled

_FIRST_ROWS, _MOST_ROWS, _MOST_BYTES = 64, 16_384, 8 * 2**20
_IMMUTABLE = frozenset(
    [str, int, bytes, float, bool, type(None), UUID, Decimal, dt.date, dt.datetime, dt.time]
)


# From items and their checked weights. It raises on an item that cannot be counted.
MakeChunk = Callable[[Batch, np.ndarray | None], Chunk]
# Adds a chunk to a sketch.
Feed = Callable[[Any, Chunk], None]


def hashed(seed: int, items: Batch, weights: np.ndarray | None) -> Chunk:
    return Chunk(identify(items, seed), weights, items)


def chunked(pcoll: Any, inputs: Inputs, make: MakeChunk, label: str = "Chunk") -> Any:
    """`(group, chunk)` pairs that hold the input. No chunk is empty."""
    if inputs.input_batched or not may_preaggregate(pcoll.windowing):
        chunker: beam.DoFn = _EachElement(inputs, make)
    elif not pcoll.windowing.is_default():
        chunker = _EachWindow(inputs, make)
    else:
        chunker = (_PlainItems if inputs.plain and not inputs.per_key else _GlobalWindow)(inputs, make)
    return pcoll | label >> beam.ParDo(chunker).with_output_types(keyed(group_type(pcoll, inputs), Chunk))


class ChunkedAggregation(Aggregation):
    """A subclass says how to make a chunk and, if it has a sketch, how to add one to it."""

    _make: MakeChunk
    _feed: Feed | None = None

    def _checker(self) -> Check:
        return partial(check_chunks, self._inputs, self._make, self._feed, self._prototype)

    def _chunks(self, pcoll: Any, label: str = "Chunk") -> Any:
        return chunked(pcoll, self._inputs, self._make, label)

    def _chunk_inputs(self) -> Inputs:
        """What makes the sketching steps take `(group, chunk)`."""
        return _ChunkInputs(self._per_key, feed_chunk=self._feed)


@dataclass(frozen=True)
class _ChunkInputs(Inputs):
    feed_chunk: Any = None

    @property
    def plain(self) -> bool:
        return False

    @property
    def mixed(self) -> bool:
        return True

    def feed_mixed(self, sketch_of: Callable[[Any], Sketch], prototype: Sketch, element: Any) -> int:
        group, chunk = element
        self.feed_chunk(sketch_of(group), chunk)
        return len(chunk)


def check_chunks(inputs: Inputs, make: MakeChunk, feed: Feed | None, prototype: Any, element: Any) -> None:
    for group, chunk in _chunks_of(inputs, make, element):
        hash(group)
        if feed is not None:
            feed(access.blank(prototype), chunk)


def absorb(sketch: Sketch, chunk: Chunk, key_bytes: int | None, last_words: Words | None = None) -> None:
    """Adds a hashed chunk to a sketch without hashing it again."""
    records = np.zeros((len(chunk), access.plan_of(sketch).width), np.uint64)
    records[:, 0], records[:, 1] = chunk.ids, 1 if chunk.weights is None else chunk.weights.view(np.uint64)
    if key_bytes is not None:
        labels = labels_of(chunk.items, chunk.ids, key_bytes)
        records[:, 2 : 2 + labels.shape[1]] = labels
    if last_words is not None:
        records[:, -1] = last_words
    access.absorb(sketch, [records], len(chunk) if chunk.weights is None else mass_of(chunk.weights))


def _chunks_of(inputs: Inputs, make: MakeChunk, element: Any) -> Iterator[tuple[Any, Chunk]]:
    for group, items, weights in inputs.batches(element):
        counts = None if weights is None else as_weights(weights, len(items))
        # A runner copies a stored chunk several times, which is far quicker if it fits the cache.
        for rows, block in blocks(items):
            yield group, make(block, None if counts is None else counts[rows])


class _Chunker(beam.DoFn):
    def __init__(self, inputs: Inputs, make: MakeChunk) -> None:
        self._inputs, self._make = inputs, make
        self._limit = _FIRST_ROWS

    def start_bundle(self) -> None:
        self._waiting: dict[Any, tuple[list[Any], list[Any]]] = defaultdict(lambda: ([], []))
        self._rows = 0

    def finish_bundle(self) -> Iterator[Any]:
        return self._flush()

    def _take(self, element: Any, window: Any) -> Iterator[Any] | None:
        group, value = self._inputs.split(element)
        item, weight = self._inputs.item(value)
        items, weights = self._waiting[window, group]
        items.append(item if type(item) in _IMMUTABLE else _snapshot(item))
        weights.append(weight)
        self._rows += 1
        return self._flush() if self._rows >= self._limit else None

    def _flush(self) -> Iterator[Any]:
        waiting = self._waiting
        self.start_bundle()
        for number, ((window, group), (items, weights)) in enumerate(waiting.items()):
            if items:
                chunk = self._make(items, as_weights(weights, len(items)) if self._inputs.weighted else None)
                if not number:  # rows may be of any width
                    sample = items[:: 1 + len(items) // 8]
                    self._limit = min(1 + _MOST_BYTES * len(sample) // len(pickled(sample)), _MOST_ROWS)
                yield at_end_of(window, (group, chunk))


class _EachElement(_Chunker):
    def process(self, element: Any) -> Iterator[Any]:
        return _chunks_of(self._inputs, self._make, element)


class _EachWindow(_Chunker):
    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any] | None:
        return self._take(element, window)


class _GlobalWindow(_Chunker):
    def process(self, element: Any) -> Iterator[Any] | None:
        return self._take(element, None)


class _PlainItems(_Chunker):
    def start_bundle(self) -> None:
        super().start_bundle()
        self._items = self._waiting[None, None][0]

    def process(self, item: Any) -> Iterator[Any] | None:
        items = self._items
        items.append(item if type(item) in _IMMUTABLE else _snapshot(item))
        return self._flush() if len(items) >= self._limit else None


def _snapshot(item: Any) -> Any:
    """A source is free to reuse a list or a dict, so one that has to wait is copied."""
    kind = type(item)
    try:
        # What has a hash is taken not to change, and finding out is far quicker than a deep copy.
        if kind is dict or kind is list:
            hash(tuple(item.values() if kind is dict else item))
            return item.copy()
        hash(item)
        return copy.copy(item) if kind is beam.Row else bytes(item) if kind is memoryview else item
    except (TypeError, ValueError):
        pass
    if kind is dict:
        return {name: _snapshot(value) for name, value in item.items()}
    try:
        return bytes(item) if kind is memoryview else copy.deepcopy(item)
    except TypeError:  # not a key at all, which hashing will say better
        return item
