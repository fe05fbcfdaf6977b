"""Peeling tables, and the bases that they give the linear sketches: exact while few keys are left."""

from .linear import FIRST_BLOCK, FIRST_STREAM, LinearSketch, checked_capacity, checked_key_bytes, counts_of
from .peeling_table import ByteCells, ParityCells
from .strata import StrataSketch

__all__ = [
    "FIRST_BLOCK",
    "FIRST_STREAM",
    "ByteCells",
    "LinearSketch",
    "ParityCells",
    "StrataSketch",
    "checked_capacity",
    "checked_key_bytes",
    "counts_of",
]
