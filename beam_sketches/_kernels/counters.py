"""Scatters records into counters. Integer counters are int32 or int64; the caller sees to it that they fit."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .dispatch import Words, kernel
from .field import PRIME, from_signed, product
from .mixing import bucket_of, draw, leading_zeros


@kernel
def scatter_coupons(bitmaps: Words, coupons: Words) -> None:
    """Sets the bit of each coupon's rank in the bitmap that its low hash bits choose."""
    np.bitwise_or.at(
        bitmaps, (coupons >> 6 & len(bitmaps) - 1).view(np.int64), np.uint64(1) << (coupons & 63)
    )


@kernel
def scatter_signed(table: NDArray[np.signedinteger], records: Words, stream: int) -> None:
    """Adds each count, under a random sign, to one bucket of each row. Row r draws from `stream + r`."""
    for row, counters in enumerate(table):
        buckets, signs = signed_places(records[:, 0], stream + row, len(counters))
        np.add.at(counters, buckets, (signs * records[:, 1].view(np.int64)).astype(table.dtype))


@kernel
def scatter_residues(
    cells: NDArray[np.uint32], moduli: NDArray[np.uint32], records: Words, stream: int
) -> None:
    """Adds each count, times a random multiplier, to one bucket of the level given by its id's leading zeros.

    Each bucket has its own modulus, between 2^30 and 2^31.
    """
    hashes = draw(records[:, 0], stream)
    buckets = bucket_of(hashes, cells.shape[1])
    levels = np.minimum(leading_zeros(records[:, 0] | 1), len(cells) - 1)
    modulus = moduli.astype(np.int64)[buckets]
    terms = records[:, 1].view(np.int64) % modulus * ((hashes & 2**30 - 1) + 1).view(np.int64) % modulus
    totals = cells.astype(np.int64)
    np.add.at(totals.reshape(-1), levels * cells.shape[1] + buckets, terms)
    cells[:] = totals % moduli


@kernel
def scatter_cells(tallies: NDArray[np.signedinteger], sums: Words, records: Words) -> None:
    """Adds each record to one cell of each row: its count to the tally, and count x lane to each sum mod PRIME.

    Row r draws from stream r.
    """
    rows, width = tallies.shape
    homes = [bucket_of(draw(records[:, 0], row), width) for row in range(rows)]
    add_to_cells(tallies, sums, records, homes, [*id_lanes(records[:, 0], rows), *records[:, 2:].T])


def add_to_cells(
    tallies: NDArray[np.signedinteger],
    sums: Words,
    records: Words,
    homes: Iterable[np.ndarray],
    lanes: Iterable[Words],
) -> None:
    """`homes` gives, row by row, each record's cell."""
    counts, width = records[:, 1].view(np.int64), tallies.shape[1]
    terms = [product(lane, from_signed(counts)) for lane in lanes]
    for row, cells in enumerate(homes):
        np.add.at(tallies[row], cells, counts.astype(tallies.dtype))
        for lane, term in enumerate(terms):
            # Summed in halves, which cannot overflow.
            low, high = np.zeros((2, width), np.uint64)
            np.add.at(low, cells, term & 2**31 - 1)
            np.add.at(high, cells, term >> 31)
            shifted = product(high % PRIME, np.full(width, 2**31, np.uint64))
            sums[row, :, lane] = (sums[row, :, lane] + low % PRIME + shifted) % PRIME


def signed_places(ids: Words, stream: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The bucket and the sign that `scatter_signed` gives each id in one row."""
    hashes = draw(ids, stream)
    return bucket_of(hashes, width), 1 - 2 * (hashes & 1).view(np.int64)


def id_lanes(ids: Words, rows: int) -> tuple[Words, Words]:
    """An id as two residues: its low 60 bits, and its top 4 under a 56-bit checksum."""
    return ids << 4 >> 4, draw(ids, rows) >> 8 << 4 | ids >> 60
