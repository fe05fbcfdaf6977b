"""Keys that have an order, as exact numbers. Times are seconds: since 1970, since midnight, or of a duration."""

import datetime as dt
import math
import struct
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._kernels.objects import FLOAT, INT64, NONE, UINT64
from . import canonical
from .arrow import buffer_of
from .batches import Batch, Columns, as_list
from .hasher import blocks
from .values import Key

Amount: TypeAlias = int | float | Fraction

_MOST_DIGITS = 9000
_LARGEST = 10**_MOST_DIGITS
_DAY, _NANOSECOND = 86_400, Fraction(1, 10**9)
_ONE = Fraction(1)
_SHORT_LIST = 24
# Lists of just these types are read by Arrow, which refuses a value that it would round.
_ARROW_TYPES: list[tuple[set[type], pa.DataType]] = [
    ({int, np.int64}, pa.int64()),
    ({int, float, np.float64}, pa.float64()),
    ({dt.datetime}, pa.timestamp("us")),
    ({dt.date}, pa.date32()),
    ({dt.timedelta}, pa.duration("us")),
]


class Amounts(NamedTuple):
    """The amounts `digits * unit`, and their weights (None for all ones).

    `digits` are int64; or float64, NaNs among them, with the unit 1; or an array of any amounts.
    """

    digits: np.ndarray
    unit: Fraction
    weights: np.ndarray | None


def amount_of(value: Key) -> Amount | None:
    """None for a null or a NaN, which have no place in the order."""
    if type(value) is float:
        return None if math.isnan(value) else value
    if type(value) is int and value.bit_length() <= 64:
        return value
    try:
        tag, payload = canonical.normalise(value)
    except TypeError:
        raise _unordered(type(value).__name__) from None
    if tag == NONE:
        return None
    if tag in (INT64, UINT64, FLOAT):
        return amount_of(canonical.restore(tag, payload))
    if tag == canonical.DECIMAL:
        return _of_digits(
            int.from_bytes(payload[8:], "little", signed=True), *struct.unpack("<q", payload[:8])
        )
    if tag in (canonical.DATETIME, canonical.INSTANT, canonical.DURATION):
        seconds, nanos = struct.unpack("<qq", payload)
        return Fraction(seconds * 10**9 + nanos, 10**9) if nanos else seconds
    if tag in (canonical.DATE, canonical.TIME, canonical.AWARE_TIME):
        return struct.unpack("<q", payload)[0] * (_DAY if tag == canonical.DATE else _NANOSECOND)
    raise _unordered(type(value).__name__)


def amounts_of(batch: Batch, weights: np.ndarray | None) -> Iterator[Amounts]:
    """A batch a block at a time, without its nulls."""
    if isinstance(batch, Columns):
        raise _unordered("row")
    for rows, block in blocks(batch):
        counts = None if weights is None else weights[rows]
        yield _of_list(block, counts) if isinstance(block, list) else _of_array(block, counts)


def _unordered(type_name: object) -> TypeError:
    return TypeError(
        f"a value of type {type_name} has no quantiles. Use key= to turn it into a number, a date, a time or "
        "a duration (or input_batched=True, if it is a batch)"
    )


def _of_digits(coefficient: int, exponent: int) -> Amount:
    # The first test keeps 1E+999999999 from being written out.
    if abs(exponent) <= _MOST_DIGITS + coefficient.bit_length():
        amount = coefficient * 10**exponent if exponent >= 0 else Fraction(coefficient, 10**-exponent)
        if abs(amount.numerator) < _LARGEST and amount.denominator <= _LARGEST:
            return amount
    raise ValueError(f"a value has more than {_MOST_DIGITS:,} digits when it is written out")


def _of_list(values: list[Key], weights: np.ndarray | None) -> Amounts:
    if len(values) > _SHORT_LIST:
        types = set(map(type, values)) - {type(None)}
        with suppress(OverflowError, ValueError):
            if types == {Decimal}:
                return _of_decimals(values, weights)
            for allowed, kind in _ARROW_TYPES:
                if types <= allowed:
                    return _of_array(pa.array(values, kind), weights)
    amounts = list(map(amount_of, values))
    rows = [row for row, amount in enumerate(amounts) if amount is not None]
    return Amounts(np.array(amounts, object)[rows], _ONE, None if weights is None else weights[rows])


def _of_decimals(values: list[Key], weights: np.ndarray | None) -> Amounts:
    """Raises unless they are finite, and fit int64 in a common unit."""
    decimals = [value for value in values if type(value) is Decimal]
    if max(map(abs, map(Decimal.adjusted, decimals))) > 18:  # before 1E+999999999 is written out
        raise OverflowError
    ratios = list(map(Decimal.as_integer_ratio, decimals))
    common = math.lcm(*{denominator for _, denominator in ratios})
    digits = np.array([numerator * (common // denominator) for numerator, denominator in ratios], np.int64)
    counts = None if weights is None else weights[[value is not None for value in values]]
    return Amounts(digits, Fraction(1, common), counts)


def _of_array(array: pa.Array, weights: np.ndarray | None) -> Amounts:
    if pa.types.is_dictionary(array.type):
        return _of_array(array.dictionary_decode(), weights)
    if pa.types.is_run_end_encoded(array.type):
        return _of_array(pc.run_end_decode(array), weights)
    if pa.types.is_boolean(array.type) or array.null_count == len(array):
        array = pa.nulls(len(array), pa.int8()) if array.null_count == len(array) else array.cast(pa.int8())
    unit = _unit_of(array.type)
    if unit is None:
        return _of_list(as_list(array), weights)
    digits = _digits_of(array)
    if not array.null_count:
        return Amounts(digits, unit, weights)
    present = array.is_valid().to_numpy(zero_copy_only=False)
    return Amounts(digits[present], unit, None if weights is None else weights[present])


def _unit_of(kind: pa.DataType) -> Fraction | None:
    """None for a type that is read value by value, if at all."""
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return _ONE
    if pa.types.is_decimal(kind) and abs(kind.scale) <= 76:
        return Fraction(10) ** -kind.scale
    if pa.types.is_date(kind):
        return Fraction(_DAY)
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind) or pa.types.is_duration(kind):
        return Fraction(1, canonical.PER_SECOND[kind.unit])
    return None


def _digits_of(array: pa.Array) -> np.ndarray:
    kind, width = array.type, array.type.byte_width
    if pa.types.is_floating(kind):
        with np.errstate(invalid="ignore"):  # signalling NaNs
            return buffer_of(array, f"f{width}").astype(np.float64, copy=False)
    if pa.types.is_unsigned_integer(kind):
        naturals = buffer_of(array, f"u{width}")
        return naturals.astype(np.int64 if int(naturals.max()) < 2**63 else object)
    if width > 8:
        return _joined(buffer_of(array, np.int64, width // 8).reshape(len(array), -1))
    digits = buffer_of(array, f"i{width}").astype(np.int64, copy=False)
    return digits // (1000 * _DAY) if kind == pa.date64() else digits


def _joined(words: np.ndarray) -> np.ndarray:
    """The integers whose words, lowest first, are the rows."""
    lowest = np.ascontiguousarray(words[:, 0])
    if all((word == lowest >> 63).all() for word in words.T[1:]):
        return lowest
    digits = words[:, -1].astype(object)
    for word in words.T[-2::-1]:
        digits = digits << 64 | word.view(np.uint64).astype(object)
    return digits
