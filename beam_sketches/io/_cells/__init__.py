"""What a cell's value is, whatever the format that held it. It is told by its one spelling as text."""

from . import integers, kinds
from .arrays import decoded, each_chunk, each_value, has_empty, where
from .corrections import corrected_cells, count_corrected, marked_field
from .json_text import nodes_as_text
from .kinds import is_text
from .parsing import respell
from .python_values import column_of, values_as_text
from .reading import Reading, folded
from .scalars import numbers_as_text
from .spelling import as_text

__all__ = [
    "Reading",
    "as_text",
    "column_of",
    "corrected_cells",
    "count_corrected",
    "decoded",
    "each_chunk",
    "each_value",
    "folded",
    "has_empty",
    "integers",
    "is_text",
    "kinds",
    "marked_field",
    "nodes_as_text",
    "numbers_as_text",
    "respell",
    "values_as_text",
    "where",
]
