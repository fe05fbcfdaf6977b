"""Approximate aggregations for Apache Beam that can be subtracted as well as merged."""

import importlib as _importlib
import typing as _typing

from .errors import *  # noqa: F403
from .results import *  # noqa: F403

__version__ = "0.2.0"

if _typing.TYPE_CHECKING:
    from .sketches import *  # noqa: F403
    from .transforms import *  # noqa: F403
else:
    # These load on first use, so that the sketches and `--help` do not pay for importing Beam.
    _LAZY = ("sketches", "transforms")

    def __getattr__(name: str) -> _typing.Any:
        if name == "__all__":
            homes = [_importlib.import_module(f".{home}", __name__) for home in ("errors", "results", *_LAZY)]
            return [public for home in homes for public in home.__all__]
        if name in ("io", "monitoring", "private", "sequences", "sketches", "tables"):
            return _importlib.import_module(f".{name}", __name__)
        for home in _LAZY if name[:1].isupper() or name == "from_bytes" else ():
            module = _importlib.import_module(f".{home}", __name__)
            if name in module.__all__:
                return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __getattr__("__all__")
