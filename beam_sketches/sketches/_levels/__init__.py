"""The level sketch, which `MomentSketch` and `LpSampler` stand on, and the answers read from it."""

from .answers import Answers, TooSmallError, norm_of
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
from .reading import CounterReading, Reading, TableReading
from .shape import MAX_BYTES, Shape
from .sketch import LevelSketch, reading_of

__all__ = [
    "DEFAULT_ERROR",
    "LEAST_SPLITS",
    "MAX_BYTES",
    "MAX_K",
    "WIDTH_FOR_PRECISION",
    "Answers",
    "CounterReading",
    "LevelSketch",
    "Reading",
    "Shape",
    "TableReading",
    "TooSmallError",
    "checked_k",
    "checked_max_keys",
    "checked_norm",
    "checked_share",
    "error_for",
    "norm_of",
    "reading_of",
]
