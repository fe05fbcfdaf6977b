"""Files wherever they are kept: finding, opening and writing them whole, and the file of keyed sketches."""

from . import atomic, files
from .atomic import require_reachable
from .files import File, find, unpack
from .sketch_files import is_keyed, is_sealed, read_keyed, write_keyed

__all__ = [
    "File",
    "atomic",
    "files",
    "find",
    "is_keyed",
    "is_sealed",
    "read_keyed",
    "require_reachable",
    "unpack",
    "write_keyed",
]
