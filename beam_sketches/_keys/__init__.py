"""What a key is: one value gives one hash, whether it comes from Python, NumPy, pandas or Arrow."""

from .batches import Batch, as_batch, as_list, is_table, select
from .hasher import Hasher, hasher_for, identify, identify_one
from .naming import KeyId

__all__ = [
    "Batch",
    "Hasher",
    "KeyId",
    "as_batch",
    "as_list",
    "hasher_for",
    "identify",
    "identify_one",
    "is_table",
    "select",
]
