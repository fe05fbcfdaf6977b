"""Approximate aggregations for Apache Beam that can be subtracted as well as merged."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that the sketches and `--help` do not pay for importing Beam.
_HOMES = {
    "errors": ["CorruptSketchError", "IncompatibleSketchError", "SketchOverflowError"],
    "results": ["Difference", "Duplicates", "Estimate", "KeyCount", "OddItems", "Period"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)

if TYPE_CHECKING:
    from .errors import *  # noqa: F403
    from .results import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOME_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
