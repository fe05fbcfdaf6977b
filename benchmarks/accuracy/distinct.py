"""DistinctSketch, NetDistinctSketch, CountSketch and the two small sketches."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np

from beam_sketches.sketches import (
    ApproximateCounter,
    BigQuerySketch,
    CountSketch,
    DataSketchesHll,
    DistinctSketch,
    NetDistinctSketch,
    RandomDistinctSketch,
)
from beam_sketches.sketches._core import access

from ._sweep import KEYS, PRIME, Cell, Leeway, Query, Sweep, grid, swept

TITLE = "Distinct counts and F_2"
ERRORS = (0.02, 0.1, 0.25)
_estimate = methodcaller("estimate")


def run(more: float = 1) -> Iterator[Any]:
    yield (
        "An inner product is with the same counts in reverse order, and a count is the first key's. "
        "`RandomDistinctSketch` gets 300 uniform draws a key. `ApproximateCounter` gets its total in 1,000 additions, "
        "each of which is rounded; fewer err less, under the same bounds. The two HyperLogLogs have no seed and get "
        "other keys instead, at the precision that `error` calls for."
    )
    plotted = ["`DistinctSketch`", "`NetDistinctSketch`", "`CountSketch.second_moment`"]
    yield from swept(SWEEPS, more, "distinct", plotted)


def _keys(cell: Cell) -> int:
    return cell.keys


def _net_distinct(cell: Cell, seed: int) -> NetDistinctSketch:
    sketch = cell.fed(access.as_counters(NetDistinctSketch(cell.error, seed=seed)))
    if cell.case:
        sketch.update(np.arange(0, cell.keys, 50))
    return sketch


def _count_sketches(cell: Cell, seed: int) -> tuple[CountSketch, CountSketch]:
    ours, theirs = (access.as_counters(CountSketch(cell.error, seed=seed)) for _ in range(2))
    theirs.update(np.arange(cell.keys), cell.counts[::-1])
    return cell.fed(ours), theirs


def _product(a: np.ndarray, b: np.ndarray, scale: int) -> int:
    return int((a // scale) @ (b // scale)) * scale**2


def _drawn(cell: Cell, seed: int) -> RandomDistinctSketch:
    sketch = RandomDistinctSketch(cell.error, seed=seed)
    sketch.update(np.arange(cell.keys), np.random.default_rng(seed).poisson(300, cell.keys))
    return sketch


def _quietly(sketch: RandomDistinctSketch) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return sketch.estimate()


def _counted(cell: Cell, seed: int) -> ApproximateCounter:
    counter, total = ApproximateCounter(cell.error), cell.keys * cell.scale
    cuts = np.sort(np.random.default_rng(seed).integers(0, total, 999))
    for weight in filter(None, np.diff(cuts, prepend=0, append=total).tolist()):
        counter.add(None, weight)
        counter.estimate()  # or the additions would be summed exactly, and rounded once
    return counter


def _foreign(kind: type[BigQuerySketch | DataSketchesHll], cell: Cell, seed: int) -> Any:
    sketch = kind(round(2 * math.log2(2.04 / cell.error)))
    sketch.update(np.arange(cell.keys) + (seed << 24))
    return sketch


def _collision(power: int) -> Leeway:
    return Leeway(
        "errors come in steps, of one collision between the lightest keys, and most seeds may see none.",
        lambda pair, cell, truth: power * cell.scale**power,
    )


_PLAIN = {"skews": ["flat"], "signed": [False], "scales": [1]}
SWEEPS = [
    # Neither of these two sees weights, and the second only how many keys its primes hide.
    Sweep(
        lambda cell, seed: cell.fed(DistinctSketch(cell.error, seed=seed)),
        [Query("`DistinctSketch`", _estimate, _keys)],
        grid(ERRORS, **_PLAIN),
        effort=50_000_000,
        most_seeds=400,
    ),
    Sweep(
        _net_distinct,
        [Query("`NetDistinctSketch`", _estimate, _keys)],
        grid(ERRORS, skews=["flat", "Zipf 1"])
        + grid(ERRORS, skews=["flat"], signed=[False], scales=[PRIME], cases=["1 added to one key in 50"]),
        effort=1_000_000,
        most_seeds=30,
        least_seeds=0.25,
    ),
    Sweep(
        _count_sketches,
        [
            Query(
                "`CountSketch.second_moment`",
                lambda pair: pair[0].second_moment(),
                lambda cell: _product(cell.counts, cell.counts, cell.scale),
                leeway=_collision(2),
            ),
            Query(
                "`CountSketch.inner_product`",
                lambda pair: pair[0].inner_product(pair[1]),
                lambda cell: _product(cell.counts, cell.counts[::-1], cell.scale),
                leeway=_collision(2),
            ),
            Query(
                "`CountSketch.count`",
                lambda pair: pair[0].count(0),
                lambda cell: int(cell.counts[0]),
                leeway=_collision(1),
            ),
        ],
        grid(ERRORS),
        effort=300_000,
        most_seeds=10,
        least_seeds=0.25,
    ),
    Sweep(
        _drawn,
        [Query("`RandomDistinctSketch`", _quietly, _keys)],
        grid((0.005, 0.02, 0.1), **_PLAIN),
        effort=3_000_000,
        most_seeds=200,
    ),
    Sweep(
        _counted,
        [Query("`ApproximateCounter`", _estimate, lambda cell: cell.keys * cell.scale)],
        grid((0.05, 0.25), skews=["flat"], signed=[False]),
        effort=KEYS[-1] * 10,
        most_seeds=10,
    ),
    *(
        Sweep(
            partial(_foreign, kind),
            [Query(f"`{kind.__name__}`", _estimate, _keys)],
            grid((0.004, 0.011, 0.064), **_PLAIN),
            effort=20_000_000,
            most_seeds=200,
        )
        for kind in (BigQuerySketch, DataSketchesHll)
    ),
]
