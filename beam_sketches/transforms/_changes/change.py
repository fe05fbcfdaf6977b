"""One change to one row, as every format is read."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any, Literal

# An object of an event's JSON.
Fields = Mapping[str, Any]
Row = dict[str, Any]
# It ascends through the log.
Position = tuple[int, ...]
Action = Literal["insert", "update", "delete", "truncate"]
# Turns a value as an event spells it into what a database driver would give.
Decode = Callable[[Any], Any]
UNAVAILABLE = object()


@dataclass(frozen=True)
class Change:
    """A column whose value the event does not tell is left out of `old` or `new`, or is UNAVAILABLE."""

    action: Action
    table: str
    old: Fields | None = None
    new: Fields | None = None
    # Several changes may share one, and `number` may tell those apart.
    position: Position | None = None
    number: int = 0
    snapshot: bool = False
    # The columns of `old` whose values are also what the source writes when it does not know them.
    doubtful: frozenset[str] = frozenset()
    # Whether `old` leaves out its nulls as well.
    omits_nulls: bool = False


class Written(Decimal):
    """A JSON number with a fraction or an exponent, with all its digits until its column's type is known."""


@lru_cache(maxsize=4096)
def warn_once(message: str) -> None:
    logging.getLogger("beam_sketches").warning(message)


def decoded(value: Any, decode: Decode | None) -> Any:
    if value is not None and decode is not None:
        # What Python cannot hold, such as the date `infinity`, stays as it is spelt. It still cancels.
        with suppress(ValueError, ArithmeticError):
            return decode(value)
    return _plain(value)


def exact_decimal(number: float | Decimal | str) -> Decimal:
    return Decimal(repr(number) if isinstance(number, float) else number)


def _plain(value: Any) -> Any:
    if isinstance(value, Written):
        return float(value) if exact_decimal(float(value)) == value else Decimal(value)
    if isinstance(value, list):
        return list(map(_plain, value))
    return {name: _plain(member) for name, member in value.items()} if isinstance(value, dict) else value
