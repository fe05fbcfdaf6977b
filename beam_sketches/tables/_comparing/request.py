"""What the user asks of a comparison."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypedDict, Unpack

from ... import _checks
from ...io import fold
from ...sketches._audit import DifferenceSketch

Names = str | Iterable[str] | None
DEFAULT_CAPACITY, DEFAULT_ERROR = 1000, 0.05
_TIME_UNITS = ("s", "ms", "us", "ns")
_MOST_DIGITS = 1000


class Parameters(TypedDict, total=False):
    """Of the sketch. One that is left out is that of a saved side, or else the default."""

    capacity: int
    error: float
    confidence: float
    seed: int
    key_bytes: int | None


@dataclass(frozen=True)
class Closeness:
    """How closely cells are compared. Two sketches must agree on it."""

    digits: tuple[tuple[str, int], ...] = ()  # by folded name
    time_precision: str | None = None
    fold_text: bool = False

    def __bool__(self) -> bool:
        return bool(self.flags())

    def flags(self) -> list[str]:
        flags = [f"--round {name}={digits}" for name, digits in self.digits]
        flags += [f"--time-precision {self.time_precision}"] * bool(self.time_precision)
        return flags + ["--fold-text"] * self.fold_text

    def __str__(self) -> str:
        return " ".join(self.flags()) or "no --round, --time-precision or --fold-text"


class Request:
    def __init__(
        self,
        id: Names = None,
        columns: Names = None,
        ignore: Names = None,
        round: Mapping[str, int] | None = None,
        time_precision: str | None = None,
        fold_text: bool = False,
        **parameters: Unpack[Parameters],
    ) -> None:
        self.parameters = parameters
        self.ids, self.ignore = _names("id", id), _names("ignore", ignore)
        self.columns = _names("columns", columns)
        if columns is not None and not self.columns:
            raise ValueError("columns must name at least one column")
        if both := [name for name in self.ignore if name in self.ids + self.columns]:
            raise ValueError(f"the column {both[0]!r} cannot be both compared and ignored")
        if time_precision not in (None, *_TIME_UNITS):
            raise ValueError(
                f"time_precision must be one of {', '.join(_TIME_UNITS)}, not {time_precision!r}"
            )
        if not isinstance(fold_text, bool):
            raise TypeError(f"fold_text must be True or False, not {fold_text!r}")
        self.closeness = Closeness(_digits({} if round is None else round), time_precision, fold_text)

    def blank_sketch(self) -> DifferenceSketch:
        given = self.parameters
        return DifferenceSketch(
            given.get("capacity", DEFAULT_CAPACITY),
            error=given.get("error", DEFAULT_ERROR),
            confidence=given.get("confidence", _checks.DEFAULT_CONFIDENCE),
            row_bytes=given.get("key_bytes"),
            paired=bool(self.ids),
            seed=given.get("seed", _checks.DEFAULT_SEED),
        )


def _names(option: str, names: Names) -> list[str]:
    listed = [] if names is None else list(names) if isinstance(names, Iterable) else [names]
    if not all(isinstance(name, str) for name in listed):
        raise TypeError(f"{option} must be a column name or a list of names, not {names!r}")
    return [names] if isinstance(names, str) else listed


def _digits(by_name: Mapping[str, int]) -> tuple[tuple[str, int], ...]:
    if not isinstance(by_name, Mapping):
        raise TypeError(f"round must map column names to digits, as in {{'price': 2}}, not {by_name!r}")
    checked = {
        fold(name): _checks.integer(f"round[{name!r}]", by_name[name], -_MOST_DIGITS, _MOST_DIGITS)
        for name in _names("round", by_name)
    }
    if len(checked) < len(by_name):
        raise ValueError(f"round names a column twice: {', '.join(map(repr, by_name))}")
    return tuple(sorted(checked.items()))
