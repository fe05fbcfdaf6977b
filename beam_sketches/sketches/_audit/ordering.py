"""Puts keys of mixed types in an order that people can read."""

from collections.abc import Callable, Iterable
from numbers import Number
from typing import Any, TypeVar

from ..._keys import Key, KeyId

_T = TypeVar("_T")


def in_order(entries: Iterable[_T], key_of: Callable[[_T], "Key | KeyId"]) -> list[_T]:
    """Sorted by key, or left as they are if the keys cannot be compared."""
    entries = list(entries)
    try:
        return sorted(entries, key=lambda entry: rank(key_of(entry)))
    except (TypeError, ArithmeticError):
        return entries


def rank(key: "Key | KeyId") -> tuple[str, Any]:
    if isinstance(key, str):
        return "str", key
    if isinstance(key, tuple | list | dict):
        return "tuple", tuple(map(rank, key.values() if isinstance(key, dict) else key))
    if isinstance(key, Number):
        return "number", key
    return ("", 0) if key is None else (type(key).__name__, key)
