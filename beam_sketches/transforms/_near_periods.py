"""How far a sequence is from repeating."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, Literal, Unpack

from ... import _checks
from ...results import Estimate, PeriodScore
from ...sequences._summaries import Counted, Mismatches, PeriodTallies, Question, Ranking
from .base import SequenceOptions, SequenceTransform, checked_length, checked_size
from .summarise import Passes

DEFAULT_ERROR = 0.05
_METHODS = ("misra-gries", "pairs", "sampled")
# Up to this many counters in all, 12 MB if every one is used, Misra-Gries is the default.
_SMALL_COUNTERS = 2**19
MAX_PHASES = 2**22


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

    def _solve(self, passes: Passes) -> Any:
        asked, length = self._asked, self._length
        if self._method == "misra-gries":
            return passes.all(partial(PeriodTallies, [asked.period], self._counters), 1, Estimate, length)
        if length is None:
            return passes.all(partial(Counted, partial(Mismatches, asked)), 2 + asked.refine, Estimate)
        return passes.all(partial(Mismatches, asked, length), 1 + asked.refine, Estimate, length)

    def display_data(self) -> dict[str, Any]:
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

    def _solve(self, passes: Passes) -> Any:
        return passes.all(self._blank, 1, list[PeriodScore])


def _require_room(phases: int, remedy: str) -> None:
    if phases > MAX_PHASES:
        raise ValueError(
            f"Misra-Gries counters are kept for periods that sum to at most {MAX_PHASES:,}: {remedy}"
        )
