"""Which cells had another spelling in version 1 of stored profiles and diffs.

Sketches of both versions take such a value for two, so they must not be added or compared in silence.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .arrays import decoded, members
from .kinds import FLOATS, NESTED, Family, family
from .scalars import ESCAPE, PLACES, ticks_of

_MARK = b"beam_sketches.corrected_cells"
_YEARS_IN_DAYS = range(-719_528, 2_932_897)  # 0 to 9999
_UNCHANGED = frozenset([Family.TEXT, Family.NULL, Family.EXACT, Family.BOOLEAN, Family.UUID])


def corrected_cells(table: pa.Table, name: str) -> int:
    """How many values in a column version 1 spelt otherwise. It errs upwards, and adds up over any batches."""
    marked = (table.schema.field(name).metadata or {}).get(_MARK)
    return int(marked) if marked else count_corrected(table[name])


def marked_field(name: str, kind: pa.DataType, corrected: int) -> pa.Field:
    """For a column whose type no longer tells."""
    return pa.field(name, kind, metadata={_MARK: str(corrected)} if corrected else None)


def count_corrected(column: pa.ChunkedArray) -> int:
    return 0 if family(column.type) in _UNCHANGED else sum(_count(chunk, False) for chunk in column.chunks)


def _count(array: pa.Array, inside: bool) -> int:
    array = decoded(array)
    array = array.drop_null() if array.null_count else array
    kind, group = array.type, family(array.type)
    if group == Family.STRUCT:
        return sum(_count(field, True) for field in array.flatten())
    if group == Family.LIST:
        return _count(members(array)[1], True)
    if group in NESTED | {Family.DURATION, Family.INTERVAL, Family.FLOAT16}:
        return len(array)
    if inside and pa.types.is_decimal(kind):  # they had quotes
        return len(array)
    if group == Family.BYTES:
        return int(pc.match_substring_regex(array.cast(pa.binary()), ESCAPE).true_count)
    if group in _UNCHANGED:
        return 0
    changed = _floats(array.to_numpy(), inside) if group in FLOATS else _times(array, inside)
    return int(np.count_nonzero(changed))


@np.errstate(invalid="ignore")
def _floats(values: np.ndarray, inside: bool) -> np.ndarray:
    """The very large and small had an exponent, and a float32 within another value had a double's digits."""
    sizes, broken = np.abs(values), values != np.floor(values)
    changed = (sizes >= 2.0**63) | broken & ((sizes >= 1e10) | (sizes < 1e-6))
    if inside and values.dtype == np.float32:
        changed |= broken & (values * 16 != np.floor(values * 16)) | broken & (sizes >= 1000)
    return changed & np.isfinite(values)


def _times(array: pa.Array, inside: bool) -> np.ndarray:
    """Those beyond Python's range had no spelling, and nanoseconds within another value were lost."""
    ticks, kind = ticks_of(array), array.type
    days = ticks if pa.types.is_date(kind) else ticks // 10 ** PLACES[kind.unit] // 86_400
    usual = range(1) if pa.types.is_time(kind) else _YEARS_IN_DAYS
    changed = (days < usual.start) | (days >= usual.stop)
    return changed | (ticks % 1000 != 0) if inside and getattr(kind, "unit", None) == "ns" else changed
