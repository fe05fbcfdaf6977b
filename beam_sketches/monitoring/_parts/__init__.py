"""The halves of the protocol behind `Site` and `Coordinator`, what they agree on, and their wire format."""

from . import wire
from .distinct import SmallestIds
from .plan import DEFAULT_ERROR, Plan, checked_weights
from .rounding import Rounder
from .tally import Tally

__all__ = ["DEFAULT_ERROR", "Plan", "Rounder", "SmallestIds", "Tally", "checked_weights", "wire"]
