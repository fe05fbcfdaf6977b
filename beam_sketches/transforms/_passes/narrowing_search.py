"""The steps of the deterministic search, for duplicates and odd items alike."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

import apache_beam as beam
import numpy as np

from ... import _checks
from ...sketches._audit import Narrowing, Suspects, merged_tallies
from .._engine import ELEMENTS, Group, Hint, MergeBytesFn, combine_groups, group_of, keyed
from .carry_forward import Output, Use, Value, look_up, or_if_empty
from .rereading import read_again
from .steps import each_pair
from .stored_chunk import Chunk

Answer = TypeVar("Answer")
# From the first offset of the last stretch, and the count of each offset in it.
Conclude = Callable[[int, np.ndarray], Answer]


def check_unused_seed(seed: int) -> None:
    # Only a warning, since the answer is the same for every seed and released programs may pass one.
    if _checks.seed(seed) != _checks.DEFAULT_SEED:
        warnings.warn(
            "seed= has no effect with passes= in an id_range, which uses no randomness", stacklevel=3
        )


def search(
    chunks: beam.PCollection,
    per_key: bool,
    plan: Narrowing,
    suspects: Suspects,
    conclude: Conclude[Answer],
    answer_type: Hint,
) -> beam.PCollection:
    """`(group, conclude(...))`, from chunks whose ids are offsets."""
    group, starts = group_of(chunks), None
    for number in range(plan.passes):
        label = f"Pass{number + 1}"
        source = read_again(chunks, f"{label}.Read") if number else chunks
        tallies = _from_starts(
            source, starts, partial(_tally, plan, number), keyed(group, bytes), f"{label}.Count"
        )
        totals = combine_groups(tallies, MergeBytesFn(merged_tallies), bytes, f"{label}.Merge")
        if number < plan.passes - 1:
            narrow = partial(_narrow, plan, number, suspects)
            starts = _from_starts(totals, starts, narrow, keyed(group, Any), f"{label}.Narrow")  # up to 2^64
    last = partial(_conclude, plan, conclude)
    answers = _from_starts(totals, starts, last, keyed(group, answer_type), "Conclude")
    return (
        answers if per_key else or_if_empty(answers, partial(_of_nothing, plan, suspects, conclude), "Answer")
    )


def _of_nothing(plan: Narrowing, suspects: Suspects, conclude: Conclude[Answer]) -> Answer:
    start = 0
    for number in range(plan.passes - 1):
        start = plan.next_start(number, start, b"", suspects)
    return conclude(start, plan.counts(plan.passes - 1, start, b""))


def _from_starts(
    pairs: beam.PCollection,
    starts: beam.PCollection | None,
    use: Use[Value, int, Output],
    output_type: Hint,
    label: str,
) -> beam.PCollection:
    """Gives `use` the offset at which the last pass left each group, which before the first is 0."""
    if starts is None:
        return each_pair(pairs, label, partial(_from_zero, use), output_type)
    return look_up(pairs, starts, use, output_type, label)


def _from_zero(use: Use[Value, int, Output], group: Group, value: Value) -> Iterable[Output]:
    return use(group, value, 0)


def _tally(
    plan: Narrowing, number: int, group: Group, chunk: Chunk, start: int | None
) -> Iterator[tuple[Group, bytes]]:
    if not number:
        ELEMENTS.inc(len(chunk))
    if start is not None:  # or else the whole group came too late for the first pass
        yield group, plan.tally(number, start, chunk.ids, chunk.weights)


def _narrow(
    plan: Narrowing, number: int, suspects: Suspects, group: Group, tally: bytes, start: int | None
) -> Iterator[tuple[Group, int]]:
    assert start is not None
    yield group, plan.next_start(number, start, tally, suspects)


def _conclude(
    plan: Narrowing, conclude: Conclude[Answer], group: Group, tally: bytes, start: int | None
) -> Iterator[tuple[Group, Answer]]:
    assert start is not None
    yield group, conclude(start, plan.counts(plan.passes - 1, start, tally))
