"""One column of a table: counting its values, its sketches, and the figures read from them."""

from .column import Column, ids_of
from .counting import counts_of_ids
from .movement import movement
from .records import Bar, ColumnProfile, Figures, Spread, with_floats
from .sketches import RELEASED_PARTS, Cells, ColumnSketches, Sizes, spelt_apart
from .state import EXACT_VALUES, ColumnState

__all__ = [
    "EXACT_VALUES",
    "RELEASED_PARTS",
    "Bar",
    "Cells",
    "Column",
    "ColumnProfile",
    "ColumnSketches",
    "ColumnState",
    "Figures",
    "Sizes",
    "Spread",
    "counts_of_ids",
    "ids_of",
    "movement",
    "spelt_apart",
    "with_floats",
]
