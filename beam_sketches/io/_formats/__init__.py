"""One module a format, each a `Source`."""

from .counters import BLANK_ROWS, LEGACY_BLOCKS, SKIPPED_ROWS, TOTAL_ROWS, warnings_of
from .detect import is_packed_table, open_sources
from .lines import LinesSource
from .source import Batch, Piece, Source, Tally

__all__ = [
    "BLANK_ROWS",
    "LEGACY_BLOCKS",
    "SKIPPED_ROWS",
    "TOTAL_ROWS",
    "Batch",
    "LinesSource",
    "Piece",
    "Source",
    "Tally",
    "is_packed_table",
    "open_sources",
    "warnings_of",
]
