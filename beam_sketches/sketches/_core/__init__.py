"""What every sketch is made of: its state, its blocks of counters and its stored form."""

from . import access
from .base import Sketch, Subtractable, from_bytes
from .blocks import Block, Integers, Ranks, Residues
from .compression import Cursor, pack_bytes, require, sized, unpack_bytes
from .linear_state import LinearState
from .record_sketch import RecordSketch
from .sized_by_error import SizedByError
from .state import EXACT_LIMIT, negated
from .stored_form import MAGIC, Counters

__all__ = [
    "EXACT_LIMIT",
    "MAGIC",
    "Block",
    "Counters",
    "Cursor",
    "Integers",
    "LinearState",
    "Ranks",
    "RecordSketch",
    "Residues",
    "SizedByError",
    "Sketch",
    "Subtractable",
    "access",
    "from_bytes",
    "negated",
    "pack_bytes",
    "require",
    "sized",
    "unpack_bytes",
]
