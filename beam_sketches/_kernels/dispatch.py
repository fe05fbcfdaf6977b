"""Chooses between a compiled kernel and its NumPy twin.

BEAM_SKETCHES_KERNELS=numpy forces the twins; `baseline` or `avx2` caps the compiled instruction set.
"""

import os
import warnings
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

from numpy.typing import NDArray

# An array of uint64. NumPy's stubs would call it signed after any arithmetic with a Python int.
Words = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Every twin by name, so that tests can hold the compiled kernel to it.
TWINS: dict[str, Callable[..., Any]] = {}

_CHOICE = os.environ.get("BEAM_SKETCHES_KERNELS", "")
if _CHOICE not in ("", "numpy", "baseline", "avx2", "avx512"):
    raise ValueError(f"BEAM_SKETCHES_KERNELS must be numpy, baseline, avx2 or avx512, not {_CHOICE!r}")


def kernel(twin: _Function) -> _Function:
    """Replaces a function of `NAME.py` with its namesake in `NAME.c`, where that was built."""
    TWINS[twin.__name__] = twin
    module = compiled(twin.__module__.rpartition(".")[2])
    return twin if module is None else cast(_Function, getattr(module, twin.__name__))


@cache
def compiled(family: str) -> ModuleType | None:
    if _CHOICE == "numpy":
        return None
    try:
        return import_module(f"{__package__}._{family}")
    except ImportError:
        _warn_once()
        return None


@cache
def _warn_once() -> None:
    warnings.warn(
        "beam_sketches was installed without its compiled kernels. Results are the same but slower; "
        "install a wheel, or reinstall with a C compiler.",
        RuntimeWarning,
        stacklevel=1,
    )
