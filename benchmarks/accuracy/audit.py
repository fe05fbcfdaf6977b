"""How often recovery and the searches succeed, and how good Diff's estimate and sample are."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from beam_sketches._kernels.objects import INT64
from beam_sketches._keys import hasher_for
from beam_sketches.sketches import RecoverySketch
from beam_sketches.sketches._audit import IdRange, RangeSketch
from beam_sketches.sketches._audit.difference import DifferenceSketch
from beam_sketches.sketches._audit.parity import ParitySketch
from beam_sketches.sketches._core import access

from ..harness import figure, saved
from ._sweep import Cell, Query, Sweep, grid, swept

TITLE = "Differences and duplicates"
SEEDS = 500
IDS = 20_000


class Success(NamedTuple):
    """Of so many seeds, how many gave the answer that is promised, and how many reported something untrue."""

    query: str
    data: str
    seeds: int
    successes: int
    untrue: int

    HEADINGS = ("Query", "Data", "Seeds", "Succeeded", "Reported anything untrue")

    @classmethod
    def of(cls, query: str, data: str, outcomes: list[tuple[bool, bool]]) -> "Success":
        return cls(query, data, len(outcomes), *np.sum(outcomes, axis=0).tolist())

    def cells(self) -> list[str]:
        return [self.query, self.data, *(f"{number:,}" for number in self[2:])]


def _gaps_for(repeating: int, gaps: float) -> Any:
    """A share `gaps` of the ids never come, and `repeating` of the others make up for them and one more."""

    def counts(random: np.random.Generator, size: int) -> np.ndarray:
        missing = int(gaps * size)
        counts = (np.arange(size) >= missing).astype(np.int64)
        np.add.at(counts, missing + np.arange(missing + 1) % min(repeating, size - missing), 1)
        return random.permutation(counts)

    return counts


# The counts of n + 1 items over n ids.
ONE_TOO_MANY = {
    "one id twice": _gaps_for(1, 0),
    "half missing, half doubled": _gaps_for(2**62, 0.5),
    "half missing, one id repeats": _gaps_for(1, 0.5),
    "half missing, 300 ids repeat": _gaps_for(300, 0.5),
    "ids drawn at random": lambda random, size: np.bincount(
        random.integers(0, size, size + 1), minlength=size
    ),
}


def run(more: float = 1) -> Iterator[Any]:
    seeds = round(more * SEEDS)
    yield (
        "Keys are sequential integers. Recovery is from the counters, as after a large input, and succeeds if it "
        "lists every key within the capacity, or says that there are too many. `FindDuplicates` gets "
        f"{IDS + 1:,} items over {IDS:,} ids with `capacity=100`, and succeeds if it finds a duplicate. "
        "`FindOddItems` has `capacity=1000`, and succeeds if it lists all odd items, or beyond that some."
    )
    for capacity, times in {1: 5, 2: 5, 3: 5, 10: 5, 100: 2, 1000: 1, 10_000: 0.2}.items():
        trials = [_recovery(capacity, capacity, seed) for seed in range(int(times * seeds))]
        yield Success.of(f"`RecoverySketch({capacity})`", "full", trials)
    for keys in (101, 150, 1000):
        yield Success.of(
            "`RecoverySketch(100)`", f"{keys:,} keys", [_recovery(100, keys, s) for s in range(seeds)]
        )
    for name, make in ONE_TOO_MANY.items():
        yield Success.of("`FindDuplicates`", name, [_duplicate(make, seed) for seed in range(seeds)])
    for odd in (1000, 20_000):
        yield Success.of("`FindOddItems`", f"{odd:,} odd items", [_odd(odd, seed) for seed in range(seeds)])
    yield "`Diff(1000)` estimates the size of a difference beyond its capacity."
    yield from swept(SWEEPS, more)
    samples = [_sample(1100, seed) for seed in range(seeds)]
    lengths, drawn = list(map(len, samples)), np.bincount(np.concatenate(samples), minlength=1100)
    yield (
        f"Of 1,100 differing rows, its sample had 100 in {np.mean(np.equal(lengths, 100)):.1%} of runs, and never "
        f"fewer than {min(lengths)}. The plot compares how often each row was drawn with a uniform sample."
    )
    yield _plot(drawn, seeds)


def _recovery(capacity: int, keys: int, seed: int) -> tuple[bool, bool]:
    sketch, counts = RecoverySketch(capacity, seed=seed), np.arange(keys) % 3 * 2 - 1
    sketch.update(np.arange(keys), counts)
    access.as_counters(sketch)
    answer, truth = sketch.recover(), dict(enumerate(counts.tolist()))
    return answer == (truth if keys <= capacity else None), answer not in (None, truth)


def _duplicate(make: Any, seed: int) -> tuple[bool, bool]:
    sketch, counts = RangeSketch(100, seed=seed), make(np.random.default_rng(seed), IDS)
    sketch.update(np.arange(IDS), counts)
    found, missing, _ = sketch.duplicates(sketch.once_each(0, IDS), IdRange(0, IDS - 1))
    return bool(found), any(counts[key] < 2 for key, _ in found) or counts[missing].any()


def _odd(odd: int, seed: int) -> tuple[bool, bool]:
    sketch, keys = ParitySketch(1000, seed=seed), np.arange(2 * odd)
    sketch.update(keys, keys % 4)
    access.as_counters(sketch)
    found, complete = sketch.odd_items()
    succeeded = complete and len(found) == odd if odd <= 1000 else bool(found) and not complete
    return succeeded, not all(0 <= key < 2 * odd and key % 2 for key in found)


def _difference(cell: Cell, seed: int) -> DifferenceSketch:
    return cell.fed(access.as_counters(DifferenceSketch(1000, error=cell.error, seed=seed)))


SWEEPS = [
    Sweep(
        _difference,
        [Query("`Diff` size", lambda sketch: sketch.figures()["distinct_rows"], lambda cell: cell.keys)],
        grid((0.05, 0.2), skews=["flat", "Zipf 1"]),
        most_seeds=10,
        least_seeds=0.25,
    )
]


def _sample(size: int, seed: int) -> np.ndarray:
    sketch, rows = access.as_counters(DifferenceSketch(1000, seed=seed)), np.arange(size)
    sketch.update(rows, np.resize([1, -10, 100, -1, 10, -100], size))
    return hasher_for(seed).integers_behind(np.ascontiguousarray(sketch.draft()[0]), INT64)


def _plot(drawn: np.ndarray, seeds: int) -> str:
    plot, axes = figure()
    times = np.arange(drawn.min(), drawn.max() + 1)
    axes.hist([drawn[0::3], drawn[1::3], drawn[2::3]], [*times - 0.5, times[-1] + 0.5], stacked=True)
    axes.plot(times, len(drawn) * stats.binom.pmf(times, seeds, drawn.mean() / seeds), "k:")
    axes.legend([*axes.containers, *axes.lines], ["count 1", "count 10", "count 100", "uniform"])
    axes.set(xlabel=f"times drawn in {seeds:,} samples", ylabel="rows")
    return saved(plot, "diff-sample", "How often each differing row was in Diff's sample")
