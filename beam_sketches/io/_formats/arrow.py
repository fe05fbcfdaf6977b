"""Arrow's own files (Feather), shared out by record batch, and its streams."""

from collections.abc import Iterator
from typing import BinaryIO

import pyarrow as pa

from .._options import InputError, Options
from .._storage import File
from .columnar import ColumnarSource
from .source import Piece, Tally, ranges


class ArrowSource(ColumnarSource):
    format = "arrow"
    noun = "Arrow file"

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        self._is_stream, self._count = file.head(6) != b"ARROW1", 1
        with self.refusing_damage(), file.open() if self._is_stream else file.open_seekable() as stream:
            reader = pa.ipc.open_stream(stream) if self._is_stream else pa.ipc.open_file(stream)
            self.set_schema(reader.schema)
            self._stored_names = reader.schema.names
            if not self._is_stream:
                self._count = reader.num_record_batches

    def pieces(self, workers: int) -> list[Piece]:
        return ranges(self.file, self._count, workers)

    def batches(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[pa.RecordBatch]:
        fields = sorted(map(self._stored_names.index, names))
        options = pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
        with (self.file.open if self._is_stream else self.file.open_seekable)(tally.on_read) as stream:
            if self._is_stream:
                batches = self._streamed(stream, options)
            else:
                batches = map(
                    pa.ipc.open_file(stream, options=options).get_batch, range(piece.start, piece.stop or 0)
                )
            for batch in batches:
                batch.validate(full=True)  # nothing else has looked at its offsets
                yield batch

    def _streamed(self, stream: BinaryIO, options: pa.ipc.IpcReadOptions) -> Iterator[pa.RecordBatch]:
        yield from pa.ipc.open_stream(stream, options=options)
        if stream.read(1):
            raise InputError(
                f"{self.file.label}: more follows the end of the Arrow stream; keep one in a file"
            )
