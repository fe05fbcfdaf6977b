"""Tries queries on a grid of inputs, and fails those whose bounds miss too often or are needlessly wide.

A family describes its `Sweep`s, and its `run(more)` yields from `swept`.
"""

from .cells import KEYS, PRIME, Cell, grid
from .judging import Finding, judged
from .report import swept
from .trials import Leeway, Query, Sweep, verdict

__all__ = [
    "KEYS",
    "PRIME",
    "Cell",
    "Finding",
    "Leeway",
    "Query",
    "Sweep",
    "grid",
    "judged",
    "swept",
    "verdict",
]
