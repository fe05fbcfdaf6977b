"""Whether a query's bounds hold often enough and are narrow enough, beyond chance.

Large cells have few seeds, so they are also judged in pools: of all the cells that agree on one or two axes.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from .trials import Query, Sweep, Trials, tried

WIDEST = 3
# The chance that honest bounds fail any of one query's checks of one kind.
FALSE_ALARM = 1e-3
_CONFIDENCE = 0.95
# Fewer errors than this do not show their 95th percentile.
_TELLING_TRIALS = 40
_ALL = "all cells"


class Misses(NamedTuple):
    where: str
    misses: int
    trials: int
    # How often honest bounds would miss this much.
    chance: float

    @classmethod
    def of(cls, where: str, pool: Sequence[Trials]) -> "Misses":
        missed = np.concatenate([trials.missed for trials in pool])
        risks = np.concatenate([trials.risks for trials in pool])
        misses, uncertain = int(missed.sum()), risks > 0
        if missed[~uncertain].any():
            return cls(where, misses, len(missed), 0.0)
        chance = stats.binom.sf(misses - 1, uncertain.sum(), risks.max()) if misses else 1.0
        return cls(where, misses, int(uncertain.sum()) or len(missed), float(chance))


class Width(NamedTuple):
    where: str
    # The half-width over the 95th percentile of the error, or over the leeway if that is larger.
    ratio: float
    trials: int
    # How often normal errors would look this small beside bounds that are `WIDEST` times what they need.
    chance: float

    @classmethod
    def of(cls, where: str, pool: Sequence[Trials], with_leeway: bool = True) -> "Width":
        half_widths = np.concatenate([trials.half_widths for trials in pool])
        needs = np.concatenate([np.maximum(trials.errors, trials.leeways * with_leeway) for trials in pool])
        used = np.sort(needs[half_widths > 0] / half_widths[half_widths > 0])
        if not len(used):
            return cls(where, 0.0, 0, 1.0)
        beyond = int((1 - _CONFIDENCE) * len(used))
        share = used[-1 - beyond]
        tail = 2 * stats.norm.sf(WIDEST * share * stats.norm.isf((1 - _CONFIDENCE) / 2))
        ratio = 1 / share if share else np.inf
        return cls(where, float(ratio), len(used), float(stats.binom.cdf(beyond, len(used), tail)))


class Finding(NamedTuple):
    query: Query
    cells: list[Trials]
    overall: Misses
    worst: Misses
    widest: Width
    # How many cells would be too wide without the query's leeway.
    excused: int
    failures: list[str]


def judged(sweep: Sweep, more: float = 1) -> list[Finding]:
    return [_finding(query, cells) for query, cells in tried(sweep, more)]


def _finding(query: Query, cells: list[Trials]) -> Finding:
    singles = {str(trials.cell): [trials] for trials in cells}
    pools = singles | _pools(cells)
    misses, widths = (
        {where: check.of(where, pool) for where, pool in pools.items()} for check in (Misses, Width)
    )
    alarm = FALSE_ALARM / len(pools)
    failures = [
        f"{where}: {check.misses} of {check.trials} bounds miss"
        for where, check in misses.items()
        if check.chance < alarm
    ]
    failures += [
        f"{where}: bounds are {check.ratio:.3g} times as wide as needed"
        for where, check in widths.items()
        if check.chance < alarm
    ]
    excused = sum(
        Width.of(where, pool, with_leeway=False).chance < alarm <= widths[where].chance
        for where, pool in singles.items()
    )
    worst = min((misses[where] for where in singles), key=lambda check: (check.chance, -check.trials))
    widest = max(widths.values(), key=lambda check: (min(check.trials, _TELLING_TRIALS), check.ratio))
    return Finding(query, cells, misses[_ALL], worst, widest, excused, failures)


def _pools(cells: list[Trials]) -> dict[str, list[Trials]]:
    pools = defaultdict(list, {_ALL: cells})
    for trials in cells:
        labels = [label for label in trials.cell.labels().values() if label]
        for shared in [*combinations(labels, 1), *combinations(labels, 2)]:
            pools[f"{_ALL} with {' and '.join(shared)}"].append(trials)
    return pools
