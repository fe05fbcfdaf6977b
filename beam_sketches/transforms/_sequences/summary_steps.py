"""Runs summaries over the pieces of each sequence, and sorts what they give: answers, further passes and faults."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput

from ...sequences._summaries import Again, Blank, BrokenSequenceError, Checked, Piece, Summary
from .._engine import REJECTS, Group, Hint, combine_groups, flatten, keyed
from .._passes import each_pair_of, look_up, or_if_empty, read_again

Answer = TypeVar("Answer")
Plan = TypeVar("Plan")
_Part = TypeVar("_Part", contravariant=True)
_Outcome = TypeVar("_Outcome", covariant=True)


class Accumulator(Protocol[_Part, _Outcome]):
    """All that one pass keeps for a group."""

    def absorb(self, part: _Part) -> None: ...

    def merge(self, other: Self) -> None: ...

    def answer(self) -> _Outcome: ...


class Fault(NamedTuple):
    """An event that a stream could not use."""

    element: Any
    error: BrokenSequenceError


class Outcomes(NamedTuple):
    answers: beam.PCollection
    # The plan of each group that needs another pass, and the groups that get no answer.
    plans: beam.PCollection
    broken: beam.PCollection


class Sequences:
    """Builds one transform's steps on its sequences. A broken one fails the job unless it `keeps_faults`."""

    def __init__(self, group: Hint, per_key: bool, keeps_faults: bool) -> None:
        self.group, self._per_key, self.keeps_faults = group, per_key, keeps_faults
        self.dead_letters: beam.PCollection | None = None

    def first_pass(
        self, parts: beam.PCollection, blank: Callable[[], Accumulator[_Part, _Outcome]], answer_type: Hint
    ) -> Outcomes:
        outcomes = combine_groups(parts, _PassFn(blank), Any, "Pass1")
        if not self._per_key:
            outcomes = or_if_empty(outcomes, partial(_of_nothing, blank), "Pass1")
        return self.sort(outcomes, answer_type, "Pass1")

    def checked(
        self,
        pieces: beam.PCollection,
        summary: Callable[[], Summary[_Outcome]] | None = None,
        answer_type: Hint = None,
        length: int | None = None,
    ) -> Outcomes:
        """A first pass that checks the positions and, if they are sound, asks the summary."""
        return self.first_pass(pieces, partial(_checked, summary, length), answer_type)

    def answers(
        self,
        pieces: beam.PCollection,
        blank: "Blank[Answer]",
        passes: int,
        answer_type: Hint,
        length: int | None = None,
    ) -> beam.PCollection:
        """The answers after up to so many passes, where the plan of each pass is its blank summary."""
        outcomes = self.checked(pieces, blank, answer_type, length)
        answers = [outcomes.answers]
        for label in (f"Pass{number}" for number in range(2, passes + 1)):
            combined = combine_groups(self.planned(pieces, outcomes, label), _PassFn(_Planned), Any, label)
            outcomes = self.sort(combined, answer_type, label)
            answers.append(outcomes.answers)
        return answers[0] if passes == 1 else flatten(answers, "Answers")

    def planned(self, pieces: beam.PCollection, outcomes: Outcomes, label: str) -> beam.PCollection:
        """`(group, (plan, piece))` for the sequences that need another pass."""
        pieces = read_again(pieces, f"{label}.Read", outcomes.plans)
        return look_up(
            pieces, outcomes.plans, _with_plan, keyed(self.group, tuple[Any, Piece]), f"{label}.Plan"
        )

    def sort(self, outcomes: beam.PCollection, answer_type: Hint, label: str) -> Outcomes:
        sorter = each_pair_of(partial(_sorted, self._per_key, self.keeps_faults), Any)
        parts = outcomes | f"{label}.Sort" >> sorter.with_outputs("again", "broken", main="answers")
        parts.answers.element_type = keyed(self.group, answer_type)
        parts.again.element_type, parts.broken.element_type = keyed(self.group, Any), keyed(Any, Any)
        self.dead_letters = self.dead_letters or parts.broken  # only the first step finds faults
        return Outcomes(parts.answers, parts.again, parts.broken)

    def if_whole(self, results: beam.PCollection, checked: Outcomes, result_type: Hint) -> beam.PCollection:
        """Holds results back until the positions have been checked."""
        return look_up(results, checked.broken, _unless_broken, keyed(self.group, result_type), "IfWhole")


def summarised(
    pieces: beam.PCollection, summary: Callable[[], Summary[Answer]], label: str
) -> beam.PCollection:
    """`(group, the summary's answer)`, or the error of a broken sequence, not yet sorted."""
    return combine_groups(pieces, _PassFn(partial(_checked, summary, None)), Any, label)


class _PassFn(beam.CombineFn, Generic[_Part, _Outcome]):
    def __init__(self, blank: Callable[[], Accumulator[_Part, _Outcome]]) -> None:
        super().__init__()
        self._blank = blank

    def create_accumulator(self) -> Accumulator[_Part, _Outcome]:
        return self._blank()

    def add_input(self, total: Accumulator[_Part, _Outcome], part: _Part) -> Accumulator[_Part, _Outcome]:
        total.absorb(part)
        return total

    def merge_accumulators(
        self, accumulators: Iterable[Accumulator[_Part, _Outcome]]
    ) -> Accumulator[_Part, _Outcome]:
        rest = iter(accumulators)
        total = next(rest, None) or self._blank()
        for other in rest:
            total.merge(other)
        return total

    def extract_output(self, total: Accumulator[_Part, _Outcome]) -> _Outcome:
        return total.answer()


class _Planned(Generic[Answer]):
    """A summary whose kind comes with its first piece."""

    def __init__(self) -> None:
        self._begun: tuple[Callable[[], Summary[Answer]], Summary[Answer]] | None = None
        self._length = 0

    def absorb(self, part: tuple[Callable[[], Summary[Answer]], Piece]) -> None:
        blank, piece = part
        self._grown(blank, piece.size).absorb(piece)

    def merge(self, other: Self) -> None:
        if other._begun:
            blank, summary = other._begun
            self._grown(blank, other._length).merge(summary)

    def answer(self) -> Answer:
        assert self._begun
        return self._begun[1].answer(self._length)

    def _grown(self, blank: Callable[[], Summary[Answer]], symbols: int) -> Summary[Answer]:
        self._begun = self._begun or (blank, blank())
        self._length += symbols
        return self._begun[1]


def _checked(summary: Callable[[], Summary[Answer]] | None, length: int | None) -> Checked[Answer]:
    return Checked(summary() if summary else None, length)


def _of_nothing(blank: Callable[[], Accumulator[_Part, Answer]]) -> Answer:
    return blank().answer()


def _with_plan(group: Group, piece: Piece, plan: Plan | None) -> Iterator[tuple[Group, tuple[Plan, Piece]]]:
    if plan is not None:
        yield group, (plan, piece)


def _unless_broken(group: Group, result: Answer, fault: Fault | None) -> Iterator[tuple[Group, Answer]]:
    if fault is None:
        yield group, result


def _sorted(
    per_key: bool, kept: bool, group: Group, outcome: Answer | Again[Plan] | Fault | BrokenSequenceError
) -> Iterator[tuple[Group, Answer] | TaggedOutput]:
    if isinstance(outcome, Again):
        yield TaggedOutput("again", (group, outcome.plan))
    elif isinstance(outcome, Fault | BrokenSequenceError):
        subject, cause = outcome if isinstance(outcome, Fault) else (group, outcome)
        error = ValueError(f"in the sequence{f' of key {group!r:.80}' if per_key else ''}, {cause}")
        if not kept:
            raise error
        REJECTS.inc()
        # The form of Beam's own dead letters.
        yield TaggedOutput("broken", (subject, (ValueError, repr(error), [])))
    else:
        yield group, outcome
