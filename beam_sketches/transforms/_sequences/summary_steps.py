"""Runs summaries over the pieces of each sequence, and sorts what they give: answers, second passes and faults."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam

from ...sequences._summaries import Again, BrokenSequenceError, Checked, Piece, Summary
from .._engine import REJECTS, at_end_of, combine_groups, flatten, keyed
from .._passes import look_up

Blank = Callable[[], Summary]


class Fault(NamedTuple):
    """An event that a stream could not use."""

    element: Any
    error: BrokenSequenceError


class Outcomes(NamedTuple):
    answers: Any
    # The plan of each group that needs another pass, and the groups that get no answer.
    plans: Any
    broken: Any


class Passes:
    """Builds the steps of one transform. A broken sequence fails the job unless it `keeps_faults`."""

    # The `(group, Piece)` pairs and, if they can be had, a function of a label that reads them afresh.
    pieces: Any
    reread: Callable[[str], Any] | None = None

    def __init__(self, group: Any, per_key: bool, keeps_faults: bool) -> None:
        self.group, self._per_key, self.keeps_faults = group, per_key, keeps_faults
        self.dead_letters: Any = None

    def first(self, blank: Blank | None, answer_type: Any = Any, length: int | None = None) -> Outcomes:
        """One combiner that also checks the positions."""
        combine_fn = _FirstPass(blank, length)
        outcomes = combine_groups(self.pieces, combine_fn, Any, "Pass1")
        if not self._per_key and self.pieces.windowing.is_default():
            once = outcomes.pipeline | "Pass1.Once" >> beam.Impulse()
            once |= "Pass1.Group" >> beam.Map(_ungrouped).with_output_types(keyed(None, bytes))
            outcomes = look_up(
                once, outcomes, partial(_or_empty, combine_fn), keyed(None, Any), "Pass1.OrEmpty"
            )
        return self.sort(outcomes, answer_type, "Pass1")

    def all(self, blank: Blank, count: int, answer_type: Any, length: int | None = None) -> Any:
        """The answers after up to `count` passes, where the plan of each pass is its blank summary."""
        outcomes = self.first(blank, answer_type, length)
        answers = [outcomes.answers]
        for label in (f"Pass{number}" for number in range(2, count + 1)):
            combined = combine_groups(self.planned(outcomes, label), _LaterPass(), Any, label)
            outcomes = self.sort(combined, answer_type, label)
            answers.append(outcomes.answers)
        return answers[0] if count == 1 else flatten(answers, "Answers")

    def planned(self, outcomes: Outcomes, label: str) -> Any:
        """`(group, (plan, piece))` for the sequences that need another pass."""
        pieces = self.reread(f"{label}.Read") if self.reread else self.pieces
        planned = keyed(self.group, tuple[Any, Piece])
        return look_up(pieces, outcomes.plans, _with_plan, planned, f"{label}.Plan")

    def sort(self, outcomes: Any, answer_type: Any, label: str) -> Outcomes:
        sorter = beam.FlatMap(_sorted, self._per_key, self.keeps_faults)
        parts = outcomes | f"{label}.Sort" >> sorter.with_outputs("again", "broken", main="answers")
        parts.answers.element_type = keyed(self.group, answer_type)
        parts.again.element_type, parts.broken.element_type = keyed(self.group, Any), keyed(Any, Any)
        self.dead_letters = self.dead_letters or parts.broken  # only the first step finds faults
        return Outcomes(parts.answers, parts.again, parts.broken)

    def if_whole(self, results: Any, checked: Outcomes, result_type: Any) -> Any:
        """Holds results back until the positions have been checked."""
        return look_up(results, checked.broken, _unless_broken, keyed(self.group, result_type), "IfWhole")


class _Pass(beam.CombineFn):
    def add_input(self, summary: Any, element: Any) -> Any:
        summary.absorb(element)
        return summary

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        rest = iter(accumulators)
        total = next(rest, None) or self.create_accumulator()
        for other in rest:
            total.merge(other)
        return total

    def extract_output(self, summary: Any) -> Any:
        return summary.answer()


class _FirstPass(_Pass):
    def __init__(self, blank: Blank | None, length: int | None) -> None:
        super().__init__()
        self._blank, self._length = blank, length

    def create_accumulator(self) -> Checked:
        return Checked(self._blank() if self._blank else None, self._length)


class _LaterPass(_Pass):
    def create_accumulator(self) -> "_Planned":
        return _Planned()


class _Planned:
    """A summary whose kind comes with its first piece."""

    def __init__(self) -> None:
        self._blank: Any = None
        self._summary: Any = None
        self._length = 0

    def absorb(self, element: tuple[Blank, Piece]) -> None:
        blank, piece = element
        self._grown(blank, piece.size).absorb(piece)

    def merge(self, other: "_Planned") -> None:
        if other._blank:
            self._grown(other._blank, other._length).merge(other._summary)

    def answer(self) -> Any:
        return self._summary.answer(self._length)

    def _grown(self, blank: Blank, symbols: int) -> Summary:
        if self._blank is None:
            self._blank, self._summary = blank, blank()
        self._length += symbols
        return self._summary


def _ungrouped(impulse: bytes) -> Any:
    return at_end_of(None, (None, impulse))


def _or_empty(combine_fn: _FirstPass, group: None, _: bytes, outcome: Any) -> list[Any]:
    return [(group, combine_fn.create_accumulator().answer() if outcome is None else outcome)]


def _with_plan(group: Any, piece: Piece, plan: Any) -> list[Any]:
    return [] if plan is None else [(group, (plan, piece))]


def _unless_broken(group: Any, result: Any, fault: Any) -> list[Any]:
    return [(group, result)] if fault is None else []


def _sorted(element: tuple[Any, Any], per_key: bool, kept: bool) -> Iterator[Any]:
    group, outcome = element
    if isinstance(outcome, Again):
        yield beam.pvalue.TaggedOutput("again", (group, outcome.plan))
    elif isinstance(outcome, Fault | BrokenSequenceError):
        subject, cause = outcome if isinstance(outcome, Fault) else (group, outcome)
        error = ValueError(f"in the sequence{f' of key {group!r:.80}' if per_key else ''}, {cause}")
        if not kept:
            raise error
        REJECTS.inc()
        # The form of Beam's own dead letters.
        yield beam.pvalue.TaggedOutput("broken", (subject, (ValueError, repr(error), [])))
    else:
        yield group, outcome
