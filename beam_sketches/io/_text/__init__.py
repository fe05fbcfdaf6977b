"""What makes text a table: encodings, dialects, quotes and the syntax of JSON."""

from . import dialect, encodings
from .column_names import fold
from .encodings import declared
from .json_tree import JsonTree, Nodes
from .quotes import Quotes

__all__ = ["JsonTree", "Nodes", "Quotes", "declared", "dialect", "encodings", "fold"]
