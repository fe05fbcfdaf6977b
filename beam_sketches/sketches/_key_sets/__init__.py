"""What `DistinctSketch` and `NetDistinctSketch` share: the count of a set of keys, and the overlap of two."""

from .joint_likelihood import Occupied
from .key_set import KeySet
from .overlap import counted_overlap

__all__ = ["KeySet", "Occupied", "counted_overlap"]
