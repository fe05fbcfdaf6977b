"""Users' files as a PCollection of Arrow tables."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import Metrics
from apache_beam.options.pipeline_options import DirectOptions

from ._dataset import Dataset
from ._formats import Piece, Tally
from ._options import Options
from ._storage import files as _files

METRICS_NAMESPACE = "beam_sketches.io"
Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


class ReadFiles(beam.PTransform):
    """Reads CSV, TSV, JSON Lines, Parquet, Avro or plain lines as `pyarrow.Table`s of a few megabytes.

    Format, compression, encoding, delimiter and header are detected unless given. Cells are text,
    except that Parquet keeps its types unless `as_text`. With `positions`, elements are
    `(index of the first row, table)`, counted from 0 through all the files.
    """

    def __init__(
        self,
        paths: Paths,
        *,
        columns: Iterable[str] | None = None,
        integer_columns: Iterable[str] = (),
        as_text: bool = False,
        positions: bool = False,
        format: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        header: bool = True,
        skip_lines: int | None = None,
        quotes: bool = True,
        decimal: str | None = None,
        null_values: Iterable[str] = ("",),
        trim: bool = False,
        skip_bad_rows: bool = False,
    ) -> None:
        super().__init__()
        nulls = tuple(_listed(null_values))
        self._options = Options(
            format, encoding, delimiter, header, skip_lines, quotes, decimal, nulls, trim, skip_bad_rows
        )
        self._patterns = patterns(paths)
        self._columns = None if columns is None else _listed(columns)
        self._integer_columns = _listed(integer_columns)
        if self._columns == [] and not self._integer_columns:
            raise ValueError("columns must name at least one column")
        self._as_text, self._positions = as_text, positions

    def display_data(self) -> dict[str, Any]:
        return {"paths": ", ".join(self._patterns), "columns": ", ".join(self._columns or ["(all)"])}

    def expand(self, begin: Any) -> Any:
        files = [file for pattern in self._patterns for file in _files.find(pattern)]
        dataset = Dataset(files, self._options, self._columns, self._integer_columns, self._as_text)
        for note in dataset.notes:
            logging.getLogger(METRICS_NAMESPACE).warning(note)
        return begin | ReadDataset(dataset, self._positions)


def patterns(paths: Paths) -> list[str]:
    listed = [os.fspath(path) for path in _listed(paths)]
    if not listed:
        raise ValueError("paths must name at least one file")
    return listed


def _listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str | os.PathLike) else list(values)


class ReadDataset(beam.PTransform):
    """`on_read` is told what share of the work was just done. Unless `counted`, no metrics are kept."""

    def __init__(
        self,
        dataset: Dataset,
        positions: bool = False,
        counted: bool = True,
        on_read: Callable[[float], None] | None = None,
    ) -> None:
        super().__init__()
        self._dataset, self._positions, self._counted, self._on_read = dataset, positions, counted, on_read

    def expand(self, begin: Any) -> Any:
        workers = begin.pipeline.options.view_as(DirectOptions).direct_num_workers or os.cpu_count() or 1
        pieces = self._dataset.pieces(1 if self._positions else workers)
        reader = _ReadPiece(self._dataset, pieces, self._positions, self._counted, self._on_read)
        # Each piece's number and first row.
        starts = begin | "Pieces" >> beam.Create([(number, 0) for number in range(len(pieces))])
        if self._positions and len(pieces) > 1:
            counts = starts | "Count" >> beam.FlatMap(_count_rows, self._dataset, pieces)
            starts = (
                begin
                | "Once" >> beam.Impulse()
                | "Starts" >> beam.FlatMap(_starts, beam.pvalue.AsList(counts))
                | beam.Reshuffle()
            )
        kind = tuple[int, pa.Table] if self._positions else pa.Table
        return starts | "Read" >> beam.ParDo(reader).with_output_types(kind)


def _count_rows(
    start: tuple[int, int], dataset: Dataset, pieces: list[tuple[int, Piece]]
) -> Iterator[tuple[int, int]]:
    number, _ = start
    if number < len(pieces) - 1:  # no piece starts after the last
        yield number, sum(table.num_rows for table in dataset.read(*pieces[number], Tally()))


def _starts(_: bytes, counts: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    yield from enumerate(accumulate((rows for _, rows in sorted(counts)), initial=0))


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

    def process(self, start: tuple[int, int]) -> Iterator[Any]:
        number, row = start
        index, piece = self._pieces[number]
        sizes: list[int] = []
        tally, left = Tally(sizes.append), piece.size
        for table in self._dataset.read(index, piece, tally):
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
