"""One-pass algorithms on sequences of symbols. Importing them does not load Beam."""

from ._fingerprint import Fingerprint
from ._matcher import PatternMatcher
from ._period_finder import PeriodFinder

__all__ = ["Fingerprint", "PatternMatcher", "PeriodFinder"]
