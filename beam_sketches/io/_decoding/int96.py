"""The timestamps of Hive, Impala and Spark, which have both more years and more digits than Arrow's.

Arrow reads them either in nanoseconds, wrapping around outside 1677 to 2262, or in microseconds, dropping
digits. The two readings together give the value.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._cells import as_text

_MOST_MICROSECONDS = 2**63 // 1000 - 1


class _Times(NamedTuple):
    microseconds: np.ndarray
    rests: np.ndarray  # the nanoseconds beyond them
    were_misread: bool


def whole(nanoseconds: pa.Array, microseconds: pa.Array, writer: str, or_text: bool) -> pa.Array:
    """The reading that lost nothing. If both lost something, text where that will do."""
    pairs = zip(_instants(nanoseconds), _instants(microseconds), strict=True)
    leaves = [_times(fine, coarse, writer) for fine, coarse in pairs if fine.type != coarse.type]
    if all(np.abs(times.microseconds).max(initial=0) <= _MOST_MICROSECONDS for times in leaves):
        return nanoseconds
    if not any(times.rests.any() or times.were_misread for times in leaves):
        return microseconds
    if pa.types.is_timestamp(microseconds.type):
        (times,), missing = leaves, np.asarray(microseconds.is_null())
        if not times.rests.any():
            return pa.array(times.microseconds, microseconds.type, mask=missing)
        if or_text:
            return _as_text(times, missing, "Z" if microseconds.type.tz else "")
    raise ValueError(
        "no Arrow type holds both its nanoseconds and its years outside 1677 to 2262; "
        "as_text=True reads such timestamps, unless they are nested"
    )


def _times(fine: pa.Array, coarse: pa.Array, writer: str) -> _Times:
    nanoseconds, microseconds = _numbers(fine), _numbers(coarse)
    # Older versions of Arrow wrote a time before 1970 with a negative time of day. In microseconds, it is
    # read as 2^64 nanoseconds later.
    misread = (microseconds > _MOST_MICROSECONDS) & (microseconds <= 2**64 // 1000)
    misread &= (nanoseconds != microseconds * 1000) & writer.startswith("parquet-cpp")
    microseconds = np.where(misread, nanoseconds // 1000, microseconds)
    return _Times(microseconds, nanoseconds - microseconds * 1000, bool(misread.any()))  # both wrap alike


def _as_text(times: _Times, missing: np.ndarray, zone: str) -> pa.Array:
    seconds, fraction = np.divmod(times.microseconds, 10**6)
    digits = pc.utf8_lpad(pa.array(fraction * 1000 + times.rests).cast(pa.string()), 9, "0")
    ending = pc.utf8_rtrim(pc.utf8_rtrim(pc.binary_join_element_wise(".", digits, ""), "0"), ".")
    start = as_text(pa.array(seconds, pa.timestamp("s"), mask=missing))
    return pc.binary_join_element_wise(start, ending, zone, "")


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
