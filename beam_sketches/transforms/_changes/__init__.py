"""Change events: their formats, the signed rows that they stand for, and those that are delivered twice."""

from .change import Row
from .debezium import PLACEHOLDER
from .events import Rows
from .redelivery import Deliveries, first_deliveries, rows_in_time
from .table import Table

__all__ = ["PLACEHOLDER", "Deliveries", "Row", "Rows", "Table", "first_deliveries", "rows_in_time"]
