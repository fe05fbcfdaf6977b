"""Transforms on sequences whose symbols arrive in any order."""

from .distance import DistanceToPeriodicity, RankPeriods
from .periods import CheckPeriod, FindPeriod
from .substrings import FindPattern, SubstringMoment

__all__ = [
    "CheckPeriod",
    "DistanceToPeriodicity",
    "FindPattern",
    "FindPeriod",
    "RankPeriods",
    "SubstringMoment",
]
