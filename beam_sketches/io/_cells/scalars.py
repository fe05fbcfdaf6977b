"""The one spelling of each single value: a number, a time, bytes."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._kernels.spelling import (
    ALL_PLACES,
    CLOCK,
    DATE,
    NUMBER_BYTES,
    TICK_BYTES,
    ZONE,
    spell_numbers,
    spell_ticks,
)
from .arrays import Speller, joined, spans, strings, where, words
from .kinds import Family, family

PLACES = {"s": 0, "ms": 3, "us": 6, "ns": 9}
# Bytes that are no text are spelt so. Then so are those that only look like it, or two values would be one.
ESCAPE = r"^\\x([0-9a-f]{2})+$"
_UTF8 = (
    r"^([\x00-\x7f]|[\xc2-\xdf]T|\xe0[\xa0-\xbf]T|[\xe1-\xec\xee\xef]TT|\xed[\x80-\x9f]T"
    r"|\xf0[\x90-\xbf]TT|[\xf1-\xf3]TTT|\xf4[\x80-\x8f]TT)*$"
).replace("T", r"[\x80-\xbf]")


def scalars_as_text(array: pa.Array) -> pa.Array:
    """For a decoded array of any family that is not nested."""
    return _SPELLERS[family(array.type)](array)


def numbers_as_text(tokens: pa.Array, places: int | None = None) -> pa.Array:
    """`1.50` and `15e-1` as `1.5`, with every digit or rounded to `places`. Null for `007` and what is no number."""
    data, offsets = spans(tokens)
    places = ALL_PLACES if places is None else places
    room = len(data) + NUMBER_BYTES * len(tokens)
    text, ends = _written(lambda *out: spell_numbers(data, offsets, places, *out), len(tokens), room)
    return strings(text, ends, pc.and_(pa.array(ends[1:] > ends[:-1]), tokens.is_valid()))


def uuids_as_text(digits: pa.Array) -> pa.Array:
    """From 32 hexadecimal digits in lower case."""
    groups = [(0, 8), (8, 12), (12, 16), (16, 20), (20, 32)]
    return pc.binary_join_element_wise(*(pc.utf8_slice_codeunits(digits, *group) for group in groups), "-")


def in_hex(array: pa.Array) -> pa.Array:
    data, offsets = spans(array.cast(pa.binary()))
    return strings(data.tobytes().hex().encode(), 2 * offsets, array.is_valid())


def seconds_as_text(seconds: pa.Array) -> pa.Array:
    """A duration as in ISO 8601, from its spelt number of seconds."""
    return pc.replace_substring(joined("PT", seconds, "S"), "PT-", "-PT")


def _written(write: Callable[..., None], cells: int, room: int) -> tuple[pa.Buffer, np.ndarray]:
    # Arrow's pool hands out the same pages again, where NumPy would have them mapped and zeroed.
    text, ends = pa.allocate_buffer(room), np.empty(cells + 1, np.int32)
    write(np.frombuffer(text, np.uint8), ends)
    return text[: int(ends[-1])], ends


def _of_ticks(array: pa.Array, ticks: np.ndarray, places: int = 0, parts: int = 0) -> pa.Array:
    ticks = np.ascontiguousarray(ticks, np.int64)
    text, ends = _written(
        lambda *out: spell_ticks(ticks, places, parts, *out), len(ticks), TICK_BYTES * len(ticks)
    )
    return strings(text, ends, array.is_valid() if array.null_count else None)


def ticks_of(array: pa.Array) -> np.ndarray:
    """The integers that stand for times, or for the days of dates."""
    ticks = words(array, f"i{array.type.byte_width}")
    return ticks // 86_400_000 if array.type == pa.date64() else ticks


def _of_exact(array: pa.Array) -> pa.Array:
    kind = array.type
    if kind == pa.uint64():
        return array.cast(pa.string())
    if pa.types.is_integer(kind):
        return _of_ticks(array, words(array.cast(pa.int64()), "i8"))
    width = min(kind.byte_width, 8)
    low, *high = words(array, f"i{width}", kind.byte_width // width).reshape(-1, kind.byte_width // width).T
    if 0 <= kind.scale <= 18 and all(np.array_equal(word, low >> 63) for word in high):
        return _of_ticks(array, low, kind.scale)
    return numbers_as_text(array.cast(pa.string()))


@np.errstate(invalid="ignore")  # signalling NaNs
def _of_floats(array: pa.Array) -> pa.Array:
    """A whole one that fits 64 bits is that integer. Any other has the fewest digits that give it back."""
    values = words(array, f"f{array.type.byte_width}")
    values = values.astype(np.float64) if values.dtype == np.float16 else values
    whole = (values == np.floor(values)) & (values >= -(2.0**63)) & (values < 2.0**64)
    signed = whole & (values < 2.0**63)
    text = _of_ticks(array, np.where(signed, values, 0))
    if signed.all():
        return text
    valid = array.is_valid().to_numpy(zero_copy_only=False)
    large, others = whole & ~signed & valid, ~whole & valid
    text = where(pa.array(large), text, lambda _: _of_exact(pa.array(values[large].astype(np.uint64))))
    return where(
        pa.array(others), text, lambda _: numbers_as_text(pa.array(values[others]).cast(pa.string()))
    )


def _of_bytes(array: pa.Array) -> pa.Array:
    array = array.cast(pa.binary())
    escaped = pc.starts_with(array, "\\x")
    if escaped.true_count:
        escaped = pc.match_substring_regex(array, ESCAPE)
    try:
        text = array.cast(pa.string())
    except pa.ArrowInvalid:
        text = array.view(pa.string())
        escaped = pc.or_(escaped, pc.invert(pc.match_substring_regex(array, _UTF8)))
    return where(escaped, text, lambda cells: joined("\\x", in_hex(cells)))


def _of_timestamps(array: pa.Array) -> pa.Array:
    """With a zone, the instant in UTC."""
    parts = DATE | CLOCK | (ZONE if array.type.tz else 0)
    return _of_ticks(array, ticks_of(array), PLACES[array.type.unit], parts)


def _of_intervals(array: pa.Array) -> pa.Array:
    months, days = (_of_ticks(array, part) for part in words(array, "i4", 4).reshape(-1, 4).T[:2])
    return joined("P", months, "M", days, "DT", _of_ticks(array, words(array, "i8", 2)[1::2], 9), "S")


_SPELLERS: dict[Family, Speller] = {
    Family.TEXT: lambda array: array.cast(pa.string()),
    Family.NULL: lambda array: pa.nulls(len(array), pa.string()),
    Family.BYTES: _of_bytes,
    Family.EXACT: _of_exact,
    Family.FLOAT64: _of_floats,
    Family.FLOAT32: _of_floats,
    Family.FLOAT16: _of_floats,
    Family.BOOLEAN: lambda array: getattr(array, "storage", array).cast(pa.bool_()).cast(pa.string()),
    Family.DURATION: lambda array: seconds_as_text(
        _of_ticks(array, ticks_of(array), PLACES[array.type.unit])
    ),
    Family.DATE: lambda array: _of_ticks(array, ticks_of(array), parts=DATE),
    Family.TIMESTAMP: _of_timestamps,
    Family.TIME: lambda array: _of_ticks(array, ticks_of(array), PLACES[array.type.unit], CLOCK),
    Family.UUID: lambda array: uuids_as_text(in_hex(array.storage)),
    Family.INTERVAL: _of_intervals,
}
