"""The flags that commands share, and Beam's own. Nothing here loads Beam, NumPy or Arrow when imported."""

from . import beam_flags, flags

__all__ = ["beam_flags", "flags"]
