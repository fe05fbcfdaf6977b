"""What makes text a table: encodings, dialects, quotes and the syntax of JSON."""

from . import dialect, encodings
from .encodings import declared
from .json_tree import JsonTree, Nodes
from .names import fold
from .quotes import Quotes

__all__ = ["JsonTree", "Nodes", "Quotes", "declared", "dialect", "encodings", "fold"]
