"""Symbols as codes, and sequences as polynomials: what every algorithm on sequences computes with."""

from .cascade import Cascade, Run, Stage, Stretch
from .point import Point, point_for
from .symbols import (
    NO_CODES,
    Symbols,
    as_integers,
    code_of,
    codes_of,
    foreign_type,
    id_behind,
    integer_behind,
    narrowed,
    pattern_codes,
    refuse_foreign,
)

__all__ = [
    "NO_CODES",
    "Cascade",
    "Point",
    "Run",
    "Stage",
    "Stretch",
    "Symbols",
    "as_integers",
    "code_of",
    "codes_of",
    "foreign_type",
    "id_behind",
    "integer_behind",
    "narrowed",
    "pattern_codes",
    "point_for",
    "refuse_foreign",
]
