"""What reaches the terminal: reports, warnings, aligned tables and the progress bar."""

from . import layout, output, progress
from .output import Report

__all__ = ["Report", "layout", "output", "progress"]
