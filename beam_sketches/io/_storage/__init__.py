"""Files wherever they are kept: finding, opening and writing them whole, and the file of keyed sketches."""

from . import atomic, folders, lake_marks
from .atomic import require_reachable
from .compression import decompressed
from .files import File, file_at, unpack
from .finding import find, warn_of_raw_files
from .sketch_files import holds, is_keyed, is_sealed, read_keyed, write_keyed

__all__ = [
    "File",
    "atomic",
    "decompressed",
    "file_at",
    "find",
    "folders",
    "holds",
    "is_keyed",
    "is_sealed",
    "lake_marks",
    "read_keyed",
    "require_reachable",
    "unpack",
    "warn_of_raw_files",
    "write_keyed",
]
