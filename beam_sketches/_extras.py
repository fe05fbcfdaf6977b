"""Imports what only an extra installs."""

from importlib import import_module
from types import ModuleType


class MissingExtraError(ImportError):
    """A feature needs a package that is not installed. The message says what to install."""


def from_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """`purpose` is the subject of the error's sentence, such as "reading a Delta table"."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module.partition('.')[0]} ({error}): "
            f"pip install 'beam-sketches[{extra}]'"
        ) from None
