"""The steps of the deterministic search, for duplicates and odd items alike."""

from collections.abc import Callable, Mapping
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.typehints.typehints import coerce_to_kv_type

from .._keys import Batch
from ..sketches._id_range import IdRange
from ..sketches._narrowing import Narrowing, Suspects, merged_tallies
from ._chunk import Chunk
from ._merge_bytes import MergeBytesFn
from ._metrics import ELEMENTS
from ._partials import combine_groups, flatten, keyed
from ._side_inputs import side_input

# From the first offset of the last stretch, and the count of each offset in it.
Conclude = Callable[[int, np.ndarray], Any]


def offsets_in(id_range: IdRange, items: Batch, weights: np.ndarray | None) -> Chunk:
    return Chunk(id_range.offsets(items), weights)


def search(
    chunks: Any, per_key: bool, plan: Narrowing, suspects: Suspects, conclude: Conclude, answer_type: Any
) -> Any:
    """`(group, conclude(...))`, from chunks whose ids are offsets."""
    group = coerce_to_kv_type(chunks.element_type).tuple_types[0]
    if not per_key and chunks.windowing.is_default():
        # No input still gets an answer. A Flatten between two passes would stall the FnApiRunner.
        blank = chunks.pipeline | "Once" >> beam.Impulse()
        blank |= "Blank" >> beam.Map(_blank).with_output_types(chunks.element_type)
        chunks = flatten([chunks, blank], "OrBlank")
    starts: Any = {}
    for number in range(plan.passes):
        label, last = f"Pass{number + 1}", number == plan.passes - 1
        count = beam.Map(_tally, plan, number, starts).with_output_types(keyed(group, bytes))
        tallies = chunks | f"{label}.Count" >> count
        totals = combine_groups(tallies, MergeBytesFn(merged_tallies), bytes, f"{label}.Merge")
        if not last:
            narrow = beam.Map(_narrow, plan, number, suspects, starts).with_output_types(keyed(group, Any))
            starts = side_input(beam.pvalue.AsDict, totals | f"{label}.Narrow" >> narrow)
    answer = beam.Map(_conclude, plan, conclude, starts).with_output_types(keyed(group, answer_type))
    return totals | "Conclude" >> answer


def _blank(_: Any) -> tuple[None, Chunk]:
    return None, Chunk(np.empty(0, np.uint64), None)


def _tally(element: Any, plan: Narrowing, number: int, starts: Mapping[Any, int]) -> Any:
    group, chunk = element
    if not number:
        ELEMENTS.inc(len(chunk))
    return group, plan.tally(number, starts.get(group, 0), chunk.ids, chunk.weights)


def _narrow(element: Any, plan: Narrowing, number: int, suspects: Suspects, starts: Mapping[Any, int]) -> Any:
    group, tally = element
    return group, plan.next_start(number, starts.get(group, 0), tally, suspects)


def _conclude(element: Any, plan: Narrowing, conclude: Conclude, starts: Mapping[Any, int]) -> Any:
    group, tally = element
    start = starts.get(group, 0)
    return group, conclude(start, plan.counts(plan.passes - 1, start, tally))
