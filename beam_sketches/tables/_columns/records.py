"""What a profile says of a column."""

# ruff: noqa: UP045 (Beam makes no schema of `X | None`)
from collections.abc import Sequence
from typing import NamedTuple, Optional, TypeVar

from ...results import Estimate, KeyCount
from ...transforms._engine import as_field

_Row = TypeVar("_Row", bound=NamedTuple)


class ValueCount(NamedTuple):
    """A value as text, or None if it could not be named, and its net count."""

    key: Optional[str]
    count: int  # type: ignore[assignment]


class Bar(NamedTuple):
    """How many values lie from `lower` up to `upper`. The last bar also holds its upper edge."""

    lower: float
    upper: float
    count: int  # type: ignore[assignment]


class Spread(NamedTuple):
    """Where the values lie that are on the `scale` "number", "date", "timestamp" or "time".

    Times are in seconds, since 1970 or since midnight. `off_scale` counts the other values, such as NaN.
    """

    scale: str
    off_scale: int
    least: Estimate
    median: Estimate
    greatest: Estimate
    histogram: Sequence[Bar]


class ColumnProfile(NamedTuple):
    """One column of a table. The counts in `top` are within `top_margin` of the truth."""

    column: str
    rows: int
    missing: int
    distinct: Estimate
    f2: Estimate
    f3: Estimate
    entropy: Estimate
    max_count: Estimate
    top: Sequence[ValueCount]
    top_margin: float
    scale: Optional[str] = None
    off_scale: int = 0
    least: Optional[Estimate] = None
    median: Optional[Estimate] = None
    greatest: Optional[Estimate] = None
    histogram: Sequence[Bar] = ()


class Figures(NamedTuple):
    """All that the command line shows of a column. Here a value without a name is a KeyId."""

    column: str
    rows: int
    missing: int
    distinct: Estimate
    f2: Estimate
    f3: Estimate
    entropy: Estimate
    max_count: Estimate
    top: list[KeyCount]
    top_margin: float
    spread: Spread | None
    # A count, and how many values occur at least that often: the estimate, its lower and its upper bound.
    curve: list[tuple[int, float, float, float]]

    def with_top(self, most: int) -> "Figures":
        """Keeps the most frequent of the candidates."""
        ranked = sorted(self.top, key=lambda pair: (-abs(pair.count), str(pair.key)))
        return self._replace(top=[pair for pair in ranked[:most] if pair.count])

    def as_row(self) -> ColumnProfile:
        shared = {field: getattr(self, field) for field in self._fields if field in ColumnProfile._fields}
        shared["top"] = [ValueCount(key if isinstance(key, str) else None, count) for key, count in self.top]
        return ColumnProfile(**shared, **({} if self.spread is None else self.spread._asdict()))


def with_floats(row: _Row) -> _Row:
    """As its schema promises. An exact Estimate holds ints, which may be too large for a sink."""
    return row._make(as_field(field, None) for field in row)
