"""NormSketch over many seeds, against exact sums."""

from collections.abc import Iterator
from operator import methodcaller

from beam_sketches.sketches import NormSketch
from beam_sketches.sketches._core import access
from tests.support.skews import entropy, moment

from ._sweep import Cell, Query, Sweep, grid, swept

TITLE = "Norms and entropy"


def run(more: float = 1) -> Iterator[object]:
    yield "`NormSketch`, which answers `Entropy`, and `FrequencyMoment` and `Distance` between the powers 0 and 2."
    yield from swept(SWEEPS, more, "norms", ["F_0.1", "F_1", "F_2"])


def _sketch(cell: Cell, seed: int) -> NormSketch:
    return cell.fed(access.as_counters(NormSketch(cell.error, seed=seed)))


def _moment(k: float) -> Query:
    return Query(f"F_{k:g}", methodcaller("moment", k), lambda cell: moment(cell.counts, k))


def _norm(p: float) -> Query:
    return Query(f"`norm({p:g})`", methodcaller("norm", p), lambda cell: moment(cell.counts, p) ** (1 / p))


SWEEPS = [
    Sweep(
        _sketch,
        [
            *map(_moment, (0.1, 0.5, 1, 1.5, 1.9, 2)),
            *map(_norm, (0.5, 2)),
            Query("`entropy`", methodcaller("entropy"), lambda cell: entropy(cell.counts)),
        ],
        grid((0.05, 0.2)),
        effort=2_000_000,
        most_seeds=6,
    )
]
