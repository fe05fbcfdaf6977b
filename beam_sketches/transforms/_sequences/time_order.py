"""Gives events their positions by time, without bringing a sequence together.

A sample of the times cuts each sequence into stretches. Each is sorted alone, and their lengths say where it starts.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate

import apache_beam as beam
import numpy as np
from apache_beam.utils.timestamp import MIN_TIMESTAMP

from ..._kernels.mixing import draw
from ...sequences._summaries import EMPTY, Piece, pieces
from .._engine import Group, gather_groups, group_of, keyed
from .._passes import each_pair, look_up
from .reading import Runs

# A stretch averages this share of a block, so that hardly any is longer than one.
_STRETCHES_A_BLOCK = 16
_Stretch = tuple[Group, int]


def in_time_order(events: beam.PCollection, label: str) -> beam.PCollection:
    """From `(group, Runs)` to `(group, Piece)`."""
    group = group_of(events)
    times = each_pair(events, f"{label}.Sample", _sampled_times, keyed(group, np.ndarray))
    cuts = each_pair(gather_groups(times, f"{label}.Cuts"), f"{label}.SortCuts", _cuts, times.element_type)
    dealt = look_up(events, cuts, _dealt, keyed(keyed(group, int), Runs), f"{label}.Deal")
    stretches = gather_groups(dealt, f"{label}.Group")
    in_order = each_pair(stretches, f"{label}.Sort", _sorted, keyed(group, tuple[int, Piece]))
    lengths = each_pair(in_order, f"{label}.Lengths", _length, keyed(group, tuple[int, int]))
    all_lengths = gather_groups(lengths, f"{label}.GroupLengths")
    starts = each_pair(all_lengths, f"{label}.Starts", _starts, keyed(group, dict[int, int]))
    return look_up(in_order, starts, _placed, keyed(group, Piece), f"{label}.Place")


def tie_at(micros: int) -> str:
    if micros <= MIN_TIMESTAMP.micros:
        return "the elements have no timestamps. Give them some with TimestampedValue, or use positions"
    return (
        f"different symbols have the timestamp {micros / 1e6:.6f}, so their order is "
        "unknown. Give them distinct timestamps, or send them as one chunk with input_batched=True"
    )


def _sampled_times(group: Group, runs: Runs) -> Iterator[tuple[Group, np.ndarray]]:
    luck = draw(runs.places.view(np.uint64), 0) % np.uint64(max(pieces.BLOCK // _STRETCHES_A_BLOCK, 2))
    if len(times := runs.places[luck.view(np.int64) < runs.lengths]):
        yield group, times


def _cuts(group: Group, times: Iterable[np.ndarray]) -> Iterator[tuple[Group, np.ndarray]]:
    yield group, np.unique(np.concatenate(list(times)))


def _dealt(group: Group, runs: Runs, cuts: np.ndarray | None) -> Iterator[tuple[_Stretch, Runs]]:
    if cuts is None:
        yield (group, 0), runs
    elif runs.part_of:
        yield (group, int(cuts.searchsorted(runs.places[0], "right"))), runs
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


def _pooled(parts: Iterable[Runs]) -> Runs:
    """All the elements side by side, with those that travelled in parts whole again."""
    whole, by_element = [], defaultdict(list)
    for part in parts:
        if part.part_of:
            by_element[part.part_of[0]].append(part)
        else:
            whole.append(part)
    for own in by_element.values():
        codes = np.concatenate([part.codes for part in sorted(own, key=lambda part: part.part_of or ())])
        whole.append(Runs(own[0].places, np.array([len(codes)]), codes))
    places, lengths, codes = (np.concatenate([runs[field] for runs in whole]) for field in range(3))
    return Runs(places, lengths, codes)


def _sorted(stretch: _Stretch, parts: Iterable[Runs]) -> Iterator[tuple[Group, tuple[int, Piece]]]:
    (group, number), runs = stretch, _by_time(_pooled(parts))
    if fault := _tie_in(runs):
        ordered = [EMPTY._replace(fault=fault)]
    else:
        ordered = [piece for _, piece in Piece(0, runs.codes).cut(pieces.BLOCK)] or [EMPTY]
    yield from ((group, (number, piece)) for piece in ordered)


def _tie_in(runs: Runs) -> str:
    """Why the order of runs that are sorted by time is unknown, if it is."""
    tied = np.append(False, runs.places[1:] == runs.places[:-1])
    if not tied.any():
        return ""
    # Equal chunks read the same in either order.
    unequal = np.repeat(runs.lengths != np.roll(runs.lengths, 1), runs.lengths)
    unequal |= runs.codes != runs.codes[runs.spread(runs.offsets() - runs.lengths)]
    doubts = np.flatnonzero(unequal & np.repeat(tied, runs.lengths))
    return tie_at(int(np.repeat(runs.places, runs.lengths)[doubts[0]])) if len(doubts) else ""


def _length(group: Group, stretch: tuple[int, Piece]) -> Iterator[tuple[Group, tuple[int, int]]]:
    number, piece = stretch
    yield group, (number, piece.size)


def _starts(group: Group, lengths: Iterable[tuple[int, int]]) -> Iterator[tuple[Group, dict[int, int]]]:
    sizes = Counter[int]()
    for number, size in sorted(lengths):
        sizes[number] += size
    if len(sizes) > 1:  # so that short sequences need no entry
        yield group, dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))


def _placed(
    group: Group, stretch: tuple[int, Piece], starts: Mapping[int, int] | None
) -> Iterator[tuple[Group, Piece]]:
    number, piece = stretch
    yield group, piece._replace(at=piece.start + (0 if starts is None else starts[number]))
