"""Gives events their positions by time, without bringing a sequence together.

A sample of the times cuts each sequence into stretches. Each is sorted alone, and their lengths say where it starts.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.utils.timestamp import MIN_TIMESTAMP

from ..._kernels.mixing import draw
from ...sequences._summaries import EMPTY, Piece, pieces
from .._engine import keyed
from .._passes import look_up
from .reading import Runs

# A stretch averages this share of a block, so that hardly any is longer than one.
_STRETCHES_A_BLOCK = 16


def in_time_order(events: Any, group: Any) -> Any:
    """From `(group, Runs)` to `(group, Piece)`."""
    pairs = keyed(group, Any)
    cuts = (
        events
        | "Order.Sample" >> beam.FlatMapTuple(_sampled_times).with_output_types(pairs)
        | "Order.Cuts" >> beam.GroupByKey()
        | "Order.SortCuts" >> beam.MapTuple(_sorted_cuts).with_output_types(pairs)
    )
    stretches = (
        look_up(events, cuts, _dealt, keyed(keyed(group, int), Any), "Order.Deal")
        | "Order.Group" >> beam.GroupByKey()
        | "Order.Sort" >> beam.MapTuple(_sorted).with_output_types(keyed(group, tuple[int, Piece]))
    )
    starts = (
        stretches
        | "Order.Lengths" >> beam.MapTuple(_length).with_output_types(pairs)
        | "Order.GroupLengths" >> beam.GroupByKey()
        | "Order.Starts" >> beam.FlatMapTuple(_starts).with_output_types(pairs)
    )
    return look_up(stretches, starts, _placed, keyed(group, Piece), "Order.Place")


def tie_at(micros: int) -> str:
    if micros <= MIN_TIMESTAMP.micros:
        return "the elements have no timestamps. Give them some with TimestampedValue, or use positions"
    return (
        f"different symbols have the timestamp {micros / 1e6:.6f}, so their order is "
        "unknown. Give them distinct timestamps, or send them as one chunk with input_batched=True"
    )


def _sampled_times(group: Any, runs: Runs) -> Iterator[Any]:
    luck = draw(runs.places.view(np.uint64), 0) % np.uint64(max(pieces.BLOCK // _STRETCHES_A_BLOCK, 2))
    if len(times := runs.places[luck.view(np.int64) < runs.lengths]):
        yield group, times


def _sorted_cuts(group: Any, times: Iterable[np.ndarray]) -> tuple[Any, np.ndarray]:
    return group, np.unique(np.concatenate(list(times)))


def _dealt(group: Any, runs: Runs, cuts: np.ndarray | None) -> Iterator[Any]:
    if cuts is None:
        yield (group, 0), runs
    elif runs.size:
        runs = _by_time(runs)
        numbers, firsts = np.unique(cuts.searchsorted(runs.places, "right"), return_index=True)
        edges = firsts[1:]
        columns = np.split(runs.places, edges), np.split(runs.lengths, edges)
        parts = map(Runs, *columns, np.split(runs.codes, runs.offsets()[edges]))
        yield from (((group, number), part) for number, part in zip(numbers.tolist(), parts, strict=True))


def _by_time(runs: Runs) -> Runs:
    order = runs.places.argsort(kind="stable")
    order = order[runs.lengths[order] > 0]
    moved = Runs(runs.places[order], runs.lengths[order], runs.codes)
    return moved._replace(codes=runs.codes[moved.spread(runs.offsets()[order])])


def _sorted(place: tuple[Any, int], parts: Iterable[Runs]) -> tuple[Any, tuple[int, Piece]]:
    group, number = place
    runs = _by_time(Runs(*map(np.concatenate, zip(*parts, strict=True))))
    tied = np.append(False, runs.places[1:] == runs.places[:-1])
    if tied.any():
        # Equal chunks read the same in either order.
        unequal = np.repeat(runs.lengths != np.roll(runs.lengths, 1), runs.lengths)
        unequal |= runs.codes != runs.codes[runs.spread(runs.offsets() - runs.lengths)]
        if len(doubts := np.flatnonzero(unequal & np.repeat(tied, runs.lengths))):
            tie = tie_at(int(np.repeat(runs.places, runs.lengths)[doubts[0]]))
            return group, (number, EMPTY._replace(fault=tie))
    return group, (number, Piece(0, runs.codes))


def _length(group: Any, stretch: tuple[int, Piece]) -> tuple[Any, tuple[int, int]]:
    number, piece = stretch
    return group, (number, piece.size)


def _starts(group: Any, lengths: Iterable[tuple[int, int]]) -> Iterator[Any]:
    numbers, sizes = zip(*sorted(lengths), strict=True)
    if len(numbers) > 1:  # so that short sequences need no entry
        yield group, dict(zip(numbers, accumulate(sizes, initial=0), strict=False))


def _placed(group: Any, stretch: tuple[int, Piece], starts: Mapping[int, int] | None) -> list[Any]:
    number, piece = stretch
    return [(group, piece._replace(at=0 if starts is None else starts[number]))]
