"""What every sketch is made of: its state, its blocks of counters and its stored form."""

from . import access
from .base import Sketch, from_bytes
from .blocks import Block, Integers, Ranks, Residues
from .compression import Cursor, pack_bytes, unpack_bytes
from .sized import SizedByError
from .state import EXACT_LIMIT, negated
from .stored_form import MAGIC, Counters

RecordSketch = Sketch

__all__ = [
    "EXACT_LIMIT",
    "MAGIC",
    "Block",
    "Counters",
    "Cursor",
    "Integers",
    "Ranks",
    "RecordSketch",
    "Residues",
    "SizedByError",
    "Sketch",
    "access",
    "from_bytes",
    "negated",
    "pack_bytes",
    "unpack_bytes",
]
