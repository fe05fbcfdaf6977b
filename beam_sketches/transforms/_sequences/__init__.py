"""What the sequence transforms stand on: symbols that arrive in any order, read into pieces and summarised."""

from .base import SequenceOptions, SequenceTransform, checked_length, checked_size
from .endless_search import matches_in_stream
from .reading import hashed_symbols
from .seams import over_substrings
from .summary_steps import Outcomes, Sequences, summarised

__all__ = [
    "Outcomes",
    "SequenceOptions",
    "SequenceTransform",
    "Sequences",
    "checked_length",
    "checked_size",
    "hashed_symbols",
    "matches_in_stream",
    "over_substrings",
    "summarised",
]
