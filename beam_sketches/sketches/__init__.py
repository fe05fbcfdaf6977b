"""The sketches. Importing them does not load Beam."""

from .._keys import KeyId
from . import _difference, _id_range, _parity  # noqa: F401
from ._base import Sketch, from_bytes
from ._count import CountSketch
from ._distinct import DistinctSketch
from ._moment import MomentSketch
from ._morris import ApproximateCounter
from ._net_distinct import NetDistinctSketch
from ._random_distinct import RandomDistinctSketch
from ._recovery import RecoverySketch
from ._sampler import LpSampler

__all__ = [
    "ApproximateCounter",
    "CountSketch",
    "DistinctSketch",
    "KeyId",
    "LpSampler",
    "MomentSketch",
    "NetDistinctSketch",
    "RandomDistinctSketch",
    "RecoverySketch",
    "Sketch",
    "from_bytes",
]
