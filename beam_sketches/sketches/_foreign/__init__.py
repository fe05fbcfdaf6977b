"""Other systems' formats for sketches."""

from .datasketches import hll_bytes

__all__ = ["hll_bytes"]
