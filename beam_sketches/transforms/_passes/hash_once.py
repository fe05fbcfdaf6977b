"""Gathers elements into chunks and hashes them once, for transforms that go over their input more than once.

A runner stores whatever crosses from one pass to the next. Stored as chunks, that is a few large values in
place of an element a row, and a later pass reads the ids without decoding the rows.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from sys import getsizeof
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.windowed_value import WindowedValue

from ..._kernels.dispatch import Words
from ..._keys import Key, as_weights, blocks, labels_of, mass_of
from ...sketches import Sketch
from ...sketches._core import RecordSketch, access
from .._engine import (
    Aggregation,
    Check,
    Group,
    Inputs,
    at_end_of,
    group_id,
    group_type,
    keyed,
    local_id,
    may_preaggregate,
)
from .footprints import FLAT, snapshot, within
from .rereading import as_part_of_reading
from .stored_chunk import Chunk, MakeChunk

_MOST_ROWS, _MOST_BYTES = 16_384, 8 * 2**20
# Adds a chunk to a sketch of the transform's own kind.
Feed = Callable[[Any, Chunk], None]


def chunked(
    pcoll: beam.PCollection, inputs: Inputs, make: MakeChunk, label: str = "Chunk"
) -> beam.PCollection:
    """`(group, chunk)` pairs that hold the input. A chunk is empty only to stand for a group of skipped nulls."""
    if inputs.input_batched or not may_preaggregate(pcoll.windowing):
        chunker: beam.DoFn = _EachElement(inputs, make)
    elif not pcoll.windowing.is_default():
        chunker = _EachWindow(inputs, make)
    else:
        chunker = (_PlainItems if inputs.plain and not inputs.per_key else _GlobalWindow)(inputs, make)
    step = beam.ParDo(chunker).with_output_types(keyed(group_type(pcoll, inputs), Chunk))
    return as_part_of_reading(pcoll, label, step)


class ChunkedAggregation(Aggregation):
    """A subclass says how to make a chunk and, if it has a sketch, how to add one to it."""

    _make: MakeChunk
    _feed: Feed | None = None

    def _checker(self) -> Check:
        return partial(_check_chunks, self._inputs, self._make, self._feed, self._prototype)

    def _chunks(self, pcoll: beam.PCollection, label: str = "Chunk") -> beam.PCollection:
        return chunked(pcoll, self._inputs, self._make, label)

    def _chunk_inputs(self) -> Inputs:
        """What makes the sketching steps take `(group, chunk)`."""
        return _ChunkInputs(self._per_key, input_batched=True, feed_chunk=self._feed)


@dataclass(frozen=True)
class _ChunkInputs(Inputs):
    feed_chunk: Feed | None = None

    @property
    def mixed(self) -> bool:
        return True

    def feed_mixed(self, sketch_of: Callable[[Group], Sketch], prototype: Sketch, element: Any) -> int:
        assert self.feed_chunk
        group, chunk = element
        self.feed_chunk(sketch_of(group), chunk)
        return len(chunk)


def absorb(
    sketch: RecordSketch, chunk: Chunk, key_bytes: int | None, last_words: Words | None = None
) -> None:
    """Adds a hashed chunk to a sketch without hashing it again."""
    if not len(chunk):
        return
    records = np.zeros((len(chunk), access.plan_of(sketch).width), np.uint64)
    records[:, 0], records[:, 1] = chunk.ids, 1 if chunk.weights is None else chunk.weights.view(np.uint64)
    if key_bytes is not None:
        labels = labels_of(chunk.items, chunk.ids, key_bytes)
        records[:, 2 : 2 + labels.shape[1]] = labels
    if last_words is not None:
        records[:, -1] = last_words
    access.absorb(sketch, [records], len(chunk) if chunk.weights is None else mass_of(chunk.weights))


def _check_chunks(
    inputs: Inputs, make: MakeChunk, feed: Feed | None, prototype: Sketch, element: Any
) -> None:
    for group, chunk in _chunks_of(inputs, make, element):
        group_id(group)
        if feed is not None:
            feed(access.blank(prototype), chunk)


def _chunks_of(inputs: Inputs, make: MakeChunk, element: Any) -> Iterator[tuple[Group, Chunk]]:
    for group, items, weights in inputs.batches(element):
        if not len(items) and inputs.skip_nulls:
            yield group, make([], None)
        counts = None if weights is None else as_weights(weights, len(items))
        # A runner copies a stored chunk several times, which is far quicker if it fits the cache.
        for rows, block in blocks(items):
            for part, narrow in within(block, _MOST_BYTES, rows.start):
                yield group, make(narrow, None if counts is None else counts[part])


@dataclass(slots=True)
class _Waiting:
    window: BoundedWindow | None
    group: Group
    items: list[Key] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)


class _Chunker(beam.DoFn):
    def __init__(self, inputs: Inputs, make: MakeChunk) -> None:
        self._inputs, self._make = inputs, make

    def start_bundle(self) -> None:
        self._waiting: dict[Hashable, _Waiting] = {}
        self._rows = self._bytes = 0

    def finish_bundle(self) -> Iterator[WindowedValue]:
        full = self._waiting
        self.start_bundle()
        for waiting in full.values():
            weights = as_weights(waiting.weights, len(waiting.items)) if self._inputs.weighted else None
            yield at_end_of(waiting.window, (waiting.group, self._make(waiting.items, weights)))

    def _take(self, element: Any, window: BoundedWindow | None) -> Iterator[WindowedValue] | None:
        inputs = self._inputs
        group, value = inputs.split(element)
        item, weight = inputs.item(value)
        waiting = self._waiting.get(name := (window, local_id(group)))
        if waiting is None:
            self._waiting[name] = waiting = _Waiting(window, snapshot(group)[0])
        if not (inputs.skip_nulls and inputs.skips(item)):
            item, size = (item, getsizeof(item)) if type(item) in FLAT else snapshot(item)
            waiting.items.append(item)
            waiting.weights.append(weight)
            self._bytes += size
        self._rows += 1
        return self.finish_bundle() if self._rows >= _MOST_ROWS or self._bytes >= _MOST_BYTES else None


class _EachElement(_Chunker):
    def process(self, element: Any) -> Iterator[Any]:
        return _chunks_of(self._inputs, self._make, element)


class _EachWindow(_Chunker):
    def process(
        self, element: Any, window: BoundedWindow = beam.DoFn.WindowParam
    ) -> Iterator[WindowedValue] | None:
        return self._take(element, window)


class _GlobalWindow(_Chunker):
    def process(self, element: Any) -> Iterator[WindowedValue] | None:
        return self._take(element, None)


class _PlainItems(_Chunker):
    def start_bundle(self) -> None:
        self._items: list[Key] = []
        self._bytes = 0

    def process(self, item: Any) -> Iterator[WindowedValue] | None:
        item, size = (item, item.__sizeof__()) if type(item) in FLAT else snapshot(item)
        items = self._items
        items.append(item)
        self._bytes = held = self._bytes + size
        return self.finish_bundle() if held >= _MOST_BYTES or len(items) >= _MOST_ROWS else None

    def finish_bundle(self) -> Iterator[WindowedValue]:
        items = self._items
        self.start_bundle()
        if items:
            yield at_end_of(None, (None, self._make(items, None)))
