"""What makes text a table: encodings, dialects and quotes."""

from . import dialect, encodings
from .encodings import declared
from .names import fold
from .quotes import Quotes

__all__ = ["Quotes", "declared", "dialect", "encodings", "fold"]
