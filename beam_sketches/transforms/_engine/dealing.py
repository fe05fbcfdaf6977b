"""Sorts the rows of a batch: into their groups, and into those that count and those that are null."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias, TypeGuard

import numpy as np
import pyarrow as pa

from ..._checks import DEFAULT_SEED
from ..._keys import Batch, Columns, Key, as_list, identify, identify_one, mass_of, serialise, take
from ...sketches import Sketch
from ...sketches._core import RecordSketch, access
from .groups import Group, group_id

_NULL = serialise(None)
_NULL_ID = identify_one(None, DEFAULT_SEED)

# One for each item, as the user gave them and not yet checked; or None for all ones.
Weights: TypeAlias = "list[Any] | pa.Array | pa.ChunkedArray | None"


class Deal(NamedTuple):
    """Items, their weights, and each group with the numbers of its rows."""

    items: Batch
    weights: Weights
    groups: list[tuple[Group, np.ndarray]]

    def only(self, rows: np.ndarray | None) -> "Deal":
        """The deal of these rows, or of all if None. Every group stays."""
        if rows is None:
            return self
        places = np.full(len(self.items), -1)
        places[rows] = np.arange(len(rows))
        moved = ((group, places[own]) for group, own in self.groups)
        return Deal(
            *take_both(self.items, self.weights, rows), [(group, own[own >= 0]) for group, own in moved]
        )

    def batches(self) -> Iterator[tuple[Group, Batch, Weights]]:
        items, weights = _in_one_piece(self.items), self.weights
        for group, rows in self.groups:
            yield group, *take_both(items, weights, rows)

    def feed(self, prototype: Sketch, sketch_of: Callable[[Group], Sketch]) -> None:
        if not (takes_records(prototype) and len(self.items)):
            for group, items, weights in self.batches():
                sketch_of(group).update(items, weights)
            return
        # Hashing all the rows at once is far quicker than an update for each group.
        counts = (
            None if self.weights is None else access.checked_weights(prototype, self.weights, len(self.items))
        )
        records = np.concatenate(list(access.plan_of(prototype).records(self.items, counts)))
        for group, rows in self.groups:
            if counts is not None:
                rows = rows[counts[rows] != 0]
            mass = len(rows) if counts is None else mass_of(counts[rows])
            access.absorb(sketch_of(group), [records.take(rows, axis=0)], mass)  # type: ignore[arg-type]


def take_both(items: Batch, weights: Weights, rows: np.ndarray) -> tuple[Batch, Weights]:
    return take(items, rows), None if weights is None else take(weights, rows)


def takes_records(sketch: Sketch) -> TypeGuard[RecordSketch]:
    """Whether an update is nothing but the absorbing of a hashed record for each item."""
    return isinstance(sketch, RecordSketch) and type(sketch).update is RecordSketch.update


def _in_one_piece(batch: Batch) -> Batch:
    """Arrow joins a column's chunks afresh for every `take`."""
    if isinstance(batch, Columns):
        return Columns(list(map(_in_one_piece, batch.columns)), batch.names, len(batch))
    if isinstance(batch, pa.ChunkedArray) and batch.num_chunks > 1:
        with suppress(pa.ArrowException):  # too long for its offsets
            return batch.combine_chunks()
    return batch


def rows_by_group(labels: Batch) -> list[tuple[Group, np.ndarray]]:
    if not len(labels):
        return []
    try:
        ids = pa.array(identify(labels, DEFAULT_SEED))
    except TypeError:
        ids = pa.array(list(map(group_id, as_list(labels))))
    encoded = ids.dictionary_encode()
    codes = encoded.indices.to_numpy()
    # NumPy sorts narrow integers by radix.
    order = np.argsort(codes.astype(np.min_scalar_type(len(encoded.dictionary))), kind="stable")
    edges = np.concatenate([[0], np.cumsum(np.bincount(codes))])
    rows = map(order.__getitem__, map(slice, edges.tolist(), edges[1:].tolist()))
    return list(zip(as_list(take(labels, order[edges[:-1]])), rows, strict=True))


def is_null(item: Key, several: bool = False) -> bool:
    """Whether an item is the key None, or if it is made of `several` columns, whether one of them is."""
    if isinstance(item, (str, int, float, bytes, dict, list)):
        return False
    if isinstance(item, tuple):
        return several and any(map(is_null, item))
    try:
        return item is None or serialise(item) == _NULL
    except TypeError:  # for the sketch to judge
        return False


def present_rows(items: Batch, several: bool) -> np.ndarray | None:
    """The rows that are not null, or None if that is all of them."""
    nulls = _nulls(items, several)
    return np.flatnonzero(~nulls) if nulls.any() else None


def _nulls(items: Batch, several: bool) -> np.ndarray:
    if isinstance(items, list):
        if set(map(type, items)) <= {str, int, float, bytes}:
            return np.zeros(len(items), bool)
        return np.array([is_null(item, several) for item in items], bool)
    if isinstance(items, Columns):
        columns = [_nulls(column, False) for column in items.columns if several]
        return np.any(columns, axis=0) if columns else np.zeros(len(items), bool)
    if any(
        test(items.type) for test in (pa.types.is_dictionary, pa.types.is_run_end_encoded, pa.types.is_union)
    ):
        return identify(items, DEFAULT_SEED) == _NULL_ID  # their nulls may lie in the values behind them
    return np.asarray(items.is_null()) if items.null_count else np.zeros(len(items), bool)
