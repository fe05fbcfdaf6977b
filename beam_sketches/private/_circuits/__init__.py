"""What the parties compute together, and what each prepares alone. None of it needs the engine.

A circuit takes an array module first. Given JAX's it is traced for the engine, and given NumPy it is its own twin.
SPU compares by subtracting, so whatever a circuit compares lies between 0 and 2^62.
"""

from .circuit import Circuit
from .distance import Blur, exact_square, square_of
from .neighbours import AllWithin, Candidates, Closest, FirstWithin, Projection, as_points, require_room

__all__ = [
    "AllWithin",
    "Blur",
    "Candidates",
    "Circuit",
    "Closest",
    "FirstWithin",
    "Projection",
    "as_points",
    "exact_square",
    "require_room",
    "square_of",
]
