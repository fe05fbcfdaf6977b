"""Users' files as Arrow tables, and sketches to and from files."""

from ._options import InputError
from ._read import ReadFiles
from ._stored import ReadSketches, WriteSketches

__all__ = ["InputError", "ReadFiles", "ReadSketches", "WriteSketches"]
