"""Sums of powers of the counts, read from levels in which each key adds to one counter."""

from .estimator import HarmonicSums
from .exact import ExactSums
from .spectrum import GROUP

__all__ = ["GROUP", "ExactSums", "HarmonicSums"]
