"""Top keys, quantiles and ranks, whose bounds may never miss."""

from collections.abc import Iterator
from functools import lru_cache, partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from beam_sketches import Estimate, QuantileSketch, TopKSketch

from ._sweep import Cell, Leeway, Query, Sweep, grid, swept, verdict

TITLE = "Top keys and quantiles"
RELATIVE, EVEN = "relative buckets", "even buckets"
PARTS = 4
# With even buckets, the step is the cell's error times this.
STEP_SCALE = 100


def run(more: float = 1) -> Iterator[object]:
    yield (
        f"For top keys, each key's count is dealt at random to {PARTS} sketches, which are merged. For quantiles, "
        "each key is a lognormal value; with both signs, values may be negative, and a key whose count is below "
        f"zero is added and deleted again. A step is {STEP_SCALE} times the cell's error. Neither sketch is "
        "random, so one miss fails the run."
    )
    yield from swept(SWEEPS, more)


# Top keys.


class _Top(NamedTuple):
    cell: Cell
    sketch: TopKSketch


def _top(cell: Cell, seed: int) -> _Top:
    random, left, parts = np.random.default_rng(seed), cell.counts, []
    for remaining in range(PARTS, 0, -1):
        dealt = np.minimum((left * random.random(cell.keys) * 2 / remaining).round().astype(np.int64), left)
        dealt = left if remaining == 1 else dealt
        keys, left = np.roll(np.arange(cell.keys), random.integers(cell.keys)), left - dealt
        parts.append(TopKSketch(cell.error, seed=seed))
        parts[-1].update(keys, dealt[keys])
    return _Top(cell, reduce(add, parts))


def _largest_count(top: _Top) -> Estimate:
    """The largest count is at least any key's lower bound, and at most the largest upper one."""
    held = top.sketch.top(top.cell.keys)
    lower, upper = held[0].lower, max(entry.upper for entry in held)
    return Estimate(held[0].count, lower, upper, 1.0, lower == upper)


def _keeps_its_promises(top: _Top) -> Estimate:
    counts, held = top.cell.counts, top.sketch.top(top.cell.keys)
    slack = top.cell.error * counts.sum()
    bounded = all(lower <= counts[key] <= upper <= lower + slack for key, _, lower, upper in held)
    return verdict(bounded and set(np.flatnonzero(counts > slack)) <= {entry.key for entry in held}, 1.0)


_DROPPED = Leeway(
    "a key may have been seen before it was taken in, by up to `error` times the total weight.",
    lambda top, cell, truth: cell.error * cell.counts.sum() / 2,
)


# Quantiles.


class _Values(NamedTuple):
    """Ascending values, and the weight that is left at or below each."""

    values: np.ndarray
    reached: np.ndarray


@lru_cache(maxsize=1)
def _drawn(keys: int, signed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each key's value, and the keys in the order of their values."""
    random = np.random.default_rng(keys)
    values = random.lognormal(3, 1, keys) * (random.choice([-1, 1, 1], keys) if signed else 1)
    return values, np.argsort(values)


@lru_cache(maxsize=1)
def _live(cell: Cell) -> _Values:
    values, order = _drawn(cell.keys, cell.signed)
    return _Values(values[order], np.maximum(cell.counts, 0)[order].cumsum())


def _counted(cell: Cell, seed: int) -> QuantileSketch:
    sketch = QuantileSketch(step=STEP_SCALE * cell.error) if cell.case == EVEN else QuantileSketch(cell.error)
    values = _drawn(cell.keys, cell.signed)[0]
    sketch.update(values, np.abs(cell.counts))
    if cell.signed:
        sketch.update(values, np.minimum(cell.counts, 0))
    return sketch


def _quantile(percent: int, cell: Cell) -> float:
    values, reached = _live(cell)
    return float(values[np.searchsorted(reached, max(-(-percent * int(reached[-1]) // 100), 1))])


def _rank(value: float, cell: Cell) -> float:
    values, reached = _live(cell)
    below = np.searchsorted(values, value, "right")
    return int(reached[below - 1]) / int(reached[-1]) if below else 0.0


def _reach(cell: Cell, value: float) -> float:
    return STEP_SCALE * cell.error / 2 if cell.case == EVEN else cell.error * abs(value)


_BUCKET = Leeway(
    "the value may lie anywhere in its bucket, which reaches `error` or half a step either way.",
    lambda sketch, cell, truth: _reach(cell, truth),
)
_ASKED = 20.3
_NEIGHBOURS = Leeway(
    "the values within a bucket's width of the one asked about may lie on either side of it.",
    lambda sketch, cell, truth: (
        (_rank(_ASKED + 2 * _reach(cell, _ASKED), cell) - _rank(_ASKED - 2 * _reach(cell, _ASKED), cell)) / 2
    ),
)

SWEEPS = [
    Sweep(
        _top,
        [
            Query(
                "`top`, the largest count",
                _largest_count,
                lambda cell: int(cell.counts.max()),
                "proved",
                _DROPPED,
            ),
            Query(
                "`top`, every key's bounds and every frequent key",
                _keeps_its_promises,
                lambda cell: 1,
                "proved",
            ),
        ],
        grid((0.001, 0.01), signed=[False], scales=(1, 1_000_000)),
        effort=100_000,
        most_seeds=5,
        least_seeds=0.5,
    ),
    Sweep(
        _counted,
        [
            *(
                Query(
                    f"`quantile({percent / 100})`",
                    partial(QuantileSketch.quantile, q=percent / 100),
                    partial(_quantile, percent),
                    "proved",
                    _BUCKET,
                )
                for percent in (0, 50, 99)
            ),
            Query(
                "`rank`", lambda sketch: sketch.rank(_ASKED), partial(_rank, _ASKED), "proved", _NEIGHBOURS
            ),
        ],
        grid((0.001, 0.05), cases=[RELATIVE, EVEN]),
        most_seeds=1,
        least_seeds=0.25,
    ),
]
