"""The keys of one side, which is files or a stored profile. A record is a row of a key's id and its count."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ..._kernels.dispatch import Words
from ..._keys import Batch, Key, as_list, as_weights, identify, select, take
from ...io import corrected_cells
from ...sketches import MomentSketch, NetDistinctSketch
from ...sketches._core import access
from ...sketches._levels import reading_of
from ...transforms import BuildSketch
from .._saved_sketches import StoredProfile


class Glance(NamedTuple):
    """What one pass tells of a side."""

    sketch: NetDistinctSketch
    # Of every key, if there are few enough.
    records: Words | None
    # Whether version 0.1 sketched any of its rows, and whether that would have spelt any other row otherwise.
    older: bool
    corrected: bool


class Keys(Protocol):
    """Each method adds steps to the pipeline that is being built."""

    # Whether `records` can be called.
    has_records: bool

    def glance(self) -> beam.PCollection:
        """One `Glance`."""

    def records(self) -> beam.PCollection:
        """Arrays of records, in which a key may come many times."""

    def counts(self, ids: Words) -> beam.PCollection:
        """`(key, count)` for each key that has one of the `ids`. One that cannot be spelt is a KeyId."""


class StoredKeys:
    def __init__(
        self, pipeline: Callable[[], beam.Pipeline], label: str, profile: StoredProfile, column: str
    ) -> None:
        self._pipeline, self._label = pipeline, label
        parts, cells = profile.columns[column], profile.cells(column)
        # Far beyond the other sketch's exact table, this one often decodes to the last key.
        self._reading = reading = reading_of(MomentSketch.from_bytes(parts["moments"]))
        self.has_records = reading.answers.exact
        records = _as_records(reading.ids, reading.counts) if self.has_records else None
        sketch = NetDistinctSketch.from_bytes(parts["distinct"])
        self._glance = Glance(sketch, records, cells.older_rows != 0, cells.corrected != 0)

    def glance(self) -> beam.PCollection:
        return self._pipeline() | self._label >> beam.Create([self._glance], reshuffle=False)

    def records(self) -> beam.PCollection:
        return self._pipeline() | self._label >> beam.Create([self._glance.records], reshuffle=False)

    def counts(self, ids: Words) -> beam.PCollection:
        named = self._reading.named(np.flatnonzero(np.isin(self._reading.ids, ids)))
        return self._pipeline() | self._label >> beam.Create(named, reshuffle=False)


class FileKeys:
    """`read` gives tables whose cells are text. The sketch is the one that a profile would store."""

    has_records = True

    def __init__(
        self,
        read: Callable[[], beam.PCollection],
        label: str,
        columns: list[str],
        weight: str | None,
        prototype: NetDistinctSketch,
    ) -> None:
        self._read, self._label, self._prototype = read, label, prototype
        self._key = _KeyColumns(columns, weight, prototype.seed)

    def glance(self) -> beam.PCollection:
        tables, label, key = self._read(), self._label, self._key
        corrected = tables | f"{label}.Corrected" >> (beam.Map(key.is_corrected) | beam.CombineGlobally(any))
        return (
            tables
            | f"{label}.Keyed" >> beam.Map(key.keyed_rows)
            | label >> BuildSketch(self._prototype, key=key.names, weight=key.weight, input_batched=True)
            | f"{label}.Glance" >> beam.Map(_glance, beam.pvalue.AsSingleton(corrected))
        )

    def records(self) -> beam.PCollection:
        return self._read() | self._label >> beam.Map(self._key.records)

    def counts(self, ids: Words) -> beam.PCollection:
        return self._read() | self._label >> (beam.FlatMap(self._key.counts, ids) | beam.CombinePerKey(sum))


class _KeyColumns:
    """A row that lacks a cell of its key has no key, as in SQL."""

    def __init__(self, columns: list[str], weight: str | None, seed: int) -> None:
        self._columns, self.weight, self._seed = columns, weight, seed
        self.names = columns[0] if len(columns) == 1 else columns

    def keyed_rows(self, table: pa.Table) -> pa.Table:
        return table.drop_null() if any(table[name].null_count for name in self._columns) else table

    def is_corrected(self, table: pa.Table) -> bool:
        return any(corrected_cells(table, name) for name in self._columns)

    def records(self, table: pa.Table) -> np.ndarray:
        keys, weights = self._keys_and_weights(table)
        return _as_records(identify(keys, self._seed), weights)

    def counts(self, table: pa.Table, wanted: np.ndarray) -> Iterator[tuple[Key, int]]:
        keys, weights = self._keys_and_weights(table)
        ids = identify(keys, self._seed)
        rows = np.flatnonzero(np.isin(ids, wanted))
        _, firsts, position = np.unique(ids[rows], return_index=True, return_inverse=True)
        counts = np.zeros(len(firsts), np.int64)
        np.add.at(counts, position, weights[rows])
        return zip(as_list(take(keys, rows[firsts])), counts.tolist(), strict=True)

    def _keys_and_weights(self, table: pa.Table) -> tuple[Batch, np.ndarray]:
        table = self.keyed_rows(table)
        if self.weight is None:
            return select(table, self.names), np.ones(len(table), np.int64)
        return select(table, self.names), as_weights(table[self.weight], len(table))


def _glance(sketch: NetDistinctSketch, corrected: bool) -> Glance:
    return Glance(sketch, access.table(sketch), False, corrected)


def _as_records(ids: Words, counts: np.ndarray) -> Words:
    return np.column_stack([ids, counts.astype(np.int64, copy=False).view(np.uint64)])
