"""Parquet, shared out by row group."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from .._options import InputError, Options
from .._storage import File
from .source import Batch, Piece, Source, Tally, even_ranges

_BATCH_BYTES = 16 << 20
_BATCH_CELLS = 1 << 21


class ParquetSource(Source):
    typed = True

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with self._open(Tally()) as parquet:
            schema = parquet.schema_arrow
            self.names, self.types = schema.names, dict(zip(schema.names, schema.types, strict=True))
            self._groups = parquet.num_row_groups

    @contextmanager
    def _open(self, tally: Tally) -> Iterator[pq.ParquetFile]:
        with self.file.open(tally.on_read) as stream, ExitStack() as stack:
            if not self.file.seekable:
                shutil.copyfileobj(stream, stream := stack.enter_context(tempfile.TemporaryFile()))
            try:
                yield pq.ParquetFile(
                    stream, buffer_size=1 << 16, pre_buffer=False, page_checksum_verification=True
                )
            except (pa.ArrowException, UnicodeError) as error:
                raise InputError(f"{self.file.label}: truncated or damaged Parquet file ({error})") from error

    def pieces(self, workers: int) -> list[Piece]:
        ranges = (
            even_ranges(self.file.size, self._groups, workers) if self.file.seekable else [(0, self._groups)]
        )
        return [Piece(self.file.size // len(ranges), low, high) for low, high in ranges]

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        with self._open(tally) as parquet:
            row = sum(parquet.metadata.row_group(index).num_rows for index in range(piece.start))
            for index in range(piece.start, piece.stop or 0):
                group = parquet.metadata.row_group(index)
                fitting = _BATCH_BYTES * group.num_rows // max(1, group.total_byte_size)
                rows = max(1, min(fitting, _BATCH_CELLS // len(names), 1 << 18))
                for batch in parquet.iter_batches(
                    rows, [index], list(dict.fromkeys(names)), use_threads=False
                ):
                    self._require_utf8(batch, row)
                    columns = [pa.chunked_array([batch.column(name)]) for name in names]
                    yield Batch(columns, partial(self.numbered_row, row))
                    row += batch.num_rows

    def _require_utf8(self, batch: pa.RecordBatch, row: int) -> None:
        """Arrow's reader takes a string column's bytes on trust."""
        for name, column in zip(batch.schema.names, batch.columns, strict=True):
            try:
                column.validate(full=not pa.types.is_primitive(column.type))
            except pa.ArrowInvalid as error:
                raise InputError(f"{self.numbered_row(row, 0)} or below, column {name!r}: {error}") from None
