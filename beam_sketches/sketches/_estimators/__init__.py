"""From counters to a figure and its bounds. Pure functions of arrays, which know no sketch."""

from .collisions import ROWS, count_margin, product_bounds, worst_deviations
from .occupancy import cells_for, emptiest_class, estimate_keys, normal_quantile

__all__ = [
    "ROWS",
    "cells_for",
    "count_margin",
    "emptiest_class",
    "estimate_keys",
    "normal_quantile",
    "product_bounds",
    "worst_deviations",
]
