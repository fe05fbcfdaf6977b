"""NormSketch over many seeds, against exact sums."""

from collections.abc import Iterator
from functools import lru_cache
from operator import methodcaller

import numpy as np

from beam_sketches.sketches import NormSketch
from beam_sketches.sketches._core import access

from ._sweep import Cell, Query, Sweep, grid, swept

TITLE = "Norms and entropy"


def run(more: float = 1) -> Iterator[object]:
    yield "`NormSketch`, which answers `Entropy`, and `FrequencyMoment` and `Distance` between the powers 0 and 2."
    yield from swept(SWEEPS, more, "norms", ["F_0.1", "F_1", "F_2"])


def _sketch(cell: Cell, seed: int) -> NormSketch:
    return cell.fed(access.as_counters(NormSketch(cell.error, seed=seed)))


@lru_cache(maxsize=1)
def _keys_by_size(cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    sizes, keys = np.unique(np.abs(cell.counts), return_counts=True)
    return keys, sizes.astype(float)


def _power_sum(cell: Cell, k: float) -> float:
    keys, sizes = _keys_by_size(cell)
    return float(keys @ sizes**k)


def _entropy(cell: Cell) -> float:
    keys, sizes = _keys_by_size(cell)
    shares = sizes / (keys @ sizes)
    return float(-keys @ (shares * np.log2(shares)))


def _moment(k: float) -> Query:
    return Query(f"F_{k:g}", methodcaller("moment", k), lambda cell: _power_sum(cell, k))


def _norm(p: float) -> Query:
    return Query(f"`norm({p:g})`", methodcaller("norm", p), lambda cell: _power_sum(cell, p) ** (1 / p))


SWEEPS = [
    Sweep(
        _sketch,
        [
            *map(_moment, (0.1, 0.5, 1, 1.5, 1.9, 2)),
            *map(_norm, (0.5, 2)),
            Query("`entropy`", methodcaller("entropy"), _entropy),
        ],
        grid((0.05, 0.2)),
        effort=2_000_000,
        most_seeds=5,
    )
]
