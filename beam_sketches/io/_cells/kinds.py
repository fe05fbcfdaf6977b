"""Arrow's types by what their values mean, and the type as which two unlike columns are compared."""

from collections.abc import Callable
from enum import IntEnum, auto
from functools import partial, reduce

import pyarrow as pa


class Family(IntEnum):
    """Of two columns, the one of the earlier family is read as the other's type."""

    TEXT = auto()
    NULL = auto()
    BYTES = auto()
    JSON = auto()
    EXACT = auto()
    FLOAT64 = auto()
    FLOAT32 = auto()
    FLOAT16 = auto()
    BOOLEAN = auto()
    DURATION = auto()
    DATE = auto()
    TIMESTAMP = auto()
    TIME = auto()
    UUID = auto()
    INTERVAL = auto()
    UNION = auto()
    LIST = auto()
    STRUCT = auto()
    MAP = auto()


FLOATS = frozenset([Family.FLOAT64, Family.FLOAT32, Family.FLOAT16])
NUMBERS = FLOATS | {Family.EXACT}
NESTED = frozenset([Family.JSON, Family.UNION, Family.LIST, Family.STRUCT, Family.MAP])

# What a column of JSON is known to hold, in place of a type. No stored column has either.
ANY_NUMBER = pa.decimal256(76, 76)
ANY_JSON = pa.struct([])

_EXTENSIONS = {"arrow.uuid": Family.UUID, "arrow.json": Family.JSON, "arrow.bool8": Family.BOOLEAN}
# By name, since older versions of pyarrow lack the views.
_NAMED = {
    **dict.fromkeys(["string", "large_string", "string_view"], Family.TEXT),
    **dict.fromkeys(["binary", "large_binary", "binary_view"], Family.BYTES),
    **{"double": Family.FLOAT64, "float": Family.FLOAT32, "halffloat": Family.FLOAT16},
    **{"null": Family.NULL, "bool": Family.BOOLEAN, str(ANY_JSON): Family.JSON},
}
_TESTED: list[tuple[Callable[[pa.DataType], bool], Family]] = [
    (pa.types.is_integer, Family.EXACT),
    (pa.types.is_decimal, Family.EXACT),
    (pa.types.is_date, Family.DATE),
    (pa.types.is_timestamp, Family.TIMESTAMP),
    (pa.types.is_time, Family.TIME),
    (pa.types.is_duration, Family.DURATION),
    (pa.types.is_interval, Family.INTERVAL),
    (pa.types.is_fixed_size_binary, Family.BYTES),
    (pa.types.is_union, Family.UNION),
    (pa.types.is_struct, Family.STRUCT),
    (pa.types.is_map, Family.MAP),
    (pa.types.is_nested, Family.LIST),
]


def plain(kind: pa.DataType) -> pa.DataType:
    """The type without its encoding, and without an extension that adds nothing to its values."""
    if isinstance(kind, pa.DictionaryType | pa.RunEndEncodedType):
        return plain(kind.value_type)
    if isinstance(kind, pa.BaseExtensionType) and kind.extension_name not in _EXTENSIONS:
        return plain(kind.storage_type)
    return kind


def family(kind: pa.DataType) -> Family:
    kind = plain(kind)
    if isinstance(kind, pa.BaseExtensionType):
        return _EXTENSIONS[kind.extension_name]
    return _NAMED.get(str(kind)) or next(found for test, found in _TESTED if test(kind))


def is_text(kind: pa.DataType) -> bool:
    return family(kind) == Family.TEXT


def common(first: pa.DataType, second: pa.DataType, widen: bool = False) -> pa.DataType:
    """The type as which both are read, at every depth.

    Of two floats it is the wider if `widen`. That is exact, but cannot be done to floats that have become text.
    """
    both = partial(common, widen=widen)
    kind, other = sorted([plain(first), plain(second)], key=family, reverse=True)
    families = family(kind), family(other)
    if families == (Family.LIST, Family.LIST):
        return pa.list_(both(kind.value_type, other.value_type))
    if families == (Family.MAP, Family.MAP):
        return pa.map_(both(kind.key_type, other.key_type), both(kind.item_type, other.item_type))
    if families == (Family.MAP, Family.STRUCT):
        return pa.map_(kind.key_type, reduce(both, [field.type for field in other], kind.item_type))
    if families == (Family.STRUCT, Family.STRUCT):
        fields = {field.name: field.type for field in kind}
        for field in other:
            fields[field.name] = both(fields.get(field.name, field.type), field.type)
        return pa.struct(fields)
    return other if widen and FLOATS.issuperset(families) else kind


def described(kind: pa.DataType) -> str:
    """A type's name, without what is only a matter of storage: encodings, offsets' widths and fields' order."""
    kind, group = plain(kind), family(kind)
    if group == Family.LIST:
        return f"list<{described(kind.value_type)}>"
    if group == Family.MAP:
        return f"map<{described(kind.key_type)}, {described(kind.item_type)}>"
    if group == Family.STRUCT:
        return f"struct<{', '.join(sorted(f'{field.name}: {described(field.type)}' for field in kind))}>"
    if pa.types.is_decimal(kind):
        return "number" if kind == ANY_NUMBER else f"decimal({kind.precision}, {kind.scale})"
    if group in (Family.TEXT, Family.BYTES):
        return "string" if group == Family.TEXT else "binary"
    return group.name.lower() if group in FLOATS | {Family.DATE, Family.UUID, Family.JSON} else str(kind)


def leaves(kind: pa.DataType) -> list[pa.DataType]:
    """The types of the single values within a type."""
    kind = plain(kind)
    return [leaf for index in range(kind.num_fields) for leaf in leaves(kind.field(index).type)] or [kind]
