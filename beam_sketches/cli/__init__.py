"""The `beam-sketches` command. Nothing here loads Beam, NumPy or Arrow until the arguments are good."""

from ._main import main

__all__ = ["main"]
