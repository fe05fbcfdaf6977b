"""What an answer is. Records are named tuples: frozen, comparable, and schema rows to Beam."""

from typing import Any, NamedTuple

__all__ = [
    "Change",
    "CommonItems",
    "Difference",
    "Duplicates",
    "Estimate",
    "FirstDifference",
    "KeyCount",
    "KeyEstimate",
    "OddItems",
    "Overlap",
    "Period",
    "PeriodScore",
]


class Estimate(NamedTuple):
    """A number with its error bars: `[lower, upper]` holds the truth with probability `confidence`.

    Exact whole answers, and answers too large for a float, are Python ints.
    """

    value: float
    lower: float
    upper: float
    confidence: float
    exact: bool

    def __float__(self) -> float:
        return float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __format__(self, spec: str) -> str:
        """A spec formats the value. Without one, the whole record is shown."""
        if not spec:
            return str(self)
        return format(round(self.value) if spec[-1] in "bdoxX" else self.value, spec)


class KeyCount(NamedTuple):
    """A key and its net count."""

    key: Any
    count: int  # type: ignore[assignment]


class KeyEstimate(NamedTuple):
    """A key and its estimated count. `[lower, upper]` always holds the true one."""

    key: Any
    count: int  # type: ignore[assignment]
    lower: int
    upper: int


class Change(NamedTuple):
    """Two differing rows that share their id."""

    left: Any
    right: Any


class Difference(NamedTuple):
    """What two collections do not share. Unless `complete`, the lists are a uniform sample of it."""

    only_left: list[KeyCount]
    only_right: list[KeyCount]
    complete: bool
    size: Estimate
    changed: list[Change] = []  # noqa: RUF012


class Duplicates(NamedTuple):
    """Ids that repeat and ids that never came. `complete` means that nothing is left unlisted."""

    found: list[KeyCount]
    missing: list[int]
    complete: bool


class CommonItems(NamedTuple):
    """Ids that both inputs hold. `complete` means that nothing is left unlisted."""

    found: list[int]
    complete: bool


class OddItems(NamedTuple):
    """Keys that occur an odd number of times. `complete` means that nothing is left unlisted."""

    found: list[Any]
    complete: bool


class Overlap(NamedTuple):
    """How many keys two sets share and how many each has alone. `jaccard` is `both` over `union`."""

    both: Estimate
    only_left: Estimate
    only_right: Estimate
    union: Estimate
    jaccard: Estimate


class Period(NamedTuple):
    """A sequence's smallest period. It is `periodic` when that is at most half its length."""

    period: int
    length: int
    periodic: bool


class PeriodScore(NamedTuple):
    """How well a period fits: its distance, and that as a `share` of the symbols after the first round."""

    period: int
    distance: Estimate
    share: float


class FirstDifference(NamedTuple):
    """The first position at which two sequences differ, or None if they are equal, and each one's symbol there.

    A sequence that has ended has the symbol None.
    """

    position: int | None
    left: Any
    right: Any


def exactly(value: float) -> Estimate:
    return Estimate(value, value, value, 1.0, True)
