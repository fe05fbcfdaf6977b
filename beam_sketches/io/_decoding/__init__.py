"""What makes stored columns plain Arrow arrays of a bounded size, with no Python for each row."""

from . import int96
from .avro_plan import AvroPlan
from .avro_types import Declared, stated_type
from .sizes import most_rows, small_tables, without_views

__all__ = ["AvroPlan", "Declared", "int96", "most_rows", "small_tables", "stated_type", "without_views"]
