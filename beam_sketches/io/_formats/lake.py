"""What lake tables have in common: a list of live files, each read as the table's present schema."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import pyarrow as pa

from ..._extras import MissingExtraError
from .._options import InputError
from .._storage import File
from .columnar import ColumnarSource
from .parquet import ParquetSource
from .source import Piece, Tally, ranges


class LakeSource(ColumnarSource):
    """A piece is a share of one of `data_files`: `start` is its number, and the stripe tells the share."""

    data_files: list[File]

    def pieces(self, workers: int) -> list[Piece]:
        each = -(-workers // max(1, len(self.data_files)))
        return [
            Piece(share.size, number, stripe=stripe, stripes=len(shares))
            for number, file in enumerate(self.data_files)
            for shares in [ranges(file, file.size, each)]
            for stripe, share in enumerate(shares)
        ]

    def place(self, piece: Piece, first: int, row: int) -> str:
        return self.data_files[piece.start].label if self.data_files else self.file.label

    def parquet(self, piece: Piece) -> ParquetSource:
        return ParquetSource(self.data_files[piece.start], replace(self.options, as_stored=True))

    def share_of(
        self, parquet: ParquetSource, piece: Piece, names: list[str], tally: Tally
    ) -> Iterator[pa.RecordBatch]:
        low, high = (parquet.groups * stripe // piece.stripes for stripe in (piece.stripe, piece.stripe + 1))
        with parquet.refusing_damage():
            yield from parquet.batches(Piece(piece.size, low, high), names, tally)

    def conformed(self, cells: pa.Array, name: str) -> pa.Array:
        """A file may be older than a change of the column's type."""
        kind = self.types[name]
        if pa.types.is_dictionary(cells.type) and cells.type.value_type == kind:
            return cells
        try:
            return cells.cast(kind)
        except (pa.ArrowException, TypeError) as error:
            cause = f"a file has it as {cells.type}, which cannot be read as the table's {kind} ({error})"
            raise InputError(f"{self.file.label}, column {name!r}: {cause}") from None

    @contextmanager
    def refusing_faults(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MissingExtraError):
            raise
        except Exception as error:  # the lakes' libraries have no one kind of error
            cause = " ".join(str(error).split())[:400] or type(error).__name__
            raise InputError(f"{self.file.label}: this {self.noun} cannot be read: {cause}") from error
