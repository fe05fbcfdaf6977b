"""The overlap of two sets, from either kind of sketch."""

from collections.abc import Iterator
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from beam_sketches import Overlap
from beam_sketches.sketches import DistinctSketch, NetDistinctSketch
from beam_sketches.sketches._core import access

from ._sweep import Cell, Leeway, Query, Sweep, grid, swept

TITLE = "Overlap"
# The shares of the keys that are only left and in both.
CASES = {
    "disjoint": (0.5, 0),
    "1% shared": (0.495, 0.01),
    "a third shared": (1 / 3, 1 / 3),
    "99.8% shared": (0.001, 0.998),
    "equal": (0, 1),
    "1% left, all shared": (0, 0.01),
    "1% left, half shared": (0.005, 0.005),
}


def run(more: float = 1) -> Iterator[Any]:
    yield "The keys are those of the union. The right side has the left's weights in reverse order."
    yield from swept(SWEEPS, more)


def _truth(field: str, cell: Cell) -> float:
    only_left, both = (round(share * cell.keys) for share in CASES[cell.case])
    figures = [both, only_left, cell.keys - only_left - both, cell.keys, both / cell.keys]
    return figures[Overlap._fields.index(field)]


def _overlap(kind: type[DistinctSketch | NetDistinctSketch], cell: Cell, seed: int) -> Overlap:
    left, right = (kind(cell.error, seed=seed) for _ in range(2))
    keys, start = np.arange(cell.keys), _truth("only_left", cell)
    ours, theirs = slice(start + _truth("both", cell)), slice(start, None)
    if kind is DistinctSketch:
        left.update(keys[ours])
        right.update(keys[theirs])
    else:
        access.as_counters(left).update(keys[ours], cell.counts[ours])
        access.as_counters(right).update(keys[theirs], cell.counts[::-1][theirs])
    return left.overlap(right)


def _queries(kind: type) -> list[Query]:
    def unseen(field: str) -> Leeway:
        return Leeway(
            "a part that is empty leaves no error, but one of `error`² of the union can show in no cell either.",
            lambda overlap, cell, truth: cell.error**2 * (1 if field == "jaccard" else cell.keys),
        )

    return [
        Query(f"`{kind.__name__}` {field}", attrgetter(field), partial(_truth, field), leeway=unseen(field))
        for field in Overlap._fields
    ]


SWEEPS = [
    Sweep(
        partial(_overlap, DistinctSketch),
        _queries(DistinctSketch),
        grid((0.02, 0.1, 0.25), skews=["flat"], signed=[False], scales=[1], cases=CASES),
        effort=5_000_000,
        most_seeds=20,
    ),
    Sweep(
        partial(_overlap, NetDistinctSketch),
        _queries(NetDistinctSketch),
        grid((0.02, 0.1), skews=["Zipf 1"], cases=CASES),
        effort=300_000,
        most_seeds=3,
        least_seeds=0.1,
    ),
]
