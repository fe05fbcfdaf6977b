"""From counters to a figure and its bounds. Pure functions of arrays, which know no sketch."""

from .collisions import ROWS, count_margin, product_bounds, worst_deviations
from .occupancy import cell_rates, cells_for, emptiest_class, estimate_keys, likeliest_keys, normal_quantile

__all__ = [
    "ROWS",
    "cell_rates",
    "cells_for",
    "count_margin",
    "emptiest_class",
    "estimate_keys",
    "likeliest_keys",
    "normal_quantile",
    "product_bounds",
    "worst_deviations",
]
