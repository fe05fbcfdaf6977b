"""The timestamps of Hive, Impala and Spark, which have both more years and more digits than Arrow's.

Arrow reads them either in nanoseconds, wrapping around outside 1677 to 2262, or in microseconds, dropping
digits. The two readings together give the value.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._cells import as_text

_MOST_MICROSECONDS = 2**63 // 1000 - 1


def whole(nanoseconds: pa.Array, microseconds: pa.Array, or_text: bool) -> pa.Array:
    """The reading that lost nothing. If both lost something, text where that will do."""
    pairs = list(zip(_instants(nanoseconds), _instants(microseconds), strict=True))
    coarser = [(fine, coarse) for fine, coarse in pairs if fine.type != coarse.type]
    if all(np.abs(_numbers(coarse)).max(initial=0) <= _MOST_MICROSECONDS for _, coarse in coarser):
        return nanoseconds
    rests = [_numbers(fine) - _numbers(coarse) * 1000 for fine, coarse in coarser]  # both wrap alike
    if not any(rest.any() for rest in rests):
        return microseconds
    if not (or_text and pa.types.is_timestamp(microseconds.type)):
        raise ValueError(
            "no Arrow type holds both its nanoseconds and its years outside 1677 to 2262; "
            "as_text=True reads such timestamps, unless they are nested"
        )
    seconds, fraction = np.divmod(_numbers(microseconds), 10**6)
    digits = pc.utf8_lpad(pa.array(fraction * 1000 + rests[0]).cast(pa.string()), 9, "0")
    ending = pc.utf8_rtrim(pc.utf8_rtrim(pc.binary_join_element_wise(".", digits, ""), "0"), ".")
    missing = np.asarray(microseconds.is_null())
    start = as_text(pa.array(seconds, pa.timestamp("s"), mask=missing))
    return pc.binary_join_element_wise(start, ending, "Z" if microseconds.type.tz else "", "")


def _instants(cells: pa.Array) -> Iterator[pa.Array]:
    if pa.types.is_timestamp(cells.type):
        yield cells
    elif pa.types.is_struct(cells.type):
        for field in cells.flatten():
            yield from _instants(field)
    elif pa.types.is_nested(cells.type):
        yield from _instants(cells.values)


def _numbers(instants: pa.Array) -> np.ndarray:
    return np.asarray(instants.cast(pa.int64()).fill_null(0))
