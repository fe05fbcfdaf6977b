"""What a cell's value is, whatever the format that held it."""

from . import integers, spelling
from .spelling import as_text, respell

__all__ = ["as_text", "integers", "respell", "spelling"]
