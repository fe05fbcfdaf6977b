"""Users' files as Arrow tables, and sketches to and from files."""

from ._keyed_sketches import ReadSketches, WriteSketches
from ._options import InputError
from ._read_files import ReadFiles

__all__ = ["InputError", "ReadFiles", "ReadSketches", "WriteSketches"]
