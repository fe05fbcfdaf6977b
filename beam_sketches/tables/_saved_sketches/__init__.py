"""Files of sketches of any kind: opening them, adding them up, and saying what they hold."""

from .combining import Stored, holds_sketches, load_stored, sum_of_files
from .describing import Description, describe, profile_in

__all__ = ["Description", "Stored", "describe", "holds_sketches", "load_stored", "profile_in", "sum_of_files"]
