"""Other systems' sketches: their hashes, their state and their formats. Their bytes are untrusted."""

from .base import ForeignSketch
from .bigquery import HllPlus
from .datasketches import Hll, hll_bytes

__all__ = ["ForeignSketch", "Hll", "HllPlus", "hll_bytes"]
