"""Plain lines of text."""

from collections.abc import Iterator
from functools import partial

import pyarrow as pa

from .._options import Options
from .._storage import File
from .source import Batch, Piece, Tally
from .textual import TextSource


class LinesSource(TextSource):
    """Each line that is not blank is a row, in a column named `line`."""

    format = "lines"

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        self.names = ["line"]

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        for block in self.blocks(piece, tally):
            lines = pa.array(list(filter(bytes.strip, block.text.splitlines())), pa.binary())
            column = pa.chunked_array([lines.view(pa.string())])
            yield Batch([column] * len(names), partial(self.row_place, block))
