"""How two tables are compared: which columns and how closely, the steps that do it, and a table's stored sketch."""

from .plan import common_readings, left_out, partners_of
from .request import DEFAULT_CAPACITY, DEFAULT_ERROR, Names, Request
from .result import TableDifference
from .saved import SavedTable, sum_of_saved
from .steps import difference_of
from .two_sites import CompareSaved, SaveTable

__all__ = [
    "DEFAULT_CAPACITY",
    "DEFAULT_ERROR",
    "CompareSaved",
    "Names",
    "Request",
    "SaveTable",
    "SavedTable",
    "TableDifference",
    "common_readings",
    "difference_of",
    "left_out",
    "partners_of",
    "sum_of_saved",
]
