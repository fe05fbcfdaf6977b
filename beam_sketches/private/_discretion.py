"""Keeps a party's data out of files, logs and errors while a pipeline runs in its own process."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Generic, Self, TypeVar

T = TypeVar("T")
_KEPT: dict[str, list[Any]] = {}


class InMemory(Generic[T]):
    """A list that a pipeline's steps reach by name. Beam would copy the list itself, and a sink would write a file."""

    def __enter__(self) -> Self:
        self._name = secrets.token_hex()
        _KEPT[self._name] = []
        return self

    def __exit__(self, *_: object) -> None:
        del _KEPT[self._name]

    @property
    def kept(self) -> list[T]:
        return _KEPT[self._name]

    def keep(self, element: T) -> None:
        self.kept.append(element)


@contextmanager
def values_withheld() -> Iterator[None]:
    """The library's errors quote the value at fault, and Beam logs them."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    except Exception as error:
        raise ValueError(
            f"the data cannot be read or counted ({type(error).__name__}). The cause may quote it, so it is withheld. "
            "To see it, run CountDistinct or `beam-sketches profile` on the same input"
        ) from None
    finally:
        logging.disable(before)
