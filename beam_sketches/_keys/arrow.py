"""Hashes Arrow arrays from their buffers, to the same words as canonical.py gives for their values."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike

from .._kernels.dispatch import Words
from .._kernels.objects import BYTES, FLOAT, INT64, STR, UINT64
from . import canonical
from .batches import Columns, as_list
from .payloads import PayloadHasher

_Reader = Callable[[PayloadHasher, pa.Array], Words]


def hash_array(hasher: PayloadHasher, array: pa.Array) -> Words:
    kind = array.type
    read = next((read for test, read in _READERS if test(kind)), None)
    if read is None:
        raise canonical.unsupported(f"{kind} (Arrow)")
    if not len(array):
        return np.empty(0, np.uint64)
    if array.null_count == len(array):
        return np.repeat(hasher([None]), len(array))
    hashes = read(hasher, array)
    if array.null_count:
        hashes[array.is_null().to_numpy(zero_copy_only=False)] = hasher([None])[0]
    return hashes


def buffer_of(array: pa.Array, dtype: DTypeLike, per_row: int = 1, extra: int = 0) -> np.ndarray:
    """The array's own stretch of its values or offsets. What lies under a null is arbitrary."""
    size = np.dtype(dtype).itemsize * per_row
    values = np.frombuffer(array.buffers()[1], dtype, len(array) * per_row + extra, array.offset * size)
    return values if values.flags.aligned else values.copy()


def _signed(array: pa.Array) -> np.ndarray:
    return buffer_of(array, f"i{array.type.byte_width}").astype(np.int64, copy=False)


def _of_unsigned(hasher: PayloadHasher, array: pa.Array) -> Words:
    return _of_naturals(hasher, buffer_of(array, f"u{array.type.byte_width}").astype(np.uint64, copy=False))


def _of_naturals(hasher: PayloadHasher, values: Words) -> Words:
    hashes = hasher.integers(values, INT64)
    large = np.flatnonzero(values.view(np.int64) < 0)
    hashes[large] = hasher.integers(values[large], UINT64)
    return hashes


@np.errstate(invalid="ignore")  # signalling NaNs
def _of_floats(hasher: PayloadHasher, array: pa.Array) -> Words:
    values = buffer_of(array, f"f{array.type.byte_width}").astype(np.float64)
    values[np.isnan(values)] = np.frombuffer(canonical.NAN)[0]
    hashes = hasher.rows(values, FLOAT)
    whole = values == np.floor(values)
    negative, natural = (
        whole & (values < 0) & (values >= -(2.0**63)),
        whole & (values >= 0) & (values < 2.0**64),
    )
    hashes[negative] = hasher.integers(values[negative].astype(np.int64), INT64)
    hashes[natural] = _of_naturals(hasher, values[natural].astype(np.uint64))
    return hashes


def _of_decimals(hasher: PayloadHasher, array: pa.Array) -> Words:
    width = array.type.byte_width
    words = (_signed(array) if width <= 8 else buffer_of(array, np.int64, width // 8)).reshape(len(array), -1)
    digits, exponents = words[:, 0].copy(), np.full(len(array), -array.type.scale, np.int64)
    narrow = (words[:, 1:] == (digits >> 63)[:, None]).all(axis=1) & (digits != -(2**63))
    exponents[digits == 0] = 0
    rows = np.flatnonzero(digits)
    while len(rows := rows[digits[rows] % 10 == 0]):
        digits[rows] //= 10
        exponents[rows] += 1
    hashes = hasher.rows(np.stack([exponents, digits], axis=1), canonical.DECIMAL)

    tens = 10 ** exponents.clip(0, 18)
    whole = (exponents >= 0) & (exponents <= 18) & (np.abs(digits) <= (2**63 - 1) // tens)
    hashes[whole] = hasher.integers(digits[whole] * tens[whole], INT64)
    # digits / 10^n is a float when 5^n divides the digits and leaves at most 53 bits.
    quotients, remainders = np.divmod(digits, 5 ** (-exponents).clip(0, 27))
    binary = (exponents < 0) & (exponents >= -27) & (remainders == 0) & (np.abs(quotients) < 2**53)
    hashes[binary] = hasher.rows(np.ldexp(quotients[binary], exponents[binary].astype(np.int32)), FLOAT)

    wide = np.flatnonzero(~narrow | ((exponents >= 0) & ~whole))
    hashes[wide] = hasher(array.take(wide).to_pylist())
    return hashes


def _of_spans(tag: int, offset_type: DTypeLike) -> _Reader:
    def read(hasher: PayloadHasher, array: pa.Array) -> Words:
        data = np.frombuffer(array.buffers()[2] or b"", np.uint8)
        return hasher.spans(data, buffer_of(array, offset_type, extra=1), tag)

    return read


def _of_fixed_bytes(hasher: PayloadHasher, array: pa.Array, tag: int = BYTES) -> Words:
    width = array.type.byte_width
    if not width:
        return np.repeat(hasher([b""]), len(array))
    return hasher.rows(buffer_of(array, np.uint8, width).reshape(-1, width), tag)


def _of_ticks(hasher: PayloadHasher, array: pa.Array) -> Words:
    per_second = canonical.PER_SECOND[array.type.unit]
    seconds, rest = np.divmod(_signed(array), per_second)
    if pa.types.is_duration(array.type):
        tag = canonical.DURATION
    else:
        tag = canonical.DATETIME if array.type.tz is None else canonical.INSTANT
    return hasher.rows(np.stack([seconds, rest * (10**9 // per_second)], axis=1), tag)


def _of_times(hasher: PayloadHasher, array: pa.Array) -> Words:
    return hasher.rows(_signed(array) * (10**9 // canonical.PER_SECOND[array.type.unit]), canonical.TIME)


def _of_dates(hasher: PayloadHasher, array: pa.Array) -> Words:
    return hasher.rows(_signed(array) // (86_400_000 if array.type == pa.date64() else 1), canonical.DATE)


def _of_dictionary(hasher: PayloadHasher, array: pa.Array) -> Words:
    if len(array.dictionary) > len(array):
        return hasher(array.dictionary.take(array.indices))
    codes = array.indices.fill_null(0) if array.indices.null_count else array.indices
    return hasher(array.dictionary).take(codes.to_numpy())


def _of_lists(hasher: PayloadHasher, array: pa.Array) -> Words:
    offsets = np.zeros(len(array) + 1, np.int64)
    np.cumsum(pc.list_value_length(array).fill_null(0).to_numpy(), out=offsets[1:])
    return hasher.tuples(hasher.members(array.flatten()), offsets)


def _of_maps(hasher: PayloadHasher, array: pa.Array) -> Words:
    offsets = buffer_of(array, np.int32, extra=1)
    names, values = array.values[offsets[0] : offsets[-1]].flatten()
    sums = np.zeros(len(names) + 1, np.uint64)
    np.cumsum(hasher.entries(hasher.members(names), hasher.members(values)), out=sums[1:])
    return hasher.dicts(np.diff(sums[offsets - offsets[0]]))


def _of_structs(hasher: PayloadHasher, array: pa.Array) -> Words:
    return hasher(Columns(array.flatten(), [field.name for field in array.type], len(array)))


def _of_extension(hasher: PayloadHasher, array: pa.Array) -> Words:
    name = array.type.extension_name
    if name == "arrow.uuid":
        return _of_fixed_bytes(hasher, array.storage, canonical.UUID_TAG)
    if name.startswith("pandas."):  # periods and intervals, which would pass for their storage
        raise canonical.unsupported(name)
    return hasher(as_list(array))


def _cast_to(kind: pa.DataType) -> _Reader:
    return lambda hasher, array: hasher(array.cast(kind))


_READERS: list[tuple[Callable[[pa.DataType], bool], _Reader]] = [
    (pa.types.is_signed_integer, lambda hasher, array: hasher.integers(_signed(array), INT64)),
    (pa.types.is_string, _of_spans(STR, np.int32)),
    (pa.types.is_large_string, _of_spans(STR, np.int64)),
    (pa.types.is_dictionary, _of_dictionary),
    (pa.types.is_unsigned_integer, _of_unsigned),
    (pa.types.is_floating, _of_floats),
    (pa.types.is_timestamp, _of_ticks),
    (pa.types.is_duration, _of_ticks),
    (pa.types.is_date, _of_dates),
    (pa.types.is_time, _of_times),
    (pa.types.is_decimal, _of_decimals),
    (pa.types.is_boolean, _cast_to(pa.int8())),
    (pa.types.is_null, _cast_to(pa.int8())),
    (pa.types.is_binary, _of_spans(BYTES, np.int32)),
    (pa.types.is_large_binary, _of_spans(BYTES, np.int64)),
    (pa.types.is_fixed_size_binary, _of_fixed_bytes),
    (pa.types.is_struct, _of_structs),
    (pa.types.is_map, _of_maps),
    (lambda kind: "list" in str(kind).partition("<")[0], _of_lists),
    (lambda kind: str(kind) == "string_view", _cast_to(pa.large_string())),
    (lambda kind: str(kind) == "binary_view", _cast_to(pa.large_binary())),
    (pa.types.is_run_end_encoded, lambda hasher, array: hasher(pc.run_end_decode(array))),
    (pa.types.is_union, lambda hasher, array: hasher(as_list(array))),
    (lambda kind: isinstance(kind, pa.BaseExtensionType), _of_extension),
]
