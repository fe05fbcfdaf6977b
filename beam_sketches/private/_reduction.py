"""Beam's part of a private distance: a party's items become one vector of counts."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Unpack

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions

from .._kernels.counters import scatter_signed
from .._kernels.dispatch import Words
from .._keys import Key, require_iterable
from ..sketches import RecoverySketch, Sketch
from ..sketches._core import Block, Integers, access
from ..sketches._recovery import FIRST_BLOCK, FIRST_STREAM, LinearSketch, counts_of
from ..transforms._engine import Aggregation, ItemOptions, Query
from ._discretion import InMemory, values_withheld


class SignedRow(LinearSketch, kind=24):
    """One row of a CountSketch. It lives for one run, and is never stored."""

    __slots__ = ()
    width: int

    def __init__(self, width: int, *, seed: int) -> None:
        super().__init__(width=width, seed=seed)

    def _layout(self) -> Mapping[int, Block]:
        return {**super()._layout(), FIRST_BLOCK: Integers(1, self.width)}

    def _scatter(self, records: Words) -> None:
        super()._scatter(records)
        scatter_signed(self._block(FIRST_BLOCK), records, FIRST_STREAM)

    def row(self) -> bytes:
        return self._read(self._counters(), FIRST_BLOCK).astype("<i8").tobytes()


class _Reduction(Aggregation):
    """Gives the vector as bytes, or none if an item is not on the list."""

    def __init__(self, prototype: Sketch, length: int, **options: Unpack[ItemOptions]) -> None:
        super().__init__(prototype, {}, **options)
        self.length = length

    def expand(self, items: beam.PCollection) -> beam.PCollection:
        if not items.windowing.is_default():
            raise ValueError("a private distance is of one whole collection: leave it in the global window")
        return super().expand(items)


class CountSigned(_Reduction):
    def __init__(self, width: int, seed: int, **options: Unpack[ItemOptions]) -> None:
        super().__init__(SignedRow(width, seed=seed), width, **options)

    def _query(self) -> Query:
        return Query(SignedRow.row, bytes)


class CountListed(_Reduction):
    def __init__(self, ids: Words, **options: Unpack[ItemOptions]) -> None:
        super().__init__(RecoverySketch(len(ids)), len(ids), **options)
        self._ids = ids

    def _query(self) -> Query:
        return Query(partial(_listed_counts, self._ids), bytes)


def _listed_counts(ids: Words, sketch: RecoverySketch) -> bytes:
    table = access.table(sketch)
    if table is None or not np.isin(table[:, 0], ids).all():
        return b""
    counts = np.zeros(len(ids), "<i8")
    counts[np.searchsorted(ids, table[:, 0])] = counts_of(table)
    return counts.tobytes()


def reduced(
    data: Iterable[Key] | beam.PTransform | Callable[[beam.PTransform], bytes], reduction: _Reduction
) -> np.ndarray:
    output = data(reduction) if callable(data) else _run_here(data, reduction)
    if output == b"":
        raise ValueError("the data has an item that is not on the agreed list of keys")
    if not isinstance(output, bytes) or len(output) != 8 * reduction.length:
        raise ValueError("the function must return the one output of the transform that it is given")
    return np.frombuffer(output, "<i8")


def _run_here(data: Iterable[Key] | beam.PTransform, reduction: _Reduction) -> bytes:
    with InMemory[Iterable[Key]]() as source, InMemory[bytes]() as sink:
        if not isinstance(data, beam.PTransform):
            require_iterable(data)
            source.keep(data)
            data = beam.Impulse() | beam.FlatMap(lambda _: source.kept[0])
        pipeline = beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"]))
        _ = pipeline | "Read" >> data | "Reduce" >> reduction | beam.Map(sink.keep)
        with values_withheld():
            pipeline.run().wait_until_finish()
        return sink.kept[0]
