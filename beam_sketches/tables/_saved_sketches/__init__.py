"""Files of sketches of any kind: opening them, adding them up, and saying what they hold."""

from .combining import Stored, holds_sketches, load_stored, sum_of_files
from .describing import Description, describe
from .profiles import StoredProfile, respelling_warning

__all__ = [
    "Description",
    "Stored",
    "StoredProfile",
    "describe",
    "holds_sketches",
    "load_stored",
    "respelling_warning",
    "sum_of_files",
]
