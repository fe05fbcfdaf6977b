"""Many files as one table: which columns, in which pieces, with which cells missing."""

from .._text import fold
from .columns import Header
from .dataset import Dataset

__all__ = ["Dataset", "Header", "fold"]
