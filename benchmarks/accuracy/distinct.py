"""DistinctSketch, NetDistinctSketch, CountSketch and the two small sketches, over many seeds."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from beam_sketches import Estimate
from beam_sketches.sketches import (
    ApproximateCounter,
    CountSketch,
    DistinctSketch,
    NetDistinctSketch,
    RandomDistinctSketch,
)

from ..harness import Accuracy, figure, saved

TITLE = "Distinct counts and F_2"
SEEDS = 1000
QUERIES = {DistinctSketch: "estimate", NetDistinctSketch: "estimate", CountSketch: "second_moment"}


def run() -> Iterator[Any]:
    yield "Keys are sequential integers, with equal counts unless a skew is named."
    for kind in QUERIES:
        for keys in (300, 3000, 100_000, 1_000_000):
            yield _trial(kind, np.ones(keys, np.int64), f"{keys:,} keys")[0]
    ranks = np.arange(1, 100_001)
    yield _trial(NetDistinctSketch, ranks % 7 - 3, "100,000 keys, counts -3 to 3")[0]
    for skew in (0.6, 1.0, 1.5):
        yield _trial(
            CountSketch, np.ceil(10**6 / ranks**skew).astype(np.int64), f"100,000 keys, Zipf {skew}"
        )[0]
    yield _trial(CountSketch, np.where(ranks < 100, 10**6, 1), "99 equal heavy keys (hard case)")[0]
    yield from _small_sketches()
    yield (
        "`CountSketch` is sized for its hard case, where one collision of heavy keys is an error of 2%. Its "
        "bounds follow the data. `ApproximateCounter` is sized for the worst order "
        "of additions. The plots are for 100,000 keys."
    )
    yield _plots()


def _trial(kind: Any, counts: np.ndarray, data: str, error: float = 0.02) -> tuple[Accuracy, int]:
    keys, weights, estimates = np.arange(len(counts)), None if (counts == 1).all() else counts, []
    for seed in range(SEEDS):
        sketch = kind(error, seed=seed)
        sketch.update(keys, weights)
        estimates.append(getattr(sketch, QUERIES[kind])())
    truth = int(counts @ counts) if kind is CountSketch else np.count_nonzero(counts)
    return Accuracy.of(f"`{kind.__name__}`", data, estimates, truth, error), len(sketch.to_bytes())


def _small_sketches() -> Iterator[Accuracy]:
    ratios = []
    for seed in range(SEEDS):
        counts = np.random.default_rng(seed).poisson(300, 20_000)
        sketch = RandomDistinctSketch(seed=seed)
        sketch.update(np.arange(len(counts)), counts)
        with warnings.catch_warnings(action="ignore"):
            ratios.append(Estimate(*np.divide(sketch.estimate()[:3], np.count_nonzero(counts)), 0.95, False))
    yield Accuracy.of("`RandomDistinctSketch`", "20,000 keys, 300 draws each", ratios, 1, 0.02)
    for additions, weight, remark in [(1000, 50, ""), (4000, 1, " (hard case)")]:
        totals = [_counted(additions, weight) for _ in range(SEEDS)]
        data = f"{additions:,} additions of {weight}{remark}"
        yield Accuracy.of("`ApproximateCounter`", data, totals, additions * weight, 0.1)


def _counted(additions: int, weight: int) -> Estimate:
    counter = ApproximateCounter(0.1)
    for _ in range(additions):
        counter.add(None, weight)
        counter.estimate()  # or the additions would be summed exactly, and rounded once
    return counter.estimate()


def _plots() -> str:
    plot, (observed, coverage, size) = figure(3)
    errors, counts = [0.01, 0.02, 0.05, 0.1, 0.2], np.ones(100_000, np.int64)
    observed.loglog(errors, errors, "k:", label="promise")
    coverage.axhline(0.95, color="k", linestyle=":")
    for kind in QUERIES:
        rows, sizes = zip(*[_trial(kind, counts, "", error) for error in errors], strict=True)
        observed.loglog(errors, [row.observed for row in rows], "o-", label=kind.__name__)
        coverage.semilogx(errors, [row.coverage for row in rows], "o-")
        size.loglog(errors, sizes, "o-")
    observed.set(xlabel="error asked for", ylabel="95th percentile of the error")
    coverage.set(xlabel="error asked for", ylabel="share of bounds that hold the truth", ylim=(0.9, 1))
    size.set(xlabel="error asked for", ylabel="stored bytes")
    observed.legend()
    return saved(plot, "distinct", "Observed error, coverage and size against the error asked for")
