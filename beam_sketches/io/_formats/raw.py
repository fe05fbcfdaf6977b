"""Any file as its bytes."""

from collections.abc import Iterator
from functools import partial

import pyarrow as pa

from .._options import Options
from .._storage import File
from .source import Batch, Piece, Source, Tally, ranges

_BATCH_BYTES = 4 << 20


class BytesSource(Source):
    """Each byte, after decompression, is a row, in a column named `byte`."""

    format = "bytes"

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        self.names = ["byte"]

    def pieces(self, workers: int) -> list[Piece]:
        return ranges(self.file, self.file.size, workers) if self.file.seekable else super().pieces(workers)

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        offset, stop = piece.start, piece.stop
        with self.file.open(tally.on_read) as stream:
            if offset:
                stream.seek(offset)
            while data := stream.read(_BATCH_BYTES if stop is None else min(_BATCH_BYTES, stop - offset)):
                cells = pa.Array.from_buffers(pa.uint8(), len(data), [None, pa.py_buffer(data)])
                yield Batch([pa.chunked_array([cells])] * len(names), partial(self.numbered_row, offset))
                offset += len(data)
