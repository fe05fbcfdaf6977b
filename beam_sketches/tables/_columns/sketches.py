"""What `profile` keeps for a column, and the figures it reads from that. All of it is linear."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...results import Estimate, KeyCount
from ...sketches import CountSketch, MomentSketch, NetDistinctSketch, RecoverySketch
from ...sketches._levels import reading_of

# The two keys of `ColumnSketches.cells`.
ROWS, MISSING = range(2)
# F_3 and entropy cost far more memory than the other figures, so they get a looser error.
_MOMENT_SLACK = 2.5
_CURVE_POINTS = 48


class Figures(NamedTuple):
    rows: int
    missing: int
    distinct: Estimate
    f2: Estimate
    f3: Estimate
    entropy: Estimate
    max_count: Estimate
    top: list[KeyCount]
    # A count, and how many values occur at least that often: the estimate, its lower and its upper bound.
    curve: list[tuple[int, float, float, float]]

    def with_top(self, counts: Iterable[tuple[Any, int]], most: int) -> "Figures":
        """Keeps the most frequent of the candidates."""
        ranked = sorted(counts, key=lambda pair: (-abs(pair[1]), str(pair[0])))
        return self._replace(top=[KeyCount(*pair) for pair in ranked[:most] if pair[1]])


class ColumnSketches(NamedTuple):
    cells: RecoverySketch
    distinct: NetDistinctSketch
    f2: CountSketch
    moments: MomentSketch

    @classmethod
    def empty(cls, error: float, confidence: float, key_bytes: int | None, seed: int) -> "ColumnSketches":
        loose = max(error, min(round(_MOMENT_SLACK * error, 12), 0.5))
        return cls(
            RecoverySketch(2, seed=seed),
            NetDistinctSketch(error, confidence=confidence, seed=seed),
            CountSketch(error, confidence=confidence, seed=seed),
            MomentSketch(loose, confidence=confidence, key_bytes=key_bytes, seed=seed),
        )

    def figures(self, top: int) -> Figures:
        cells, moments = self.cells.recover() or {}, self.moments
        # Far beyond the other sketches' exact tables, this one often decodes to the last key.
        distinct = moments.moment(0)
        return Figures(
            rows=cells.get(ROWS, 0),
            missing=cells.get(MISSING, 0),
            distinct=distinct if distinct.exact else self.distinct.estimate(),
            f2=moments.moment(2) if distinct.exact else self.f2.second_moment(),
            f3=moments.moment(3),
            entropy=moments.entropy(),
            max_count=moments.max_count(),
            # Spare candidates, since the counts of a crowded sketch are estimates.
            top=reading_of(moments).top(2 * top),
            curve=_rank_frequency(moments),
        )


def _rank_frequency(sketch: MomentSketch) -> list[tuple[int, float, float, float]]:
    reading = reading_of(sketch)
    sizes = np.unique(np.abs(reading.counts))
    if len(sizes) > _CURVE_POINTS:
        wanted = np.geomspace(max(1, sizes[0]), sizes[-1], _CURVE_POINTS)
        sizes = np.unique([*sizes[np.searchsorted(sizes[:-1], wanted)], *sizes[-8:]])
    curve = []
    for size in sizes[::-1].tolist():
        rank = reading.answers.keys_at_least(size)
        if size and rank.value >= 0.5:
            curve.append((size, float(rank.value), float(max(1, rank.lower)), float(rank.upper)))
    return curve


def stored_columns(stored: Mapping[Any, bytes]) -> list[str] | None:
    """The columns of a stored profile, or None if these are other sketches."""
    names = list(
        dict.fromkeys(key[0] for key in stored if isinstance(key, tuple) and key and isinstance(key[0], str))
    )
    return (
        names
        if names and set(stored) == {(name, part) for name in names for part in ColumnSketches._fields}
        else None
    )


def opened(stored: Mapping[Any, bytes], name: str) -> ColumnSketches:
    kinds = ColumnSketches.__annotations__
    return ColumnSketches(*(kind.from_bytes(stored[name, part]) for part, kind in kinds.items()))
