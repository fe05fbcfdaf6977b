"""Tables of plain counts, for the sketches that have no hashed counters: making them, and storing their columns."""

from .columns import pack_column, pack_strings, unpack_column, unpack_strings
from .heaviest_ids import heaviest

__all__ = ["heaviest", "pack_column", "pack_strings", "unpack_column", "unpack_strings"]
