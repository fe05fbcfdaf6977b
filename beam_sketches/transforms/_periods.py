"""Whether a sequence repeats, exactly or nearly."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Literal, Unpack

import apache_beam as beam

from .. import _checks
from ..results import Estimate, Period, PeriodScore
from ..sequences._summaries import (
    Counted,
    Mismatches,
    PeriodCheck,
    PeriodTallies,
    Piece,
    Plan,
    Question,
    Ranking,
    Share,
    Survey,
    best_period,
    shares_of,
)
from ._engine import Group, Shown, flatten, gather_groups, keyed
from ._passes import each_pair
from ._sequences import SequenceOptions, Sequences, SequenceTransform, checked_length, checked_size

DEFAULT_ERROR = 0.05
_METHODS = ("misra-gries", "pairs", "sampled")
# Up to this many counters in all, 12 MB if every one is used, Misra-Gries is the default.
_SMALL_COUNTERS = 2**19
MAX_PHASES = 2**22


class CheckPeriod(SequenceTransform):
    """Whether each symbol equals the one `period` later. With `length`, this is one pass in constant state."""

    def __init__(self, period: int, *, length: int | None = None, **options: Unpack[SequenceOptions]) -> None:
        self._period, self._length = checked_size("period", period), checked_length(length)
        self._one_pass = length is not None
        super().__init__({"period": self._period}, **options)

    def _solve(self, pcoll: beam.PCollection, sequences: Sequences) -> beam.PCollection:
        pieces, check = self._pieces(pcoll, sequences), partial(PeriodCheck, self._period, self._seed)
        if self._length is None:
            return sequences.answers(pieces, partial(Counted, check), 2, bool)
        return sequences.answers(pieces, partial(check, self._length), 1, bool, self._length)


class FindPeriod(SequenceTransform):
    """The smallest period, of any length, as a `Period`."""

    def __init__(self, **options: Unpack[SequenceOptions]) -> None:
        super().__init__({}, **options)

    def _solve(self, pcoll: beam.PCollection, sequences: Sequences) -> beam.PCollection:
        pieces, answers = self._pieces(pcoll, sequences), keyed(sequences.group, Period)
        surveyed = sequences.checked(pieces, partial(Survey, self._seed), Period)
        planned = sequences.planned(pieces, surveyed, "Pass2")
        shares = each_pair(planned, "Mirror", _mirrored, keyed(keyed(sequences.group, int), Share))
        by_block = each_pair(gather_groups(shares, "Mirror.Group"), "Compare", _compared, answers)
        smallest = each_pair(gather_groups(by_block, "Smallest.Group"), "Smallest", _smallest, answers)
        return flatten([surveyed.answers, smallest], "Answers")


class DistanceToPeriodicity(SequenceTransform):
    """The fewest substitutions after which `period` is a period, as an `Estimate`.

    "misra-gries" is certain and within 1 + error, in state that grows with the period. In state that does not,
    "sampled" is within 1 + error, and "pairs", which takes one pass less, within 2 + error.
    """

    def __init__(
        self,
        period: int,
        error: float = DEFAULT_ERROR,
        *,
        method: Literal["misra-gries", "pairs", "sampled"] | None = None,
        confidence: float = _checks.DEFAULT_CONFIDENCE,
        length: int | None = None,
        **options: Unpack[SequenceOptions],
    ) -> None:
        period, error = checked_size("period", period), _checks.fraction("error", error)
        if method not in (None, *_METHODS):
            raise ValueError(f"method must be one of {_METHODS}, not {method!r}")
        self._counters, self._length = math.ceil(1 / error), checked_length(length)
        self._method = method or ("misra-gries" if period * self._counters <= _SMALL_COUNTERS else "sampled")
        self._one_pass = self._method == "misra-gries" or (self._method == "pairs" and length is not None)
        super().__init__({"period": period}, **options)
        self._asked = Question(
            period, error, _checks.confidence(confidence), self._seed, self._method == "sampled"
        )
        if self._method == "misra-gries":
            _require_room(period, 'use method="sampled"')
        elif self._asked.capacity > 2**22:
            raise ValueError(f"error={error} needs a sample of {self._asked.capacity:,} mismatches; raise it")

    def _solve(self, pcoll: beam.PCollection, sequences: Sequences) -> beam.PCollection:
        pieces, asked, length = self._pieces(pcoll, sequences), self._asked, self._length
        if self._method == "misra-gries":
            return sequences.answers(
                pieces, partial(PeriodTallies, [asked.period], self._counters), 1, Estimate, length
            )
        if length is None:
            return sequences.answers(
                pieces, partial(Counted, partial(Mismatches, asked)), 2 + asked.refine, Estimate
            )
        return sequences.answers(
            pieces, partial(Mismatches, asked, length), 1 + asked.refine, Estimate, length
        )

    def display_data(self) -> Shown:
        return {**super().display_data(), "method": self._method, "error": self._asked.error}


class RankPeriods(SequenceTransform):
    """A list of `PeriodScore`s, best first, from one pass.

    A multiple of a listed period is left out unless its share of substitutions is lower by `margin` of that one's.
    """

    _one_pass = True

    def __init__(
        self,
        candidates: Iterable[int],
        error: float = DEFAULT_ERROR,
        *,
        margin: float = 0.05,
        **options: Unpack[SequenceOptions],
    ) -> None:
        if isinstance(candidates, str | bytes) or not isinstance(candidates, Iterable):
            raise TypeError(f"candidates must be periods, such as range(2, 200), not {candidates!r:.80}")
        periods, phases = set[int](), 0
        for period in map(partial(checked_size, "a candidate"), candidates):
            phases += 0 if period in periods else period
            periods.add(period)
            _require_room(phases, "rank fewer or shorter periods at a time")
        if not periods:
            raise ValueError("candidates must hold at least one period")
        counters = math.ceil(1 / _checks.fraction("error", error))
        self._blank = partial(Ranking, sorted(periods), counters, _checks.real("margin", margin, 0, 1))
        super().__init__({}, **options)

    def _solve(self, pcoll: beam.PCollection, sequences: Sequences) -> beam.PCollection:
        return sequences.answers(self._pieces(pcoll, sequences), self._blank, 1, list[PeriodScore])


def _mirrored(group: Group, planned: tuple[Plan, Piece]) -> Iterator[tuple[tuple[Group, int], Share]]:
    plan, piece = planned
    return (((group, number), share) for number, share in shares_of(piece, plan))


def _compared(block: tuple[Group, int], shares: Iterable[Share]) -> Iterator[tuple[Group, Period]]:
    group, number = block
    yield group, best_period(number, shares)


def _smallest(group: Group, periods: Iterable[Period]) -> Iterator[tuple[Group, Period]]:
    yield group, min(periods)


def _require_room(phases: int, remedy: str) -> None:
    if phases > MAX_PHASES:
        raise ValueError(
            f"Misra-Gries counters are kept for periods that sum to at most {MAX_PHASES:,}: {remedy}"
        )
