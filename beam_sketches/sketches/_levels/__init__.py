"""The level sketch, which `MomentSketch` and `LpSampler` stand on, and the answers read from it."""

from .answers import Answers, TooSmallError
from .questions import (
    DEFAULT_ERROR,
    LEAST_SPLITS,
    MAX_K,
    WIDTH_FOR_PRECISION,
    checked_k,
    checked_max_keys,
    checked_norm,
    checked_share,
    error_for,
)
from .sketch import MAX_BYTES, Decoded, LevelSketch, Shape
from .sum_estimator import LevelSums, Sums

__all__ = [
    "DEFAULT_ERROR",
    "LEAST_SPLITS",
    "MAX_BYTES",
    "MAX_K",
    "WIDTH_FOR_PRECISION",
    "Answers",
    "Decoded",
    "LevelSketch",
    "LevelSums",
    "Shape",
    "Sums",
    "TooSmallError",
    "checked_k",
    "checked_max_keys",
    "checked_norm",
    "checked_share",
    "error_for",
]
