"""The steps of the deterministic search, for duplicates and odd items alike."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import apache_beam as beam
import numpy as np

from ..._keys import Batch
from ...sketches._audit import IdRange, Narrowing, Suspects, merged_tallies
from .._engine import ELEMENTS, MergeBytesFn, combine_groups, flatten, group_of, keyed
from .carry_forward import Use, look_up
from .stored_chunk import Chunk

# From the first offset of the last stretch, and the count of each offset in it.
Conclude = Callable[[int, np.ndarray], Any]


def offsets_in(id_range: IdRange, items: Batch, weights: np.ndarray | None) -> Chunk:
    return Chunk(id_range.offsets(items), weights)


def search(
    chunks: Any, per_key: bool, plan: Narrowing, suspects: Suspects, conclude: Conclude, answer_type: Any
) -> Any:
    """`(group, conclude(...))`, from chunks whose ids are offsets."""
    group = group_of(chunks)
    if not per_key and chunks.windowing.is_default():
        # No input still gets an answer. A Flatten between two passes would stall the FnApiRunner.
        blank = chunks.pipeline | "Once" >> beam.Impulse()
        blank |= "Blank" >> beam.Map(_blank).with_output_types(chunks.element_type)
        chunks = flatten([chunks, blank], "OrBlank")
    starts = None
    for number in range(plan.passes):
        label, last = f"Pass{number + 1}", number == plan.passes - 1
        tallies = _from_starts(
            chunks, starts, partial(_tally, plan, number), keyed(group, bytes), f"{label}.Count"
        )
        totals = combine_groups(tallies, MergeBytesFn(merged_tallies), bytes, f"{label}.Merge")
        if not last:
            narrow = partial(_narrow, plan, number, suspects)
            starts = _from_starts(totals, starts, narrow, keyed(group, Any), f"{label}.Narrow")
    return _from_starts(
        totals, starts, partial(_conclude, plan, conclude), keyed(group, answer_type), "Conclude"
    )


def _from_starts(pairs: Any, starts: Any, use: Use, output_type: Any, label: str) -> Any:
    """Gives `use` the offset at which the last pass left each group, which before the first is 0."""
    if starts is None:
        return pairs | label >> beam.FlatMap(_from_zero, use).with_output_types(output_type)
    return look_up(pairs, starts, use, output_type, label)


def _from_zero(pair: tuple[Any, Any], use: Use) -> Iterable[Any]:
    return use(*pair, 0)


def _blank(_: Any) -> tuple[None, Chunk]:
    return None, Chunk(np.empty(0, np.uint64), None)


def _tally(plan: Narrowing, number: int, group: Any, chunk: Chunk, start: int | None) -> Iterator[Any]:
    if not number:
        ELEMENTS.inc(len(chunk))
    if start is not None:  # or else the whole group came too late for the first pass
        yield group, plan.tally(number, start, chunk.ids, chunk.weights)


def _narrow(
    plan: Narrowing, number: int, suspects: Suspects, group: Any, tally: bytes, start: int
) -> list[Any]:
    return [(group, plan.next_start(number, start, tally, suspects))]


def _conclude(plan: Narrowing, conclude: Conclude, group: Any, tally: bytes, start: int) -> list[Any]:
    return [(group, conclude(start, plan.counts(plan.passes - 1, start, tally)))]
