"""NormSketch's counters and its recovery table, which take all that they need from an id's own bits."""

import numpy as np
from numpy.typing import NDArray

from .counters import add_to_cells
from .dispatch import Words, kernel
from .mixing import bucket_of, leading_zeros

BYTE_ROWS = 4
# An id's high half gives its level, and its low half its bucket and sign.
MOST_LEVELS = 31


@kernel
def scatter_harmonic(
    counters: NDArray[np.signedinteger], tallies: NDArray[np.signedinteger], sums: Words, records: Words
) -> None:
    """Adds each count to one bucket of the level given by its id's leading zeros, negated if the id is odd.

    Also adds each record, which has no labels, to a recovery table of 4 rows of 256 cells.
    """
    ids = records[:, 0]
    levels = np.minimum(leading_zeros(ids), len(counters) - 1)
    amounts = records[:, 1].view(np.int64) * (1 - 2 * (ids & 1).view(np.int64))
    np.add.at(counters, (levels, bucket_of(ids << 32, counters.shape[1])), amounts.astype(counters.dtype))
    add_to_cells(tallies, sums, records, byte_cells(ids), short_lanes(ids))


def byte_cells(ids: Words) -> np.ndarray:
    """Each id's cell in each row: its low bytes."""
    return (ids >> 8 * np.arange(BYTE_ROWS, dtype=np.uint64)[:, None] & 255).view(np.int64)


def short_lanes(ids: Words) -> tuple[Words, Words]:
    """An id as two residues: its low 60 bits, and its top 4 under a 28-bit checksum."""
    words = (ids * 0x9E3779B1 ^ ids >> 32) & 0xFFFFFFFF
    return ids << 4 >> 4, (words ^ words >> 15) * 0x85EBCA6B & 0xFFFFFFF0 | ids >> 60
