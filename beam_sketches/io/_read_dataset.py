"""The steps that share a `Dataset` out among workers."""

import os
from collections.abc import Callable, Iterator
from itertools import accumulate

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import Metrics
from apache_beam.options.pipeline_options import DirectOptions

from ..transforms._passes import Rereadable
from ._dataset import Dataset
from ._formats import Piece, Tally
from ._options import InputError

METRICS_NAMESPACE = "beam_sketches.io"
# A piece's number, its first row, and the columns to read; none stands for all.
_Start = tuple[int, int, tuple[str, ...]]


class ReadDataset(Rereadable):
    """`on_read` is told what share of the work was just done. Unless `counted`, no metrics are kept.

    Applied to a PCollection, it reads once for each element; only those columns, if that is a tuple of names.
    """

    def __init__(
        self,
        dataset: Dataset,
        positions: bool = False,
        counted: bool = True,
        on_read: Callable[[float], None] | None = None,
    ) -> None:
        super().__init__()
        for source in dataset.sources:
            if positions and not source.ordered:
                raise InputError(
                    f"{source.file.label}: the rows of this table have no order, and so no positions"
                )
        self.dataset, self.positions, self._counted, self._on_read = dataset, positions, counted, on_read

    def again(self) -> "ReadDataset":
        return ReadDataset(self.dataset, self.positions, False, self._on_read)

    def expand(self, begin: beam.PCollection) -> beam.PCollection:
        workers = begin.pipeline.options.view_as(DirectOptions).direct_num_workers or os.cpu_count() or 1
        pieces = self.dataset.pieces(1 if self.positions else workers)
        cues = begin if isinstance(begin, beam.PCollection) else begin | "Once" >> beam.Impulse()
        starts = cues | "Pieces" >> beam.FlatMap(_each_piece, len(pieces))
        if len(pieces) > 1:
            starts |= "Spread" >> beam.Reshuffle()
        if len(pieces) > 1 and self.positions:
            starts = (
                starts
                | "Count" >> beam.Map(_count_rows, self.dataset, pieces)
                | "Counts" >> beam.combiners.ToList().without_defaults()
                | "Starts" >> beam.FlatMap(_add_up)
                | "SpreadAgain" >> beam.Reshuffle()
            )
        reader = _ReadPiece(self.dataset, pieces, self.positions, self._counted, self._on_read)
        kind = tuple[int, pa.Table] if self.positions else pa.Table
        return starts | "Read" >> beam.ParDo(reader).with_output_types(kind)


def reader_of(tables: beam.PCollection) -> ReadDataset | None:
    """What gave these very tables, unless they come with positions."""
    applied = tables.producer
    while applied is not None and any(output is tables for output in applied.outputs.values()):
        if isinstance(applied.transform, ReadDataset):
            return None if applied.transform.positions else applied.transform
        applied = applied.parent
    return None


def _each_piece(cue: bytes | bool | tuple[str, ...], count: int) -> Iterator[_Start]:
    for number in range(count):
        yield number, 0, cue if isinstance(cue, tuple) else ()


def _count_rows(start: _Start, dataset: Dataset, pieces: list[tuple[int, Piece]]) -> _Start:
    """Puts the piece's number of rows in place of its first row."""
    number, _, columns = start
    if number == len(pieces) - 1:  # no piece starts after the last
        return start
    return number, sum(table.num_rows for table in dataset.read(*pieces[number], Tally())), columns


def _add_up(counts: list[_Start]) -> Iterator[_Start]:
    counts = sorted(counts)
    firsts = accumulate((rows for _, rows, _ in counts), initial=0)
    for (number, _, columns), first in zip(counts, firsts, strict=False):
        yield number, first, columns


class _ReadPiece(beam.DoFn):
    def __init__(
        self,
        dataset: Dataset,
        pieces: list[tuple[int, Piece]],
        positions: bool,
        counted: bool,
        on_read: Callable[[float], None] | None,
    ) -> None:
        self._dataset, self._pieces, self._positions = dataset, pieces, positions
        self._counted, self._on_read = counted, on_read
        self._total = max(1, sum(piece.size for _, piece in pieces))

    def process(self, start: _Start) -> Iterator[pa.Table | tuple[int, pa.Table]]:
        number, row, columns = start
        dataset = self._dataset.select(list(columns)) if columns else self._dataset
        index, piece = self._pieces[number]
        sizes: list[int] = []
        tally, left = Tally(sizes.append), piece.size
        for table in dataset.read(index, piece, tally):
            yield (row, table) if self._positions else table
            row += table.num_rows
            left -= self._report(min(left, sum(sizes)))
            sizes.clear()
        self._report(left)
        if self._counted:
            for name, count in tally.counts.items():
                Metrics.counter(METRICS_NAMESPACE, name).inc(count)

    def _report(self, size: int) -> int:
        if self._on_read and size:
            self._on_read(size / self._total)
        return size
