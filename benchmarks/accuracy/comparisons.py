"""FindCommonItems and FindFirstDifference, whose answers are right or wrong."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from beam_sketches import Estimate
from beam_sketches.sequences._summaries import Again, BlockValues, Piece, TwoSequences, first_mismatch
from beam_sketches.sketches._audit import RangeSketch
from beam_sketches.sketches._core import access

from ._sweep import Cell, Query, Sweep, grid, swept, verdict

TITLE = "Common items and first differences"
# The share of the range that neither side holds. One id more than that is on both.
_GAPS = {"no gaps": 0, "0.1% gaps": 0.001, "5% gaps": 0.05, "30% gaps": 0.3}
# How many symbols change, from the first difference on. With none, the sequence ends there.
_EDITS = {"one symbol": 1, "a swap": 2, "all the rest": 10**7, "a prefix": 0}


def run(more: float = 1) -> Iterator[object]:
    yield (
        "`FindCommonItems` has `capacity=100`, and two sides that together hold one id more than the range has. "
        "Its sketches use their counters at any size. It must have a shared id among the candidates that its second "
        "look confirms, and all of them if it says `complete`. `FindFirstDifference` gets random bits, cut "
        "differently on each side. Neither takes `error`."
    )
    yield from swept(SWEEPS, more)


class _Shared(NamedTuple):
    """Which of the shared ids are candidates, and whether the answer claims them all."""

    found: np.ndarray
    complete: bool


def _common(cell: Cell, seed: int) -> _Shared:
    ids, gaps = np.random.default_rng(seed).permutation(cell.keys), int(_GAPS[cell.case] * cell.keys)
    first = (cell.keys - 2 * gaps) // 2
    left, right, whole = (access.as_counters(RangeSketch(100, seed=seed)) for _ in range(3))
    left.update(ids[: first + gaps + 1])
    right.update(ids[first : cell.keys - gaps])
    whole.update(ids)
    candidates, complete = left.maybe_shared(right, lambda: whole)
    return _Shared(np.isin(ids[first : first + gaps + 1], candidates), complete)


def _finds_one(shared: _Shared) -> Estimate:
    return verdict(shared.found.any(), 0.9999)


def _is_as_complete_as_it_says(shared: _Shared) -> Estimate:
    return verdict(shared.found.all() or not shared.complete, 1)


def _first_is_found(cell: Cell, seed: int) -> bool:
    random = np.random.default_rng(seed)
    left, at = random.integers(0, 2, cell.keys, np.uint8), int(random.integers(cell.keys - 1))
    left[at + 1] = 1 - left[at]
    right = left.copy() if _EDITS[cell.case] else left[:at]
    right[at : at + _EDITS[cell.case]] ^= 1

    both, pieces = TwoSequences(), []
    for side, codes in enumerate([left, right]):
        blocks = BlockValues(seed)
        for _, piece in Piece(0, codes).cut(int(random.integers(1 + cell.keys // 20, cell.keys))):
            blocks.absorb(piece)
            pieces.append((side, piece))
        both.absorb((side, blocks.answer(len(codes))))
    if not isinstance(outcome := both.answer(), Again):
        return False
    parts = [(side, part) for side, piece in pieces if (part := piece.between(*outcome.plan)).size]
    return first_mismatch(parts).position == at


def _right(_: Cell) -> int:
    return 1


_PLAIN = {"errors": [0], "skews": ["flat"], "signed": [False], "scales": [1]}
SWEEPS = [
    Sweep(
        _common,
        [
            Query("`FindCommonItems`, one is found", _finds_one, _right),
            Query("`FindCommonItems`, `complete`", _is_as_complete_as_it_says, _right),
        ],
        grid(**_PLAIN, cases=_GAPS),
        effort=2_000_000,
        most_seeds=30,
    ),
    Sweep(
        _first_is_found,
        [Query("`FindFirstDifference`", lambda right: verdict(right, 1), _right, "proved")],
        grid(**_PLAIN, cases=_EDITS),
        effort=5_000_000,
    ),
]
