"""The sketches. Importing them does not load Beam."""

from .._keys import KeyId
from . import _former_names  # noqa: F401
from ._approximate_counter import ApproximateCounter
from ._bigquery import BigQuerySketch
from ._core import Sketch, from_bytes
from ._count import CountSketch
from ._datasketches import DataSketchesHll
from ._distinct import DistinctSketch
from ._lp_sampler import LpSampler, drawn_positions  # noqa: F401
from ._moment import MomentSketch, heavy_positions  # noqa: F401
from ._net_distinct import NetDistinctSketch
from ._norm import NormSketch
from ._quantile import QuantileSketch, distribution_of  # noqa: F401
from ._random_distinct import RandomDistinctSketch
from ._recovery_sketch import RecoverySketch, hashable  # noqa: F401
from ._top_k import TopKSketch

__all__ = [
    "ApproximateCounter",
    "BigQuerySketch",
    "CountSketch",
    "DataSketchesHll",
    "DistinctSketch",
    "KeyId",
    "LpSampler",
    "MomentSketch",
    "NetDistinctSketch",
    "NormSketch",
    "QuantileSketch",
    "RandomDistinctSketch",
    "RecoverySketch",
    "Sketch",
    "TopKSketch",
    "from_bytes",
]
