"""What can go wrong, beyond Python's own `TypeError` and `ValueError`."""

__all__ = ["CorruptSketchError", "IncompatibleSketchError", "SketchOverflowError"]


class IncompatibleSketchError(ValueError):
    """Two sketches differ in kind, seed or size, so they cannot be combined."""


class CorruptSketchError(ValueError):
    """The bytes are not a whole sketch that this version can open."""


class SketchOverflowError(ValueError, OverflowError):
    """A weight or a total is too large for the counters. The sketch is left as it was."""
