"""Files wherever they are kept: finding, opening and writing them whole, and the file of keyed sketches."""

from . import atomic, files
from .files import File
from .sketch_files import is_keyed, is_sealed, read_keyed, write_keyed

__all__ = ["File", "atomic", "files", "is_keyed", "is_sealed", "read_keyed", "write_keyed"]
