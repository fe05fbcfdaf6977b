"""Counts a batch: all of its buckets, or its most frequent ids."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.tallies import NOWHERE, tally_buckets, tally_ids

_MOST_ROWS = 2**16


class Heaviest(NamedTuple):
    """A Misra-Gries summary. Each id is given by one of its rows.

    An id weighs from its count to its surplus plus `floor`, and any other at most `floor`.
    """

    rows: np.ndarray
    surpluses: np.ndarray
    counts: np.ndarray
    floor: int


def bucket_records(blocks: Iterable[tuple[np.ndarray, np.ndarray | None]], size: int) -> Iterator[np.ndarray]:
    """Rows of (index, count) that add up to blocks of indexes and their weights, `size` of them in all."""
    table = np.zeros((min(1 << (size // 8).bit_length(), _MOST_ROWS), 2), np.int64)
    table[:, 0] = NOWHERE
    for indexes, weights in blocks:
        rest = np.empty((len(indexes), 2), np.int64)
        aligned = None if weights is None else np.require(weights, requirements=["C", "A"])
        if others := tally_buckets(indexes, aligned, table, rest):
            yield rest[:others]
    yield table[np.flatnonzero(table[:, 1])]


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
