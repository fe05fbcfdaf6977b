"""Answers as JSON, as tables for a terminal and as pages. Nothing here loads Beam, NumPy or Arrow."""

from . import profile, profile_page, sketches

__all__ = ["profile", "profile_page", "sketches"]
