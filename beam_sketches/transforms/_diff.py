"""The difference of two collections, without a join."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import apache_beam as beam

from .._checks import DEFAULT_CONFIDENCE, DEFAULT_SEED
from .._keys import Batch, Columns, Key, as_list
from ..results import Difference
from ..sketches._audit import DifferenceSketch, difference_from
from ._engine import InputOptions, Selector, pick, sketch_difference
from ._passes import Chunk, ChunkedAggregation, absorb, hashed, look_in_chunks, require_second_look

# What tells a row's id: a function of the row, or the names of its fields, or their positions.
_Identifier = Callable[[Any], Key] | list[str] | list[int]


class Diff(ChunkedAggregation):
    """`(a, b) | Diff(capacity)`: the rows that one side has more often than the other.

    Up to `capacity` distinct rows are listed exactly. Of more there is a uniform sample, and their number to
    within `error`. With `id=`, two rows that differ but share their id are reported as one change.
    """

    _sides = 2

    def __init__(
        self,
        capacity: int = 1000,
        *,
        id: Selector = None,
        error: float = 0.05,
        confidence: float = DEFAULT_CONFIDENCE,
        key_bytes: int | None = None,
        seed: int = DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        identifying = _names(id)
        identifier: _Identifier | None = id if callable(id) else identifying or None
        prototype = DifferenceSketch(
            capacity,
            error=error,
            confidence=confidence,
            row_bytes=key_bytes,
            paired=id is not None,
            seed=seed,
        )
        super().__init__(prototype, {"capacity": prototype.capacity}, **options)
        if identifying and (compared := _names(self._inputs.key)):
            compared = [name for name in identifying if name not in compared] + compared
            self._inputs = replace(self._inputs, key=compared)
            identifier = [compared.index(name) for name in identifying]
        self._make = partial(hashed, prototype.seed)
        self._feed = partial(_feed_rows, identifier)

    def _aggregate(self, sides: list[beam.PCollection]) -> beam.PCollection:
        prototype, inputs = self._prototype, self._chunk_inputs()
        if prototype.row_bytes is None:
            require_second_look(sides[0].windowing, "Diff", "Pass key_bytes= to carry rows in the sketch")
        left, right = self._chunks(sides[0], "ChunkLeft"), self._chunks(sides[1], "ChunkRight")
        if prototype.row_bytes is not None:
            answer = DifferenceSketch.difference
            return self._ungroup(sketch_difference((left, right), inputs, prototype, answer, Difference))
        drafts = sketch_difference((left, right), inputs, prototype, DifferenceSketch.draft)
        return self._ungroup(look_in_chunks(drafts, [left, right], difference_from, Difference))


def _feed_rows(identifier: _Identifier | None, sketch: DifferenceSketch, chunk: Chunk) -> None:
    places = None if identifier is None else sketch.places_for(_identities(chunk.items, identifier))
    absorb(sketch, chunk, sketch.row_bytes, places)


def _names(selector: Selector) -> list[str]:
    if selector is None or callable(selector):
        return []
    names = [selector] if isinstance(selector, str) else selector
    if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
        raise TypeError(f"id must be a function, a column name or a list of names, not {selector!r}")
    return list(names)


def _identities(rows: Batch, identifier: _Identifier) -> Batch:
    if callable(identifier):
        return list(map(identifier, as_list(rows)))
    names = [part for part in identifier if isinstance(part, str)]
    positions = [part for part in identifier if isinstance(part, int)]
    if isinstance(rows, Columns) and set(names) <= set(rows.names or ()):
        positions += map((rows.names or []).index, names)
        return Columns([rows.columns[position] for position in positions], None, len(rows))
    return [pick(names, row) if names else [row[position] for position in positions] for row in as_list(rows)]
