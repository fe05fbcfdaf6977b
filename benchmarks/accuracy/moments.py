"""MomentSketch and LpSampler over many seeds, against exact sums."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from beam_sketches.sketches import LpSampler, MomentSketch
from tests.support.skews import (
    MOMENTS,
    binned,
    chances,
    difference,
    entropy,
    filled,
    lists_heavy,
    moment,
    spiked,
    zipf,
)

from ..harness import Accuracy, figure, saved

TITLE = "Moments and samples"
SEEDS, PLOT_SEEDS, LARGE_SEEDS, SAMPLER_SEEDS = 1000, 150, 300, 2000
SMALL, MILLION, SMALL_ERROR = 30_000, 1_000_000, 0.15
# Of heavy hitters: p and the share.
QUESTIONS = [(1, 0.002), (1, 0.0007), (2, 0.01), (2, 0.005), (4, 0.002)]


class Moments(NamedTuple):
    """Every query of one sketch on one input."""

    data: str
    error: float
    moments: dict[float, Accuracy]
    entropy: Accuracy
    bits: float
    largest: Accuracy

    HEADINGS = ("Data", "`error`", "Seeds", *(f"F_{k}" for k in MOMENTS), "Entropy, bits", "Largest count")

    def cells(self) -> list[str]:
        def cell(row: Accuracy, scale: float = 100, digits: int = 1) -> str:
            return (
                f"{scale * row.observed:.{digits}f} ±{scale * row.half_width:.{digits}f} ({row.coverage:.0%})"
            )

        answers = [*map(cell, self.moments.values()), cell(self.entropy, self.bits, 2), cell(self.largest)]
        return [self.data, f"{self.error:g}", f"{self.entropy.seeds:,}", *answers]


class Hitters(NamedTuple):
    data: str
    p: float
    share: float
    heavy: int
    right: int
    refused: int
    wrong: int

    HEADINGS = ("Data", "p", "Share", "Heavy keys", "Right lists", "Refusals", "Wrong lists")

    def cells(self) -> list[str]:
        return [self.data, *(f"{number:,g}" for number in self[1:])]


class Draws(NamedTuple):
    data: str
    p: float
    size: int
    seeds: int
    failures: int
    deleted: int
    count_error: float
    bins: np.ndarray
    p_value: float

    HEADINGS = ("Data", "p", "Size", "Seeds", "Failures", "Deleted keys drawn", "Worst count", "χ² p-value")

    def cells(self) -> list[str]:
        counts = (f"{number:,g}" for number in self[1:6])
        return [self.data, *counts, f"{self.count_error:.1%} off", f"{self.p_value:.2f}"]


def run() -> Iterator[Any]:
    yield (
        "`MomentSketch`. A cell has the 95th percentile of the error, the median half-width of the bounds, and how "
        "often the bounds held. The first two are in percent, but for entropy. A difference is of two independent "
        "streams with the same skew and 3 times its counts. The hard case for F_k is one key of count n^(1/k) among "
        "n ones. Larger inputs have fewer seeds: with 300, a true coverage of 95% shows as anything from 92% to 97%."
    )
    small = {"Zipf 0.6": zipf(SMALL, 0.6), "flat difference": difference(SMALL, 0)}
    for name, counts in {**small, "hard case for F_4": spiked(SMALL, SMALL**0.25)}.items():
        yield _moments(f"{SMALL:,} keys, {name}", counts, SMALL_ERROR, SEEDS)
    for exponent in (0, 0.6, 1.0, 1.5):
        name = f"A million keys, {f'Zipf {exponent}' if exponent else 'flat'}"
        yield _moments(name, zipf(MILLION, exponent), 0.05, LARGE_SEEDS)
        yield _moments(f"{name} difference", difference(MILLION, exponent), 0.05, LARGE_SEEDS)
    yield _moments("Ten million keys, Zipf 1.0", zipf(10 * MILLION, 1), 0.05, LARGE_SEEDS // 30)
    yield (
        "One shape serves every k, and F_4 of a flat difference decides its size, so the other answers are better "
        "than promised. Where counts are all positive or all equal, estimates are nearly exact and so nearly "
        "always covered, but the bounds must allow for a few keys that are not. The largest count has no "
        "relative promise. The hard case on a million keys:"
    )
    yield from _hard_cases()
    yield _moment_plots()
    yield f"Heavy hitters of {SMALL:,} keys at `error={SMALL_ERROR}`, with shares near the least that it can list:"
    yield from _hitters()
    yield (
        "`LpSampler` on Zipf 0.6 counts of either sign. Larger samples are with replacement. The test compares the "
        "draws with their exact chances, in 20 bins of ranks."
    )
    draws = [_draws(2000, deleted, p, 1, SAMPLER_SEEDS) for p, deleted in [(0, 500), (1, 0), (2, 20)]]
    draws += [_draws(100_000, 100, p, 100, PLOT_SEEDS // 3) for p in (0.5, 1.5, 2)]
    yield from draws
    yield _sampler_plot(draws[:3])


@cache
def _workers() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))


def _over_seeds(trial: Callable[[int], Any], seeds: int) -> list[Any]:
    """On every core, since each seed takes a decode."""
    return list(_workers().map(trial, range(seeds), chunksize=max(seeds // 10, 1)))


def _answers(counts: np.ndarray, error: float, seed: int) -> list[Any]:
    sketch = filled(MomentSketch(error, seed=seed), counts)
    return [*map(sketch.moment, MOMENTS), sketch.entropy(), sketch.max_count()]


def _moments(data: str, counts: np.ndarray, error: float, seeds: int) -> Moments:
    answers = _over_seeds(partial(_answers, counts, error), seeds)
    truths = [*(moment(counts, k) for k in MOMENTS), entropy(counts), np.abs(counts).max()]
    *rows, bits, largest = (
        Accuracy.of("", data, estimates, truth, error)
        for estimates, truth in zip(zip(*answers, strict=True), truths, strict=True)
    )
    by_k = dict(zip(MOMENTS, rows, strict=True))
    return Moments(data, error, by_k, bits, truths[-2], largest)


def _hard_cases() -> Iterator[Accuracy]:
    for k in (3, 4):
        counts = spiked(MILLION, MILLION ** (1 / k))
        for hint, promise, data in [(None, None, "No hint"), (MILLION, 0.05, "`max_keys=10**6`")]:
            sketches = (MomentSketch(max_keys=hint, seed=seed) for seed in range(LARGE_SEEDS // 10))
            estimates = [filled(sketch, counts).moment(k) for sketch in sketches]
            yield Accuracy.of(f"F_{k}", data, estimates, moment(counts, k), promise)


def _moment_plots() -> str:
    plot, (observed, coverage, size) = figure(3)
    errors, counts = [0.05, 0.07, 0.1, 0.15], difference(100_000, 0.6)
    trials = [_moments("", counts, error, PLOT_SEEDS) for error in errors]
    observed.loglog(errors, errors, "k:", label="promise")
    coverage.axhline(0.95, color="k", linestyle=":")
    for k in (0.5, 1, 2, 3, 4):
        observed.loglog(errors, [trial.moments[k].observed for trial in trials], "o-", label=f"F_{k}")
        coverage.semilogx(errors, [trial.moments[k].coverage for trial in trials], "o-")
    size.loglog(errors, [len(filled(MomentSketch(error), counts).to_bytes()) for error in errors], "ko-")
    observed.set(ylabel="95th percentile of the error")
    coverage.set(ylabel="share of bounds that hold the truth", ylim=(0.85, 1.005))
    size.set(ylabel="stored bytes")
    for axes in (observed, coverage, size):
        axes.set_xlabel("error asked for")
        axes.set_xticks(errors, map(str, errors))
        axes.set_xticks([], minor=True)
    coverage.legend(*observed.get_legend_handles_labels(), ncols=3, loc="lower center")
    plot.suptitle(f"A Zipf 0.6 difference of 100,000 keys, {PLOT_SEEDS} seeds a point")
    return saved(plot, "moments", "Observed error, coverage and size against the error asked for")


def _verdicts(counts: np.ndarray, seed: int) -> list[bool | None]:
    """For each question, whether the list was right, or None if it was refused."""
    sketch, verdicts = filled(MomentSketch(SMALL_ERROR, seed=seed), counts), []
    for p, share in QUESTIONS:
        try:
            verdicts.append(lists_heavy(sketch.heavy_hitters(share, p), counts, share, p))
        except ValueError:
            verdicts.append(None)
    return verdicts


def _hitters() -> Iterator[Hitters]:
    counts = difference(SMALL, 1)
    by_question = zip(*_over_seeds(partial(_verdicts, counts), SEEDS), strict=True)
    for (p, share), verdicts in zip(QUESTIONS, by_question, strict=True):
        heavy = int((chances(counts, p) >= share).sum())
        yield Hitters("Zipf 1.0 difference", p, share, heavy, *map(verdicts.count, (True, None, False)))


def _sample(counts: np.ndarray, deleted: int, p: float, size: int, seed: int) -> Any:
    sampler = filled(LpSampler(p, size, replace=size > 1, seed=seed), counts)
    return filled(sampler, -counts[:deleted]).sample()


def _draws(keys: int, deleted: int, p: float, size: int, seeds: int) -> Draws:
    counts = zipf(keys, 0.6) * np.random.default_rng(1).choice([-1, 1], keys)
    samples = _over_seeds(partial(_sample, counts, deleted, p, size), seeds)
    drawn, carried = np.concatenate([sample for sample in samples if sample is not None]).T
    count_error = np.abs(carried / counts[drawn] - 1).max()
    counts[:deleted] = 0
    observed, expected = binned(drawn, chances(counts, p))
    data = f"{keys:,} keys" + f", the heaviest {deleted} deleted" * bool(deleted)
    faults = samples.count(None), int((drawn < deleted).sum())
    p_value = stats.chisquare(observed, expected).pvalue
    return Draws(data, p, size, seeds, *faults, count_error, np.stack([observed, expected]), p_value)


def _sampler_plot(trials: list[Draws]) -> str:
    plot, panels = figure(len(trials))
    for axes, trial in zip(panels, trials, strict=True):
        observed, expected = trial.bins
        bins = np.arange(1, len(observed) + 1)
        axes.bar(bins, observed, color="lightsteelblue", label="drawn")
        axes.errorbar(
            bins, expected, 2 * np.sqrt(expected), fmt="k_", label="expected, ±2 standard deviations"
        )
        axes.set(title=f"p = {trial.p}: {trial.data}", xlabel="bin of keys, heaviest first", ylabel="draws")
        axes.set_xticks(bins[::3])
    panels[0].legend(loc="lower right")
    return saved(plot, "sampler", "Draws of LpSampler against their exact chances")
