"""Sums weights by id or by bucket, and finds the buckets of numbers."""

import numpy as np

from .dispatch import Words, kernel

# The index of an infinity's bucket, with its sign, and what stands for the index of a NaN.
INFINITE = 2**63 - 1
NOWHERE = -(2**63)
# Magnitudes lie between 2^-OCTAVES and 2^OCTAVES. It is part of the stored format.
OCTAVES = 2**15
# How to read words: as the indexes of buckets, or as the floats or integers that go in them.
INDEXES, FLOATS, INTEGERS = range(3)
# What `even_indexes` takes is below these.
TIMES_LIMIT, DIVISOR_LIMIT = 2**26, 2**51


@kernel
def tally_ids(ids: Words, weights: np.ndarray, firsts: np.ndarray, sums: np.ndarray) -> int:
    """For each distinct id in order of appearance, its first row and its weight. Returns how many there are."""
    _, rows, position = np.unique(ids, return_index=True, return_inverse=True)
    totals, order = np.zeros(len(rows), np.int64), np.argsort(rows)
    np.add.at(totals, position, weights)
    firsts[: len(rows)], sums[: len(rows)] = rows[order], totals[order]
    return len(rows)


@kernel
@np.errstate(invalid="ignore")
def logarithmic_indexes(floats: np.ndarray, bits: int, out: np.ndarray) -> None:
    """The bucket of each float64, given as an int64 of its bits, where an octave has 2^`bits` buckets."""
    values = floats.view(np.float64)
    fractions, exponents = np.frexp(values)
    places = np.floor(np.ldexp(fractions, bits + 1)).astype(np.int64)
    starts = exponents.astype(np.int64) + (OCTAVES - 2) << bits
    out[:] = np.where(values < 0, places + 1 - starts, places + starts)
    for special, index in [(0, 0), (np.inf, INFINITE), (-np.inf, -INFINITE)]:
        out[values == special] = index
    out[np.isnan(values)] = NOWHERE


@kernel
@np.errstate(invalid="ignore")
def even_indexes(words: np.ndarray, reading: int, times: int, divisor: int, out: np.ndarray) -> bool:
    """The exact floor of each value * `times` / `divisor`. Gives up at a NaN, or a product of about 2^51 or more."""
    values = words.astype(np.float64) if reading == INTEGERS else words.view(np.float64)
    if not (np.abs(values) <= (2**51 - 2) / times).all():
        return False
    high, nearest = (values.view(np.int64) & -(2**27)).view(np.float64), np.rint(values * times)
    rests = (high * times - nearest) + (values - high) * times
    out[:] = (nearest.astype(np.int64) - (rests < 0)) // divisor
    return True


@kernel
def tally_buckets(
    words: np.ndarray,
    reading: int,
    bits: int,
    weights: np.ndarray | None,
    table: np.ndarray,
    rest: np.ndarray,
) -> int:
    """Adds to a table of (index, count), in which the first index that comes to a row keeps it.

    Free rows have the index NOWHERE, which is not counted. What finds its row taken goes to `rest`, as
    (index, weight). Returns how many did.
    """
    if reading == INTEGERS:  # rounded down where a float would round them, which keeps them in their buckets
        words = (
            np.where((words >= 2**53) | (words < -(2**53)), words & -2048, words)
            .astype(np.float64)
            .view(np.int64)
        )
    indexes = words.copy()
    if reading != INDEXES:
        logarithmic_indexes(words, bits, indexes)
    records = np.stack([indexes, np.ones_like(indexes) if weights is None else weights], axis=1)
    records = records[indexes != NOWHERE]
    indexes = records[:, 0]
    rows = indexes + np.sign(indexes) * (len(table) // 4) & len(table) - 1
    free = np.flatnonzero(table[rows, 0] == NOWHERE)
    claimed, firsts = np.unique(rows[free], return_index=True)
    table[claimed, 0] = indexes[free[firsts]]
    at_home = table[rows, 0] == indexes
    np.add.at(table[:, 1], rows[at_home], records[at_home, 1])
    others = records[~at_home]
    rest[: len(others)] = others
    return len(others)
