"""The estimators of DistanceToPeriodicity and SubstringMoment, over many seeds."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import beam_sketches as bs
from beam_sketches.sequences._polynomials.point import point_for
from beam_sketches.sequences._summaries.mismatches import Mismatches, Question
from beam_sketches.sequences._summaries.pieces import Piece, answer_alone
from beam_sketches.sequences._summaries.search import substring_ids
from beam_sketches.sequences._summaries.tallies import PeriodTallies

from ..harness import Accuracy, figure, saved

TITLE = "Sequences"
SEEDS = 1000
FEWER_SEEDS = 300
LENGTH = 40_000
ERROR = 0.1


def run(more: float = 1) -> Iterator[Any]:
    yield (
        f"Sequences have {LENGTH:,} symbols, and p is the period asked about. Misra-Gries uses no seed, so each of "
        'its trials is a new sequence. `"pairs"` promises a value from the truth over 2 + error up to the truth, '
        "which is an error of up to 52%."
    )
    cases = _hard_distances()
    for data, (codes, period) in cases.items():
        yield _distance("sampled", data, codes, period, ERROR, SEEDS)
    for data, (codes, period) in cases.items():
        yield _distance("pairs", data, codes, period, ERROR, FEWER_SEEDS)
    yield from map(_misra_gries, (1.1, 2))
    yield from _substrings()
    yield _plots(*next(iter(cases.values())))


def _hard_distances() -> dict[str, tuple[np.ndarray, int]]:
    rng, positions, n = np.random.default_rng(0), np.arange(LENGTH), LENGTH
    noisy = np.where(rng.random(n) < 0.1, rng.integers(0, 1000, n), positions % 1000)
    cases = {
        "10% noise": (noisy, 1000),
        "All symbols distinct": (positions, 50),
        "One phase changes half way": (np.where(positions % 4 == 1, positions > n // 2, 0), 4),
        "Random bits": (rng.integers(0, 2, n), 17_000),
        "Heavy and light phases": (np.where(positions % 1000 < 100, rng.integers(0, 2, n), noisy), 1000),
    }
    return {f"{name}, p = {p:,}": (symbols.astype(np.uint64), p) for name, (symbols, p) in cases.items()}


def _exact_distance(codes: np.ndarray, period: int) -> int:
    cells, counts = np.unique(
        np.arange(len(codes)) % period << 32 | codes.astype(np.int64), return_counts=True
    )
    largest = np.zeros(period, np.int64)
    np.maximum.at(largest, cells >> 32, counts)
    return len(codes) - int(largest.sum())


def _distance(method: str, data: str, codes: np.ndarray, period: int, error: float, seeds: int) -> Accuracy:
    questions = (Question(period, error, 0.95, seed, method == "sampled") for seed in range(seeds))
    estimates = [answer_alone(partial(Mismatches, question, len(codes)), codes) for question in questions]
    promise = error if method == "sampled" else 1 - 1 / (2 + error)
    return Accuracy.of(f'Distance, `"{method}"`', data, estimates, _exact_distance(codes, period), promise)


def _misra_gries(skew: float) -> Accuracy:
    ratios = []
    for seed in range(SEEDS):
        codes = (np.random.default_rng(seed).zipf(skew, LENGTH // 4) % 2**31).astype(np.uint64)
        found = answer_alone(partial(PeriodTallies, [24], round(1 / ERROR)), codes)
        ratios.append(bs.Estimate(*np.divide(found[:3], _exact_distance(codes, 24)), 1, False))
    return Accuracy.of(
        'Distance, `"misra-gries"`', f"{LENGTH // 4:,} Zipf {skew} symbols, p = 24", ratios, 1, ERROR
    )


def _substrings() -> Iterator[Accuracy]:
    bits = np.random.default_rng(0).integers(0, 2, LENGTH, np.uint8)
    thue_morse = np.array([position.bit_count() % 2 for position in range(LENGTH)], np.uint8)
    for data, codes, span in [("Random bits", bits, 14), ("Thue-Morse", thue_morse, 2048)]:
        text = codes.tobytes()
        grams = Counter(text[start : start + span] for start in range(len(text) - span + 1))
        for k, seeds in [(0, SEEDS), (2, SEEDS), (3, FEWER_SEEDS)]:
            estimates = [_moment(k, span, codes, seed) for seed in range(seeds)]
            truth = sum(count**k for count in grams.values())
            yield Accuracy.of(f"`SubstringMoment({k}, {span})`", data, estimates, truth, ERROR)


def _moment(k: int, span: int, codes: np.ndarray, seed: int) -> bs.Estimate:
    transform = bs.SubstringMoment(k, span, ERROR, seed=seed)
    sketch = transform._prototype._blank()
    for ids in substring_ids(point_for(seed), span, Piece(0, codes)):
        sketch.update(ids)
    return transform._ask(sketch)


def _plots(codes: np.ndarray, period: int) -> str:
    plot, (observed, coverage) = figure(2)
    errors = [0.07, 0.1, 0.15, 0.25]
    rows = [_distance("sampled", "", codes, period, error, FEWER_SEEDS) for error in errors]
    observed.plot(errors, errors, "k:", label="promise")
    observed.plot(errors, [row.observed for row in rows], "o-", label="sampled, 10% noise")
    observed.set(xlabel="error asked for", ylabel="95th percentile of the error")
    observed.legend()
    coverage.axhline(0.95, color="k", linestyle=":")
    coverage.plot(errors, [row.coverage for row in rows], "o-")
    coverage.set(xlabel="error asked for", ylabel="share of bounds that hold the truth", ylim=(0.9, 1))
    return saved(plot, "sequences", "Observed error and coverage of the sampled distance")
