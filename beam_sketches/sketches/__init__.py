"""The sketches. Importing them does not load Beam."""

from .._keys import KeyId
from ._base import Sketch, from_bytes
from ._count import CountSketch
from ._distinct import DistinctSketch
from ._net_distinct import NetDistinctSketch
from ._recovery import RecoverySketch

__all__ = [
    "CountSketch",
    "DistinctSketch",
    "KeyId",
    "NetDistinctSketch",
    "RecoverySketch",
    "Sketch",
    "from_bytes",
]
