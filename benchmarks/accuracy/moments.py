"""MomentSketch and LpSampler over many seeds, against exact sums."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from beam_sketches import Estimate
from beam_sketches.sketches import LpSampler, MomentSketch
from beam_sketches.sketches._core import access
from beam_sketches.sketches._levels import reading_of
from tests.support.skews import (
    MOMENTS,
    binned,
    chances,
    filled,
    in_counters,
    lists_heavy,
    zipf,
)

from ..harness import figure, saved
from ._sweep import KEYS, Cell, Leeway, Query, Sweep, grid, swept, verdict

TITLE = "Moments and samples"
SAMPLER_SEEDS = 500
# About how far the entropy moves for each share of the mass that goes to keys of another count.
_BITS = 2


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


def run(more: float = 1) -> Iterator[Any]:
    yield (
        "`MomentSketch` and `LpSampler`. A list of heavy hitters holds if it has every key with the share and none "
        "below half of it, and a sample if the sampler did not fail. The last rows are for the sizes, a tenth of a "
        "decade apart, at which the levels stop decoding whole, and for a sketch that was given `max_keys`."
    )
    yield from swept(SWEEPS, more, "moments", ["F_0.5", "F_2", "F_3"])
    yield (
        "`LpSampler` on Zipf 0.6 counts of either sign. Larger samples are with replacement. The test compares the "
        "draws with their exact chances, in 20 bins of ranks."
    )
    seeds = round(more * SAMPLER_SEEDS)
    draws = [_draws(2000, deleted, p, 1, seeds) for p, deleted in [(0, 500), (1, 0), (2, 20)]]
    draws += [_draws(100_000, 100, p, 100, seeds // 50) for p in (0.5, 1.5, 2)]
    yield from draws
    yield _sampler_plot(draws[:3])


def _moment_sketch(cell: Cell, seed: int, **sizing: Any) -> tuple[MomentSketch, Cell]:
    return cell.fed(access.as_counters(MomentSketch(cell.error, seed=seed, **sizing))), cell


def _unseen(size: Callable[[float, Cell, float], float]) -> Leeway:
    """`size` takes the largest count that a key can have without being made out, the cell and the truth."""
    return Leeway(
        "where the light keys all have one count, or one sign, the sketch's exact sums leave no error. But it cannot "
        "tell such data from data with one key just below the noise, or in which a share `error`² of the light "
        "keys differ.",
        lambda built, cell, truth: size(reading_of(built[0]).answers.ceiling, cell, truth),
    )


def _unseen_moment(k: float, ceiling: float, cell: Cell, truth: float) -> float:
    return ceiling**k + cell.error**2 * cell.summed(lambda sizes: sizes**k * (sizes <= ceiling))


def _moment(k: float, remark: str = "") -> Query:
    leeway = _unseen(partial(_unseen_moment, k))
    return Query(
        f"F_{k:g}{remark}", lambda built: built[0].moment(k), lambda cell: cell.moment(k), leeway=leeway
    )


def _hitters(share: float, p: float, built: tuple[MomentSketch, Cell]) -> Estimate | None:
    sketch, cell = built
    try:
        return verdict(lists_heavy(sketch.heavy_hitters(share, p), cell.counts, share, p))
    except ValueError:
        return None


def _largest(remark: str = "") -> Query:
    return Query(
        f"`max_count`{remark}",
        lambda built: built[0].max_count(),
        lambda cell: int(np.abs(cell.counts).max()),
        leeway=_unseen(lambda ceiling, cell, truth: ceiling - truth),
    )


_NORM = Query(
    "`norm(3)`",
    lambda built: built[0].norm(3),
    lambda cell: cell.moment(3) ** (1 / 3),
    leeway=_unseen(lambda ceiling, cell, truth: _unseen_moment(3, ceiling, cell, truth) / (3 * truth**2)),
)
_ENTROPY = Query(
    "`entropy`",
    lambda built: built[0].entropy(),
    Cell.entropy,
    leeway=_unseen(
        lambda ceiling, cell, truth: _unseen_moment(1, ceiling, cell, truth) / cell.moment(1) * _BITS
    ),
)


def _samplers(cell: Cell, seed: int) -> LpSampler:
    return cell.fed(access.as_counters(LpSampler(float(cell.case.removeprefix("p = ")), 10, seed=seed)))


_EDGE = ", at the edge of decoding"
SWEEPS = [
    Sweep(
        _moment_sketch,
        [
            *map(_moment, (0, *MOMENTS)),
            _NORM,
            _ENTROPY,
            _largest(),
            *(
                Query(f"`heavy_hitters({share}, {p})`", partial(_hitters, share, p), lambda cell: 1)
                for share, p in [(0.002, 1), (0.005, 2)]
            ),
        ],
        grid((0.05, 0.15)) + grid((0.05, 0.15), skews=["one key in 500 tripled"], signed=[False], scales=[1]),
        effort=1_000_000,
        most_seeds=4,
        least_seeds=0.4,
    ),
    Sweep(
        _moment_sketch,
        [*(_moment(k, _EDGE) for k in (0, 1, 2, 3)), _largest(_EDGE)],
        grid([0.1], [round(10 ** (step / 10)) for step in range(38, 44)]),
        most_seeds=6,
    ),
    Sweep(
        lambda cell, seed: _moment_sketch(cell, seed, max_keys=cell.keys),
        [_moment(k, " with `max_keys`") for k in (3, 4)],
        grid([0.15], KEYS[6:], ["needle"], scales=[1]),
        effort=5_000_000,
        most_seeds=8,
    ),
    Sweep(
        _samplers,
        [Query("`LpSampler.sample`", lambda sampler: verdict(sampler.sample() is not None), lambda cell: 1)],
        grid([0.05], cases=["p = 0", "p = 1", "p = 2"]),
        effort=500_000,
        most_seeds=1,
        least_seeds=0.1,
    ),
]


def _sample(counts: np.ndarray, deleted: int, p: float, size: int, seed: int) -> Any:
    sampler = in_counters(LpSampler(p, size, replace=size > 1, seed=seed), counts)
    return filled(sampler, -counts[:deleted]).sample()


def _draws(keys: int, deleted: int, p: float, size: int, seeds: int) -> Draws:
    counts = zipf(keys, 0.6) * np.random.default_rng(1).choice([-1, 1], keys)
    samples = [_sample(counts, deleted, p, size, seed) for seed in range(seeds)]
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
