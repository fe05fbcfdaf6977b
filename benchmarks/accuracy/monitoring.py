"""The monitor's estimate once every site has reported."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from beam_sketches.monitoring import Coordinator

from ._sweep import Cell, Leeway, Query, Sweep, grid, swept

TITLE = "Monitoring"
ONE_SITE, SPREAD, THRESHOLD = (
    "one site at once",
    "4 sites in 2 rounds",
    "4 sites in 2 rounds, at the threshold",
)
_FLOOR = Leeway(
    "the interval is never narrower than `error`, since a site does not tell of events that make no step.",
    lambda coordinator, cell, truth: cell.error * truth,
)


def run(more: float = 1) -> Iterator[Any]:
    yield (
        "Counts only grow here, so there are no signs. An item's events come to one site at once, or are spread "
        "evenly over sites and rounds. A threshold, if there is one, is the final F_p."
    )
    yield from swept(SWEEPS, more)


def _monitored(p: float, cell: Cell, seed: int) -> Coordinator:
    threshold = cell.moment(p) if cell.case == THRESHOLD else None
    coordinator = Coordinator(p, threshold, error=cell.error, seed=seed)
    sites = [coordinator.site(name) for name in range(1 if cell.case == ONE_SITE else 4)]
    turns, items = sites if cell.case == ONE_SITE else 2 * sites, np.arange(cell.keys)
    each, odd = np.divmod(cell.counts, len(turns))
    for turn, site in enumerate(turns):
        events = each + ((items + turn) % len(turns) < odd)
        coordinator.receive(site.update(items[events > 0], events[events > 0]))
    return coordinator


def _sweep(p: float) -> Sweep:
    basis = "proved" if p == 1 else "measured"
    query = Query(f"p = {p}", Coordinator.estimate, lambda cell: cell.moment(p), basis, _FLOOR)
    cells = grid((0.03, 0.2), signed=[False], scales=(1, 1000), cases=[ONE_SITE, SPREAD, THRESHOLD])
    return Sweep(partial(_monitored, p), [query], cells, effort=30_000, most_seeds=1, least_seeds=0.04)


SWEEPS = [_sweep(p) for p in (0, 1, 1.1, 1.5, 2, 3, 5)]
