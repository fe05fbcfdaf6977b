"""Text as it would be spelt after being stored as a type: `1.50` as `1.5`.

A cell that the type would damage keeps its own value, and so differs from every stored one.
"""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .arrays import each_distinct, joined, spans, strings, where
from .kinds import FLOATS, NUMBERS, Family, family
from .scalars import numbers_as_text, scalars_as_text, seconds_as_text, uuids_as_text

_USUAL_NULLS = pa.array(pyarrow.csv.ConvertOptions().null_values)
_TRUE, _FALSE = pa.array(["true", "t", "1"]), pa.array(["false", "f", "0"])
_UUID = r"(?i)^(\\x|\{)?[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}\}?$"
_SECONDS = r"(?P<seconds>:\d\d)(?:[.,](?P<fraction>\d+))?"
_TIME = rf"^(?P<minutes>\d\d?:\d\d)(?:{_SECONDS})?$"
_TIMESTAMP = (
    rf"^(?P<date>\d{{4}}-\d\d-\d\d)(?:[T ](?P<minutes>\d\d(?::\d\d)?)(?:{_SECONDS})?"
    r" ?(?:Z|UTC|(?P<zone>[-+]\d\d(?::?\d\d)?))?)?$"
)
# As ISO 8601 has them; and as Python, pandas and PostgreSQL do, where the days have a sign of their own.
_DURATIONS = [
    re.compile(r"(-?)P(?=.)(?:(-?\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?"),
    re.compile(r"(-(?=\d+:))?(?=.)(?:(-?\d+) days?,? ?\+?)?(?:(\d+):(\d\d):(\d\d(?:\.\d+)?))?"),
]


def respell(cells: pa.Array, kind: pa.DataType, null_words: bool = False) -> pa.Array:
    """For a type that is not nested. With `null_words`, `NA` and the like are missing unless it can read them."""
    group = family(kind)
    if group == Family.BYTES:
        return _as_bytes(cells, kind)
    if group not in _READERS:
        return cells
    if group in NUMBERS and (numbers := _READERS[group](cells, kind)).null_count == cells.null_count:
        return numbers
    return each_distinct(cells, partial(_read_or_kept, kind=kind, null_words=null_words))


def _read_or_kept(cells: pa.Array, kind: pa.DataType, null_words: bool) -> pa.Array:
    read = _READERS[family(kind)](pc.utf8_trim_whitespace(cells), kind)
    return pc.coalesce(read, pc.if_else(pc.is_in(cells, _USUAL_NULLS), None, cells) if null_words else cells)


def _as_exact(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    numbers = numbers_as_text(cells)
    # Among integers, NaN is how a data frame writes a gap.
    gaps = pc.equal(numbers, "nan")
    return pc.if_else(gaps, None, numbers) if pa.types.is_integer(kind) and gaps.true_count else numbers


def _as_floats(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    """A number is a float if it parses to it, and the float printed to as many digits gives it back."""
    numbers = numbers_as_text(cells)
    floats = _cast_or_null(numbers, pa.float32() if kind == pa.float32() else pa.float64())
    values = floats.to_numpy(zero_copy_only=False)
    if kind == pa.float16():
        with np.errstate(over="ignore"):
            values = values.astype(np.float16)
        floats = pa.array(values)
    spelt, values = scalars_as_text(floats), values.astype(np.float64)
    unsettled = pc.not_equal(spelt, numbers).fill_null(False)
    if unsettled.true_count and kind != pa.float64():  # most often it was widened to a double
        widened = pc.equal(scalars_as_text(pa.array(values)), numbers).fill_null(False)
        numbers, unsettled = pc.if_else(widened, spelt, numbers), pc.and_not(unsettled, widened)

    def settled(texts: pa.Array) -> pa.Array:
        candidates = values[unsettled.to_numpy(zero_copy_only=False)].tolist()
        fits = list(map(_prints_back, candidates, texts.to_pylist()))
        return pc.if_else(fits, spelt.filter(unsettled), texts)

    return where(unsettled, numbers, settled)


def _prints_back(value: float, number: str) -> bool:
    digits = len(number.partition("e")[0].replace(".", "").strip("-0"))
    return Decimal(f"{value:.{digits - 1}e}") == Decimal(number)


def _as_booleans(cells: pa.Array, _: pa.DataType) -> pa.Array:
    cells = pc.ascii_lower(cells)
    return pc.if_else(pc.is_in(cells, _TRUE), "true", pc.if_else(pc.is_in(cells, _FALSE), "false", None))


def _as_timestamps(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    """The zone may have been added or dropped on the way, as UTC. No digit of the second is."""
    date, minutes, seconds, fraction, zone = pc.extract_regex(pc.ascii_upper(cells), _TIMESTAMP).flatten()
    whole = joined(date, "T", _or(minutes, "00"), seconds, _or(zone, "Z"))
    instants = _cast_or_null(whole, pa.timestamp("s", "UTC")).cast(pa.timestamp("s"))
    text = joined(scalars_as_text(instants), _point(fraction), "Z" if getattr(kind, "tz", None) else "")
    return pc.replace_substring_regex(text, "T00:00:00$", "") if pa.types.is_date(kind) else text


def _as_times(cells: pa.Array, _: pa.DataType) -> pa.Array:
    minutes, seconds, fraction = pc.extract_regex(cells, _TIME).flatten()
    return joined(pc.ascii_lpad(minutes, 5, "0"), _or(seconds, ":00"), _point(fraction))


def _or(parts: pa.Array, default: str) -> pa.Array:
    return pc.if_else(pc.equal(parts, ""), default, parts)


def _point(fraction: pa.Array) -> pa.Array:
    return pc.ascii_rtrim(joined(".", fraction), ".0")


def _as_durations(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    """A bare number counts the type's unit."""
    unit = {"s": "", "ms": "e-3", "us": "e-6", "ns": "e-9"}[kind.unit]
    seconds = numbers_as_text(joined(numbers_as_text(cells), unit))
    in_words = where(
        seconds.is_null(), cells, lambda rest: pa.array(map(_seconds, rest.to_pylist()), pa.string())
    )
    return seconds_as_text(pc.coalesce(seconds, numbers_as_text(in_words)))


def _seconds(cell: str | None) -> str | None:
    for pattern in _DURATIONS:
        if cell and (match := pattern.fullmatch(cell)):
            days, hours, minutes, seconds = (part or "0" for part in match.groups()[1:])
            whole, _, fraction = seconds.partition(".")
            total = ((int(days) * 24 + int(hours)) * 60 + int(minutes)) * 60 + int(whole)
            ticks = total * 10 ** len(fraction) + int(fraction or 0)
            return f"{-ticks if match[1] else ticks}e-{len(fraction)}"
    return None


def _as_uuids(cells: pa.Array, _: pa.DataType) -> pa.Array:
    return uuids_as_text(_digits(pc.if_else(pc.match_substring_regex(cells, _UUID), cells, None)))


def _as_bytes(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    """PostgreSQL writes all bytes as we write those that are no text. Some writers store a UUID as plain bytes."""
    pattern = r"^\\x([0-9a-fA-F]{2})*$" + (f"|{_UUID}" if kind == pa.binary(16) else "")

    def from_hex(escapes: pa.Array) -> pa.Array:
        data, offsets = spans(_digits(escapes))
        return scalars_as_text(
            strings(bytes.fromhex(data.tobytes().decode()), offsets // 2).view(pa.binary())
        )

    return where(pc.match_substring_regex(cells, pattern), cells, from_hex)


def _digits(cells: pa.Array) -> pa.Array:
    return pc.replace_substring(pc.ascii_trim(pc.ascii_lower(cells), "\\x{}"), "-", "")


def _cast_or_null(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    """Arrow casts all or nothing, so halve the cells until the ones that do not fit stand alone."""
    try:
        return cells.cast(kind)
    except pa.ArrowInvalid:
        if len(cells) == 1:
            return pa.nulls(1, kind)
    half = len(cells) // 2
    return pa.concat_arrays([_cast_or_null(cells[:half], kind), _cast_or_null(cells[half:], kind)])


# Each gives null for a cell that it cannot read.
_READERS: dict[Family, Callable[[pa.Array, pa.DataType], pa.Array]] = {
    Family.NULL: lambda cells, _: pa.nulls(len(cells), pa.string()),
    Family.EXACT: _as_exact,
    **dict.fromkeys(FLOATS, _as_floats),
    Family.BOOLEAN: _as_booleans,
    Family.DURATION: _as_durations,
    Family.DATE: _as_timestamps,
    Family.TIMESTAMP: _as_timestamps,
    Family.TIME: _as_times,
    Family.UUID: _as_uuids,
}
