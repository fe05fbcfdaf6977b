"""The steps that read all columns of a table: one that gathers their states, and one that recounts a few values."""

from .gathering import gathered
from .plan import OverColumns, Plan
from .recounting import Recounts, recounts

__all__ = ["OverColumns", "Plan", "Recounts", "gathered", "recounts"]
