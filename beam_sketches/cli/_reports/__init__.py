"""Answers as JSON, as tables for a terminal and as pages. Nothing here loads Beam, NumPy or Arrow."""

from . import diff, drift, drift_page, overlap, profile, profile_page, sketches

__all__ = ["diff", "drift", "drift_page", "overlap", "profile", "profile_page", "sketches"]
