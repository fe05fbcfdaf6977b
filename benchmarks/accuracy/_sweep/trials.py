"""What a family declares, and the running of it."""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from beam_sketches import Estimate

from .cells import Cell

# A cell whose answers are all exact for this many seeds gets no more.
_EXACT_SEEDS = 3
# Floats that are summed in another order differ by less than this share.
_ROUNDING = 1e-10


class Leeway(NamedTuple):
    """An error that bounds must allow for even where none is made, such as that of a key too faint to be seen."""

    reason: str
    # From what `build` gave, the cell and the truth.
    size: Callable[[Any, Cell, float], float]


class Query(NamedTuple):
    """`ask` takes what the sweep's `build` gave, and gives an `Estimate`, a `verdict`, or None if it refuses."""

    name: str
    ask: Callable[[Any], Estimate | None]
    truth: Callable[[Cell], float]
    # "proved" if the bounds follow from a theorem and the hash being random, with no fitted constant.
    basis: str = "measured"
    leeway: Leeway | None = None


class Sweep(NamedTuple):
    """`build(cell, seed)` makes a sketch that every query is asked of.

    A cell gets `effort / keys` seeds, within the limits and rounded at random: below 1, only some cells are tried.
    """

    build: Callable[[Cell, int], Any]
    queries: Sequence[Query]
    cells: Sequence[Cell]
    effort: int = 1_000_000
    most_seeds: int = 40
    least_seeds: float = 1

    def seeds(self, cell: Cell, more: float) -> range:
        """No two cells share seeds, so that their misses can be pooled."""
        first = zlib.crc32(repr(cell).encode()) >> 1
        wanted = more * min(max(self.effort / cell.keys, self.least_seeds), self.most_seeds)
        return range(first, first + math.floor(wanted + first / 2**31))


class Trials(NamedTuple):
    """How one query fared on one cell. The arrays have an entry for each seed that was answered."""

    cell: Cell
    truth: float
    refusals: int
    missed: np.ndarray
    # The chance of a miss that the answer itself allowed: 0 if it is exact or certain.
    risks: np.ndarray
    errors: np.ndarray
    half_widths: np.ndarray
    leeways: np.ndarray

    @classmethod
    def of(cls, cell: Cell, truth: float, answers: Sequence[tuple[Estimate | None, float]]) -> "Trials":
        rows = [(*answer[:4], leeway) for answer, leeway in answers if answer is not None]
        values, lowers, uppers, confidences, leeways = np.array(rows, float).reshape(-1, 5).T
        rounding = _ROUNDING * abs(truth)
        missed = ~((lowers - rounding <= truth) & (truth <= uppers + rounding))
        # Bounds on a whole number cannot be finer than 1.
        errors = np.maximum(np.abs(values - truth), 1 if isinstance(truth, int) else rounding)
        refusals = len(answers) - len(rows)
        return cls(cell, truth, refusals, missed, 1 - confidences, errors, (uppers - lowers) / 2, leeways)


def verdict(right: bool, confidence: float = 0.95) -> Estimate:
    """For an answer that is right or wrong, such as a list of keys. Its query's truth is 1."""
    return Estimate(float(right), float(right), float(right), confidence, False)


def tried(sweep: Sweep, more: float = 1) -> Iterator[tuple[Query, list[Trials]]]:
    by_cell = [_tried(sweep, cell, more) for cell in sweep.cells if sweep.seeds(cell, more)]
    return zip(sweep.queries, map(list, zip(*by_cell, strict=True)), strict=True)


def _tried(sweep: Sweep, cell: Cell, more: float) -> list[Trials]:
    truths, by_seed, exact = [query.truth(cell) for query in sweep.queries], [], True
    for seed in sweep.seeds(cell, more):
        built = sweep.build(cell, seed)
        answers = [
            (query.ask(built), query.leeway.size(built, cell, truth) if query.leeway else 0)
            for query, truth in zip(sweep.queries, truths, strict=True)
        ]
        by_seed.append(answers)
        exact &= any(answer and answer.exact for answer, _ in answers)
        exact &= all(answer and answer.lower == answer.upper for answer, _ in answers)
        if exact and len(by_seed) >= _EXACT_SEEDS * more:
            break
    return [Trials.of(cell, *column) for column in zip(truths, zip(*by_seed, strict=True), strict=True)]
