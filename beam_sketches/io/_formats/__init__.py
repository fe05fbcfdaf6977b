"""One module a format, each a `Source`."""

from .detect import BY_MAGIC, open_source
from .lines import LinesSource
from .source import LEGACY_BLOCKS, SKIPPED_ROWS, TOTAL_ROWS, Batch, Piece, Source, Tally

__all__ = [
    "BY_MAGIC",
    "LEGACY_BLOCKS",
    "SKIPPED_ROWS",
    "TOTAL_ROWS",
    "Batch",
    "LinesSource",
    "Piece",
    "Source",
    "Tally",
    "open_source",
]
