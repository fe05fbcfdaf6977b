"""Two parties compare their data, and neither shows it. Running a protocol needs the extra `private`."""

from ._discretion import InMemory, values_withheld  # noqa: F401 (for the command)
from ._distance import PrivateEstimate, distance
from ._engine import require_engine  # noqa: F401
from ._link import Party, PeerError
from ._neighbours import AllNear, AnyNear, Nearest, Neighbours, answer, ask

__all__ = [
    "AllNear",
    "AnyNear",
    "Nearest",
    "Neighbours",
    "Party",
    "PeerError",
    "PrivateEstimate",
    "answer",
    "ask",
    "distance",
]
