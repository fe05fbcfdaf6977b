"""The estimators of DistanceToPeriodicity and SubstringMoment."""

from collections.abc import Iterator
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any

import numpy as np

from beam_sketches import Estimate
from beam_sketches.sequences._polynomials.point import point_for
from beam_sketches.sequences._summaries.mismatches import Mismatches, Question
from beam_sketches.sequences._summaries.pieces import Piece, answer_alone
from beam_sketches.sequences._summaries.search import substring_ids
from beam_sketches.sequences._summaries.tallies import PeriodTallies
from beam_sketches.sketches._core import access
from beam_sketches.transforms._moments import moment_question

from ._sweep import Cell, Leeway, Query, Sweep, grid, swept

TITLE = "Sequences"
SPAN = 24
POWERS = (0, 2)
# Each takes the positions and a generator, and gives the symbols and the period asked about.
SHAPES = {
    "10% noise": lambda at, random: (_noisy(at, random), len(at) // 40 + 1),
    "all symbols distinct": lambda at, random: (at, 5),
    "one phase changes half way": lambda at, random: ((at % 4 == 1) & (at > len(at) // 2), 4),
    "random bits, a long period": lambda at, random: (random.integers(0, 2, len(at)), len(at) * 3 // 7),
    "heavy and light phases": lambda at, random: (
        np.where(
            at % (len(at) // 40 + 1) <= len(at) // 400, random.integers(0, 2, len(at)), _noisy(at, random)
        ),
        len(at) // 40 + 1,
    ),
    "Zipf 1.1 symbols": lambda at, random: (random.zipf(1.1, len(at)) % 2**31, 6),
    "random bits": lambda at, random: (random.integers(0, 2, len(at)), 0),
    "biased bits": lambda at, random: (random.random(len(at)) < 0.1, 0),
}
*PERIODIC, ZIPF, RANDOM, BIASED = SHAPES


def run(more: float = 1) -> Iterator[Any]:
    yield (
        f"A cell's keys are the symbols of a sequence. Substrings have {SPAN} symbols; their higher moments are "
        "`MomentSketch`'s. Misra-Gries uses no seed, so it has one trial a cell."
    )
    yield from swept(SWEEPS, more, "sequences", ['Distance, `"sampled"`'])


def _noisy(positions: np.ndarray, random: np.random.Generator) -> np.ndarray:
    noise = random.integers(0, 1000, len(positions))
    return np.where(random.random(len(positions)) < 0.1, noise, positions % (len(positions) // 40 + 1))


@lru_cache(maxsize=1)
def _sequence(length: int, shape: str) -> tuple[np.ndarray, int]:
    symbols, period = SHAPES[shape](np.arange(length), np.random.default_rng(0))
    return symbols.astype(np.uint64), period


def _exact_distance(cell: Cell) -> int:
    codes, period = _sequence(cell.keys, cell.case)
    pairs, counts = np.unique(np.arange(len(codes)) % period << 32 | codes.view(np.int64), return_counts=True)
    largest = np.zeros(period, np.int64)
    np.maximum.at(largest, pairs >> 32, counts)
    return len(codes) - int(largest.sum())


def _by_mismatches(refine: bool, cell: Cell, seed: int) -> Estimate:
    codes, period = _sequence(cell.keys, cell.case)
    return answer_alone(
        partial(Mismatches, Question(period, cell.error, 0.95, seed, refine), len(codes)), codes
    )


def _by_tallies(cell: Cell, seed: int) -> Estimate:
    codes, period = _sequence(cell.keys, cell.case)
    return answer_alone(partial(PeriodTallies, [period], round(1 / cell.error)), codes)


def _exact_moment(k: int, cell: Cell) -> int:
    bits, _ = _sequence(cell.keys, cell.case)
    substrings = np.zeros(max(len(bits) - SPAN + 1, 0), np.uint64)
    for start in range(SPAN):
        substrings = 2 * substrings + bits[start : start + len(substrings)]
    return int((np.unique(substrings, return_counts=True)[1] ** k).sum())


def _moments(cell: Cell, seed: int) -> list[Estimate]:
    questions = [moment_question(k, cell.error, 0.95, None, seed) for k in POWERS]
    sketches = [access.blank(question.prototype) for question in questions]
    for ids in substring_ids(point_for(seed), SPAN, Piece(0, _sequence(cell.keys, cell.case)[0])):
        for sketch in sketches:
            sketch.update(ids)
    return [question.ask(sketch) for question, sketch in zip(questions, sketches, strict=True)]


def _distance(method: str, basis: str = "measured", leeway: Leeway | None = None) -> list[Query]:
    return [Query(f'Distance, `"{method}"`', lambda answer: answer, _exact_distance, basis, leeway)]


_CEILING = Leeway(
    "an estimate above the largest possible distance is cut to that, so where that is the truth, half show no error.",
    lambda answer, cell, truth: cell.error * truth / 2 * (answer.value == answer.upper),
)
_HALF = Leeway(
    "a mismatch stands for a half to one substitution, and one pass cannot tell which.",
    lambda answer, cell, truth: truth / 2,
)
_UNTALLIED = Leeway(
    "its bounds are certain, so they allow for every symbol that a full tally dropped to be the commonest.",
    lambda answer, cell, truth: cell.error * truth / 2,
)
_cells = partial(grid, (0.1, 0.25), skews=["flat"], signed=[False], scales=[1])
_EFFORT = {"effort": 500_000, "most_seeds": 20, "least_seeds": 0.25}
SWEEPS = [
    Sweep(
        partial(_by_mismatches, True),
        _distance("sampled", leeway=_CEILING),
        _cells(cases=PERIODIC),
        **_EFFORT,
    ),
    Sweep(
        partial(_by_mismatches, False), _distance("pairs", leeway=_HALF), _cells(cases=PERIODIC), **_EFFORT
    ),
    Sweep(_by_tallies, _distance("misra-gries", "proved", _UNTALLIED), _cells(cases=[ZIPF]), most_seeds=1),
    Sweep(
        _moments,
        [
            Query(f"`SubstringMoment({k})`", itemgetter(at), partial(_exact_moment, k))
            for at, k in enumerate(POWERS)
        ],
        _cells(cases=[RANDOM, BIASED]),
        effort=2_000_000,
    ),
]
