"""Exact periods."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, Unpack

import apache_beam as beam

from ...results import Period
from ...sequences._summaries import Counted, PeriodCheck, Piece, Plan, Share, Survey, best_period, shares_of
from .._engine import flatten, keyed
from .base import SequenceOptions, SequenceTransform, checked_length, checked_size
from .summarise import Passes


class CheckPeriod(SequenceTransform):
    """Whether each symbol equals the one `period` later. With `length`, this is one pass in constant state."""

    def __init__(self, period: int, *, length: int | None = None, **options: Unpack[SequenceOptions]) -> None:
        self._period, self._length = checked_size("period", period), checked_length(length)
        self._one_pass = length is not None
        super().__init__({"period": self._period}, **options)

    def _solve(self, passes: Passes) -> Any:
        check = partial(PeriodCheck, self._period, self._seed)
        if self._length is None:
            return passes.all(partial(Counted, check), 2, bool)
        return passes.all(partial(check, self._length), 1, bool, self._length)


class FindPeriod(SequenceTransform):
    """The smallest period, of any length, as a `Period`."""

    def __init__(self, **options: Unpack[SequenceOptions]) -> None:
        super().__init__({}, **options)

    def _solve(self, passes: Passes) -> Any:
        surveyed, answers = passes.first(partial(Survey, self._seed), Period), keyed(passes.group, Period)
        by_block = keyed(keyed(passes.group, int), Any)
        compared = (
            passes.planned(surveyed, "Pass2")
            | "Mirror" >> beam.FlatMapTuple(_mirrored).with_output_types(by_block)
            | "Mirror.Group" >> beam.GroupByKey()
            | "Compare" >> beam.MapTuple(_compared).with_output_types(answers)
            | "Smallest" >> beam.CombinePerKey(min).with_output_types(answers)
        )
        return flatten([surveyed.answers, compared], "Answers")


def _mirrored(group: Any, planned: tuple[Plan, Piece]) -> Iterator[Any]:
    plan, piece = planned
    return (((group, number), share) for number, share in shares_of(piece, plan))


def _compared(place: tuple[Any, int], shares: Iterable[Share]) -> tuple[Any, Period]:
    return place[0], best_period(place[1], shares)
