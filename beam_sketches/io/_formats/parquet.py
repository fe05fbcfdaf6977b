"""Parquet, shared out by row group."""

from collections.abc import Iterator
from itertools import accumulate
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from .._cells import kinds
from .._decoding import int96, most_rows
from .._options import InputError, Options
from .._storage import File
from .columnar import ColumnarSource
from .source import Piece, Tally, ranges

_BATCH_BYTES = 16 << 20
_NESTED_TEXT_ROWS = 1 << 13  # the metadata does not tell how much room such rows take once decoded
_STRINGS = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
_Chunks = list[pq.ColumnChunkMetaData]  # of one row group


class ParquetSource(ColumnarSource):
    format = "parquet"
    noun = "Parquet file"

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with self.refusing_damage(), file.open_seekable() as stream:
            parquet = pq.ParquetFile(stream)
            self.set_schema(parquet.schema_arrow)
            self._writer = parquet.metadata.created_by or ""
            leaves = self._leaves(parquet.schema, self.names)
            self.zoneless_columns = [name for name, own in leaves.items() if "INT96" in own.values()]
            groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
            self._first_rows = list(accumulate((group.num_rows for group in groups), initial=0))
        self.groups, self.stated_rows = len(self._first_rows) - 1, self._first_rows[-1]

    def schema(self) -> pa.Schema:
        """With the numbers that its writer gave the fields."""
        with self.file.open_seekable() as stream:
            return pq.read_schema(stream)

    def pieces(self, workers: int) -> list[Piece]:
        return ranges(self.file, self.groups, workers)

    def place(self, piece: Piece, first: int, row: int) -> str:
        return self.numbered_row(self._first_rows[piece.start] + first, row)

    def batches(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[pa.RecordBatch]:
        with self.file.open_seekable(tally.on_read) as stream:
            metadata = pq.ParquetFile(stream).metadata
            leaves = self._leaves(metadata.schema, names)
            old_times = [name for name in names if name in self.zoneless_columns]
            for index in range(piece.start, piece.stop or 0):
                group = metadata.row_group(index)
                chunks = [group.column(leaf) for own in leaves.values() for leaf in own]
                rows = self._rows_a_batch(group.num_rows, chunks, leaves)
                encoded = [
                    leaf
                    for name in names
                    for leaf in leaves[name]
                    if self.types[name] in _STRINGS and _is_all_in_dictionary(group.column(leaf))
                ]
                reader = self._reader(stream, metadata, chunks, encoded)
                batches = reader.iter_batches(rows, [index], names, use_threads=False)
                if old_times:
                    reader = self._reader(stream, metadata, chunks, [], "us")
                    coarse = reader.iter_batches(rows, [index], old_times, use_threads=False)
                    batches = self._with_whole_times(batches, coarse)
                yield from batches

    def _reader(
        self,
        stream: BinaryIO,
        metadata: pq.FileMetaData,
        chunks: _Chunks,
        encoded: list[int],
        int96_unit: str = "ns",
    ) -> pq.ParquetFile:
        # One read for each column is the fastest, and by far so from a remote store; but it holds them all.
        is_whole = (
            self.file.is_remote or sum(chunk.total_compressed_size for chunk in chunks) <= 2 * _BATCH_BYTES
        )
        return pq.ParquetFile(
            stream,
            metadata=metadata,
            read_dictionary=encoded,
            coerce_int96_timestamp_unit=int96_unit,
            buffer_size=0 if is_whole else 1 << 16,
            pre_buffer=False,
            page_checksum_verification=True,
        )

    def _leaves(self, schema: pq.ParquetSchema, names: list[str]) -> dict[str, dict[int, str]]:
        """For each column, the physical types of the stored columns that make it up, by their numbers."""
        fields = schema.to_arrow_schema()
        starts = accumulate((len(kinds.leaves(field.type)) for field in fields), initial=0)
        found = {
            field.name: range(start, start + len(kinds.leaves(field.type)))
            for field, start in zip(fields, starts, strict=False)
        }
        return {name: {leaf: schema.column(leaf).physical_type for leaf in found[name]} for name in names}

    def _rows_a_batch(self, total: int, chunks: _Chunks, leaves: dict[str, dict[int, str]]) -> int:
        # A value takes about 8 bytes at the least, however tightly it was packed.
        size = sum(max(chunk.total_uncompressed_size, 8 * (chunk.num_values - total)) for chunk in chunks)
        rows = min(_BATCH_BYTES * total // max(1, size), most_rows(len(leaves)))
        if any(self.types[name].num_fields and "BYTE_ARRAY" in own.values() for name, own in leaves.items()):
            rows = min(rows, _NESTED_TEXT_ROWS)
        return max(1, int(rows))

    def _with_whole_times(
        self, batches: Iterator[pa.RecordBatch], coarse: Iterator[pa.RecordBatch]
    ) -> Iterator[pa.RecordBatch]:
        waiting = None  # Arrow may end a batch early, so the two need not keep in step
        for batch in batches:
            while waiting is None or len(waiting) < len(batch):
                more = pa.Table.from_batches([next(coarse)])
                waiting = more if waiting is None else pa.concat_tables([waiting, more])
            columns = dict(zip(batch.schema.names, batch.columns, strict=True))
            for name in waiting.column_names:
                microseconds = waiting[name][: len(batch)].combine_chunks()
                try:
                    columns[name] = int96.whole(
                        columns[name], microseconds, self._writer, self.options.as_stored
                    )
                except ValueError as error:
                    raise InputError(f"{self.file.label}, column {name!r}: {error}") from None
            waiting = waiting.slice(len(batch))
            yield pa.RecordBatch.from_pydict(columns)


def _is_all_in_dictionary(chunk: pq.ColumnChunkMetaData) -> bool:
    """Writers give up a dictionary that grows large, and Arrow does not say so. The sizes show it."""
    if not any("DICTIONARY" in encoding for encoding in chunk.encodings):
        return False
    if any("DELTA" in encoding for encoding in chunk.encodings):  # what some fall back on
        return False
    dictionary = chunk.data_page_offset - chunk.dictionary_page_offset if chunk.has_dictionary_page else 0
    indices = 3 * chunk.num_values + 1024
    stored, unpacked = chunk.total_compressed_size, chunk.total_uncompressed_size
    return bool(stored - dictionary <= indices and unpacked <= indices + _BATCH_BYTES)
