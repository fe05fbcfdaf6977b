"""Checks of parameters. Each returns the value in the one type it is stored and compared in."""

import math
from numbers import Integral, Real

DEFAULT_SEED = 9001
DEFAULT_CONFIDENCE = 0.95


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    number = float(value) + 0.0  # -0.0 would be stored as other bytes
    if not (math.isfinite(number) and low <= number <= high):
        raise ValueError(f"{name} must be finite and {_span(low, high)}, not {value}")
    return number


def fraction(name: str, value: object) -> float:
    """A number strictly between 0 and 1, such as `error`."""
    if isinstance(value, Real) and not 0 < float(value) < 1:
        raise ValueError(f"{name} must be above 0 and below 1, not {value}")
    return real(name, value)


def confidence(value: object) -> float:
    return real("confidence", value, 0.5, 0.999999)


def integer(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    """A whole number in [low, high]. `1e6` counts as one."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        kind = ValueError if isinstance(value, float) else TypeError
        raise kind(f"{name} must be a whole number, not {value!r}")
    number: int = int(value)  # type: ignore[call-overload]
    if not low <= number <= high:
        raise ValueError(f"{name} must be {_span(low, high)}, not {value}")
    return number


def seed(value: object) -> int:
    return integer("seed", value, 0, 2**32 - 1)


def is_delimiter(text: str) -> bool:
    return len(text) == 1 and text.isascii() and text not in '"\r\n\0'


def _span(low: float, high: float) -> str:
    return f"at least {low}" if high == math.inf else f"from {low} to {high}"
