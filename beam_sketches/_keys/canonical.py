"""The one form of each Python value: a tag for its type, and a payload. Equal values share it."""

import dataclasses
import datetime as dt
import enum
import math
import struct
import sys
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa

from .._kernels.objects import BYTES, DICT, FLOAT, INT64, NONE, STR, TUPLE, UINT64
from .structured import plain_dataclass, plain_enum, plain_message

DECIMAL, DATE, TIME, AWARE_TIME, DATETIME, INSTANT, UUID_TAG, DURATION = range(9, 17)
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
NAN = struct.pack("<Q", 0x7FF8 << 48)

_EPOCH = dt.datetime(1970, 1, 1)
_MICROSECOND = dt.timedelta(microseconds=1)
_WORD, _TWO_WORDS, _DOUBLE = struct.Struct("<q"), struct.Struct("<qq"), struct.Struct("<d")
_NULL = (NONE, b"")

Form = tuple[int, Any]


def normalise(key: Any) -> Form:
    """The payload is a tuple of members for TUPLE, a dict for DICT, and otherwise bytes."""
    for kind in type(key).__mro__:
        form_of = _BY_TYPE.get(kind) or _BY_NAME.get((kind.__module__.partition(".")[0], kind.__name__))
        if form_of:
            return form_of(key)
    # These come last, so that an enum or a dataclass which is also a number, a str or a tuple counts as that.
    if isinstance(key, enum.Enum):
        return TUPLE, plain_enum(key)
    if dataclasses.is_dataclass(key) and not isinstance(key, type):
        return TUPLE, plain_dataclass(key)
    raise unsupported(f"{type(key).__module__}.{type(key).__qualname__}".removeprefix("builtins."))


def unsupported(type_name: object) -> TypeError:
    return TypeError(
        f"a value of type {type_name} cannot be a key. Use key= to turn it into None, a number, str, bytes, "
        "date, time, duration, UUID or enum, or a tuple, list, dict, dataclass or protobuf of these "
        "(or input_batched=True, if it is a batch)"
    )


def restore(tag: int, payload: bytes) -> Any:
    """A Python value with this form, for any tag but TUPLE and DICT."""
    if tag in (INT64, UINT64):
        return int.from_bytes(payload, "little", signed=tag == INT64)
    if tag == DECIMAL:
        (exponent,), coefficient = (
            _WORD.unpack(payload[:8]),
            int.from_bytes(payload[8:], "little", signed=True),
        )
        if 0 <= exponent <= sys.int_info.default_max_str_digits:
            return coefficient * 10**exponent
        return _decimal(coefficient, exponent)
    if tag in (DATETIME, INSTANT):
        seconds, nanos = _TWO_WORDS.unpack(payload)
        zone = dt.UTC if tag == INSTANT else None
        if nanos % 1000:
            return pa.scalar(seconds * 10**9 + nanos, pa.timestamp("ns", zone and "UTC"))
        return _EPOCH.replace(tzinfo=zone) + dt.timedelta(seconds=seconds, microseconds=nanos // 1000)
    if tag == DURATION:
        seconds, nanos = _TWO_WORDS.unpack(payload)
        if nanos % 1000:
            return pa.scalar(seconds * 10**9 + nanos, pa.duration("ns"))
        return dt.timedelta(seconds=seconds, microseconds=nanos // 1000)
    if tag in (TIME, AWARE_TIME):
        days, micros = divmod(_WORD.unpack(payload)[0] // 1000, 86_400 * 10**6)
        if tag == TIME:
            return (_EPOCH + micros * _MICROSECOND).time()
        # An offset can carry a time past midnight, and Python does not wrap it round.
        offset = -days * (dt.timedelta(days=1) - dt.timedelta(minutes=1))
        return (_EPOCH + micros * _MICROSECOND + offset).time().replace(tzinfo=dt.timezone(offset))
    return _RESTORE[tag](payload)


def _decimal(coefficient: int, exponent: int) -> Decimal:
    """Without rounding to the context's precision."""
    sign, digits, _ = Decimal(coefficient).as_tuple()
    return Decimal((sign, digits, exponent))


def _of_int(value: int) -> Form:
    if -(2**63) <= value < 2**63:
        return INT64, _WORD.pack(value)
    if 0 < value < 2**64:
        return UINT64, value.to_bytes(8, "little")
    if value.bit_length() <= 1024 and (value // (value & -value)).bit_length() <= 53:
        return FLOAT, _DOUBLE.pack(value)
    return _of_digits(value, 0)


def _of_float(value: float) -> Form:
    if value.is_integer() and -(2**63) <= value < 2**64:
        return _of_int(int(value))
    return FLOAT, NAN if math.isnan(value) else _DOUBLE.pack(value)


def _of_decimal(value: Decimal) -> Form:
    if not value.is_finite():
        return _of_float(math.nan if value.is_nan() else float(value))
    # The test of magnitude keeps 1E+999999999 from being written out.
    if not value or (0 <= value.adjusted() < 20 and value == int(value)):
        return _of_int(int(value))
    if Decimal.from_float(float(value)) == value:
        return _of_float(float(value))
    digits = value.as_tuple()
    return _of_digits(int(Decimal((digits.sign, digits.digits, 0))), int(digits.exponent))


def _of_digits(coefficient: int, exponent: int) -> Form:
    while coefficient % 10 == 0:
        coefficient, exponent = coefficient // 10, exponent + 1
    words = max(coefficient, ~coefficient).bit_length() // 64 + 1
    return DECIMAL, _WORD.pack(exponent) + coefficient.to_bytes(8 * words, "little", signed=True)


def _of_long_double(value: np.longdouble) -> Form:
    if not np.isfinite(value):
        return _of_float(float(value))
    numerator, denominator = value.as_integer_ratio()
    places = denominator.bit_length() - 1
    return _of_decimal(_decimal(numerator * 5**places, -places))


def _nanos_of_day(value: dt.time | dt.datetime) -> int:
    seconds = value.hour * 3600 + value.minute * 60 + value.second
    offset = value.utcoffset()
    micros = seconds * 10**6 + value.microsecond - (offset // _MICROSECOND if offset else 0)
    return micros * 1000 + getattr(value, "nanosecond", 0)


def _of_time(value: dt.time) -> Form:
    return TIME if value.utcoffset() is None else AWARE_TIME, _WORD.pack(_nanos_of_day(value))


def _of_datetime(value: dt.datetime) -> Form:
    nanos = (value.toordinal() - _EPOCH.toordinal()) * 86_400 * 10**9 + _nanos_of_day(value)
    return _of_ticks(nanos, "ns", DATETIME if value.utcoffset() is None else INSTANT)


def _of_timedelta(value: dt.timedelta) -> Form:
    micros = (value.days * 86_400 + value.seconds) * 10**6 + value.microseconds
    return _of_ticks(micros * 1000 + getattr(value, "nanoseconds", 0), "ns", DURATION)


def _of_ticks(ticks: int, unit: str, tag: int) -> Form:
    seconds, rest = divmod(ticks, PER_SECOND[unit])
    return tag, _TWO_WORDS.pack(seconds, rest * (10**9 // PER_SECOND[unit]))


def arrow_unit(dtype: np.dtype) -> str:
    """The unit that holds a datetime64 or timedelta64 without loss: one of Arrow's, or "D" for a date."""
    unit = np.datetime_data(dtype)[0]
    if unit in ("ps", "fs", "as") or (dtype.kind == "m" and unit in ("Y", "M", "generic")):
        raise unsupported(dtype)
    return unit if unit in PER_SECOND else "s" if unit in ("h", "m") or dtype.kind == "m" else "D"


def _of_numpy_time(value: np.datetime64 | np.timedelta64) -> Form:
    if np.isnat(value):
        return _NULL
    unit = arrow_unit(value.dtype)
    ticks = int(value.astype(f"{value.dtype.kind}8[{unit}]").astype(np.int64))
    if unit == "D":
        return DATE, _WORD.pack(ticks)
    return _of_ticks(ticks, unit, DATETIME if value.dtype.kind == "M" else DURATION)


def _of_arrow_scalar(value: pa.Scalar) -> Form:
    # as_py() would lose nanoseconds, and turn a map into a list.
    if not value.is_valid:
        return _NULL
    kind = value.type
    if pa.types.is_timestamp(kind):
        return _of_ticks(value.value, kind.unit, DATETIME if kind.tz is None else INSTANT)
    if pa.types.is_duration(kind):
        return _of_ticks(value.value, kind.unit, DURATION)
    if pa.types.is_time(kind):
        return TIME, _WORD.pack(value.value * (10**9 // PER_SECOND[kind.unit]))
    if pa.types.is_map(kind):
        return DICT, dict(zip(*value.values.flatten(), strict=True))
    if pa.types.is_struct(kind):
        return DICT, dict(value.items())
    if isinstance(value, pa.ListScalar):
        return TUPLE, tuple(value.values)
    return normalise(value.as_py())


_BY_TYPE: dict[type, Callable[[Any], Form]] = {
    str: lambda value: (STR, str.encode(value, "utf-8", "surrogatepass")),
    int: _of_int,
    float: _of_float,
    type(None): lambda _: _NULL,
    **dict.fromkeys([bytes, bytearray, memoryview], lambda value: (BYTES, bytes(value))),
    **dict.fromkeys([tuple, list], lambda value: (TUPLE, tuple(value))),
    dict: lambda value: (DICT, value),
    Decimal: _of_decimal,
    dt.datetime: _of_datetime,
    dt.date: lambda value: (DATE, _WORD.pack(value.toordinal() - _EPOCH.toordinal())),
    dt.time: _of_time,
    UUID: lambda value: (UUID_TAG, value.bytes),
    dt.timedelta: _of_timedelta,
    **dict.fromkeys([np.integer, np.bool_], lambda value: _of_int(int(value))),
    np.longdouble: _of_long_double,
    np.floating: lambda value: _of_float(float(value)),
    **dict.fromkeys([np.datetime64, np.timedelta64], _of_numpy_time),
    pa.Scalar: _of_arrow_scalar,
}

# By name, so that these packages are not imported. A shuffle turns a Row into a NamedTuple: they must be one key.
_BY_NAME: dict[tuple[str, str], Callable[[Any], Form]] = {
    ("apache_beam", "Row"): lambda value: (TUPLE, tuple(value)),
    # Older releases of Beam have no nanoseconds, and newer ones refuse to cut them off.
    ("apache_beam", "Timestamp"): lambda value: _of_ticks(
        value.nanos if hasattr(value, "nanos") else value.micros * 1000, "ns", INSTANT
    ),
    ("apache_beam", "Duration"): lambda value: _of_ticks(value.micros, "us", DURATION),
    ("google", "Message"): lambda value: (TUPLE, plain_message(value)),
    ("proto", "Message"): lambda value: (
        TUPLE,
        plain_message(type(value).pb(value)),
    ),  # Google Cloud's wrapper
    ("pandas", "NAType"): lambda _: _NULL,
    ("pandas", "NaTType"): lambda _: _NULL,
}

_RESTORE: dict[int, Callable[[bytes], Any]] = {
    STR: lambda payload: payload.decode("utf-8", "surrogatepass"),
    BYTES: bytes,
    NONE: lambda _: None,
    FLOAT: lambda payload: _DOUBLE.unpack(payload)[0],
    DATE: lambda payload: _EPOCH.date() + dt.timedelta(days=_WORD.unpack(payload)[0]),
    UUID_TAG: lambda payload: UUID(bytes=payload),
}
