"""Buckets on the number line: which one a value falls in, and what their counts say of the values."""

from .distribution import Bin, Distribution, below_zero, between
from .scales import EvenScale, Scale, scale_for

__all__ = ["Bin", "Distribution", "EvenScale", "Scale", "below_zero", "between", "scale_for"]
