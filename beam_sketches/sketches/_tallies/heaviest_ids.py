"""Finds the most frequent ids of a batch."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.tallies import tally_ids


class Heaviest(NamedTuple):
    """A Misra-Gries summary. Each id is given by one of its rows.

    An id weighs from its count to its surplus plus `floor`, and any other at most `floor`.
    """

    rows: np.ndarray
    surpluses: np.ndarray
    counts: np.ndarray
    floor: int


def heaviest(blocks: Iterable[tuple[slice, Words]], weights: np.ndarray | None, capacity: int) -> Heaviest:
    """At most `capacity` of the ids in blocks of rows."""
    ids, floor = np.empty(0, np.uint64), 0
    # `missed` is the floor at the time when an id was taken in.
    rows, surpluses, missed = np.empty((3, 0), np.int64)
    for span, more in blocks:
        held, ids = len(ids), np.concatenate([ids, more])
        counts = np.ones(len(more), np.int64) if weights is None else weights[span]
        kept, surpluses = _tally(ids, np.concatenate([surpluses, counts]))
        cut = 0
        if len(kept) > capacity:
            cut, places = _largest(surpluses, capacity)
            kept, surpluses = kept[places], surpluses[places] - cut
        old, new = np.split(kept, [np.searchsorted(kept, held)])
        ids, rows = ids[kept], np.concatenate([rows[old], new + (span.start - held)])
        missed = np.concatenate([missed[old], np.full(len(new), floor)])
        floor += cut
    counts = surpluses + floor - missed
    seen = counts > 0
    return Heaviest(rows[seen], surpluses[seen], counts[seen], floor)


def _tally(ids: Words, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    firsts, sums = np.empty((2, len(ids)), np.int64)
    distinct = tally_ids(ids, weights, firsts, sums)
    return firsts[:distinct], sums[:distinct]


def _largest(values: np.ndarray, number: int) -> tuple[int, np.ndarray]:
    """The largest value that is left out, and the ascending places of those kept. The earlier wins a tie."""
    # Most values are often the least, which would slow a partition down.
    least = values.min()
    above = values[np.flatnonzero(values > least)]
    cut = least if len(above) <= number else np.partition(above, -number - 1)[-number - 1]
    kept = values > cut
    kept[np.flatnonzero(values == cut)[: number - np.count_nonzero(kept)]] = True
    return int(cut), np.flatnonzero(kept)
