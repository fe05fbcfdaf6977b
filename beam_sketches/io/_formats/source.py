"""What the reader of each format provides."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import pyarrow as pa

from .._decoding import small_tables
from .._options import InputError, Options
from .._storage import File
from .counters import SKIPPED_ROWS

PIECE_BYTES = 64 << 20
_STRIPED_BYTES = 1 << 20
Place = Callable[[int], str]  # a row's file and line, for error messages


class Piece(NamedTuple):
    """The part of a file that one worker reads: a range of bytes or row groups, or every n-th block."""

    size: int  # stored bytes, for showing progress
    start: int = 0
    stop: int | None = None
    stripe: int = 0
    stripes: int = 1


class Batch(NamedTuple):
    columns: list[pa.ChunkedArray]
    place: Place
    corrected: Sequence[int] = ()  # for each column, at most how many cells the first release spelt otherwise


@dataclass
class Tally:
    """What happened while a piece was read."""

    on_read: Callable[[int], None] | None = None
    counts: Counter[str] = field(default_factory=Counter)


class Source(ABC):
    """One file or lake table whose columns are known. It is made on the launching machine and pickled.

    A format sets `names` and `types`, cuts itself into `pieces`, and can `read` each of them.
    """

    format: str
    typed = False  # cells keep their types, rather than being given as text
    empty_is_missing = False  # the format cannot tell an empty string from a missing one
    sparse = False  # rows may have columns that `names` lacks, and lack those it has
    ordered = True  # every read gives the rows in the same order
    delimiter: str | None = None
    sheet: str | None = None

    def __init__(self, file: File, options: Options) -> None:
        self.file, self.options = file, options
        self.names: list[str] = []
        self.types: dict[str, pa.DataType] = {}  # of the columns that were not stored as text
        self.folder_columns: list[str] = []  # the last of `names`, which partition folders gave
        self.zoneless_columns: list[str] = []  # whose timestamps cannot say if they have a zone
        self.dotted_columns: list[str] = []  # whose first rows have a point that may mark thousands
        self.notes: list[str] = []
        self.stated_rows: int | None = None

    def all_names(self) -> list[str]:
        return self.names

    def about_rows(self) -> int:
        """Exact where the format states it, and otherwise a rough guess."""
        if self.stated_rows is not None:
            return self.stated_rows
        return self.file.size * (1 if self.file.seekable else 4) // (6 * max(1, len(self.names)))

    def pieces(self, workers: int) -> list[Piece]:
        return [Piece(self.file.size)]

    @abstractmethod
    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        """The named columns, in that order."""

    def numbered_row(self, first: int, row: int) -> str:
        return f"{self.file.label}, row {first + row + 1:,}"

    def reject(self, tally: Tally, place: Callable[[], str], cause: str, rows: int = 1) -> None:
        """Counts bad rows as skipped, or raises."""
        if not self.options.skip_bad_rows:
            raise InputError(f"{place()}: {cause}; --skip-bad-rows skips such rows")
        tally.counts[SKIPPED_ROWS] += rows


def small_batches(rows: pa.RecordBatch, place: Place, corrected: Sequence[int] = ()) -> Iterator[Batch]:
    start = 0
    for part in small_tables(rows):
        columns = [pa.chunked_array([cells]) for cells in part.columns]
        yield Batch(columns, partial(_further, place, start), [min(count, len(part)) for count in corrected])
        start += len(part)


def _further(place: Place, start: int, row: int) -> str:
    return place(start + row)


def ranges(file: File, units: int, workers: int, stretch: int = 1) -> list[Piece]:
    """Shares out a file's bytes or row groups evenly, in pieces of up to `stretch` times the usual size."""
    count = -(-file.size // (PIECE_BYTES * stretch))
    if file.size >= _STRIPED_BYTES and stretch == 1:
        count += -count % workers
    count = max(1, min(count, units)) if file.seekable else 1
    edges = (units * index // count for index in range(count + 1))
    return [Piece(file.size // count, low, high) for low, high in pairwise(edges)]


def stripes(file: File, workers: int) -> list[Piece]:
    """A stream cannot be entered in the middle, but each worker can skim a local one and parse its share."""
    count = min(workers, 4) if file.size >= _STRIPED_BYTES and not file.is_remote else 1
    return [Piece(file.size, stripe=stripe, stripes=count) for stripe in range(count)]
