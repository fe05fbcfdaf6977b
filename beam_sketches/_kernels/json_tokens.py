"""Splits JSON into its values, and keeps the text of each. The twins go value by value, and are slow."""

import json
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .dispatch import kernel


class Kind(IntEnum):
    BAD = 0  # a document that is not JSON, or is nested too deep, or repeats a name within an object
    BLANK = 1
    NULL = 2
    BOOLEAN = 3
    INTEGER = 4  # of up to 18 digits
    FRACTION = 5  # or a longer integer
    RARE_NUMBER = 6  # with an exponent, or a negative zero, NaN or infinity
    STRING = 7
    LIST = 8
    OBJECT = 9


class _Number(NamedTuple):
    token: str


_Value = dict[str, "_Value"] | list["_Value"] | _Number | str | bool | None
_Node = tuple[Kind, int, str | None, int, bytes]


@kernel
def json_nodes(
    text: bytes | memoryview, starts: NDArray[np.int64], ends: NDArray[np.int64], most_depth: int
) -> tuple[bytes, bytes, bytes, list[str]]:
    """Every value of the documents `text[start:end]`, which must be UTF-8, each before its members.

    Gives int32 rows of (kind, depth, name or -1, number of members), the int32 offsets and the bytes of the
    values' texts (a string's without escapes, a number's as written), and the names, once for each depth.
    """
    rows, offsets, texts = array("i"), array("i", [0]), bytearray()
    numbers: dict[tuple[int, str], int] = {}
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        document = bytes(text[start:end])
        try:
            nodes = _parsed(document, most_depth)
        except (ValueError, RecursionError):
            nodes = [(Kind.BAD if document.strip(b" \t\r\n") else Kind.BLANK, 0, None, 0, b"")]
        for kind, depth, name, members, own_text in nodes:
            number = -1 if name is None else numbers.setdefault((depth, name), len(numbers))
            rows.extend((kind, depth, number, members))
            texts += own_text
            offsets.append(len(texts))
    return rows.tobytes(), offsets.tobytes(), bytes(texts), [name for _, name in numbers]


def why_bad(document: bytes, most_depth: int) -> str | None:
    """What makes a document `BAD`; `None` if it is only too deep."""
    try:
        _parsed(document, most_depth)
    except UnicodeEncodeError:
        return "a \\u escape is half of a surrogate pair"
    except json.JSONDecodeError as error:
        return f"not JSON ({error.msg}, at character {error.pos + 1})"
    except ValueError as error:
        return str(error)
    except RecursionError:
        pass
    return None


def _parsed(document: bytes, most_depth: int) -> list[_Node]:
    return list(_nodes(_decode(document.decode()), None, 0, most_depth))


def _unique_fields(pairs: list[tuple[str, _Value]]) -> dict[str, _Value]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError(f"the field {Counter(name for name, _ in pairs).most_common(1)[0][0]!r} is repeated")
    return record


_decode = json.JSONDecoder(
    object_pairs_hook=_unique_fields, parse_int=_Number, parse_float=_Number, parse_constant=_Number
).decode


def _nodes(value: _Value, name: str | None, depth: int, most_depth: int) -> Iterator[_Node]:
    if name is not None:
        name.encode()  # refuses half a surrogate pair
    if isinstance(value, dict | list):
        if depth >= most_depth:
            raise RecursionError
        yield Kind.OBJECT if isinstance(value, dict) else Kind.LIST, depth, name, len(value), b""
        for key, member in value.items() if isinstance(value, dict) else ((None, item) for item in value):
            yield from _nodes(member, key, depth + 1, most_depth)
    elif isinstance(value, _Number):
        yield _kind_of_number(value.token), depth, name, 0, value.token.encode()
    elif isinstance(value, str):
        yield Kind.STRING, depth, name, 0, value.encode()
    elif value is None:
        yield Kind.NULL, depth, name, 0, b""
    else:
        yield Kind.BOOLEAN, depth, name, 0, b"true" if value else b"false"


def _kind_of_number(token: str) -> Kind:
    if re.search(r"[eEIN]|^-[0.]+$", token):
        return Kind.RARE_NUMBER
    return Kind.INTEGER if re.fullmatch(r"-?\d{1,18}", token) else Kind.FRACTION


@kernel
def json_item_ends(text: bytes) -> bytes:
    """In text that starts an item of an array, the int64 offsets of the commas or bracket that end items."""
    ends, depth = array("q"), 0
    for token in re.finditer(rb'"(?:[^"\\]++|\\.?)*+"?|[][{},]', text, re.DOTALL):
        depth += (token[0] in b"[{") - (token[0] in b"]}")
        if depth < 0 or (token[0] == b"," and not depth):
            ends.append(token.start())
        if depth < 0:
            break
    return ends.tobytes()
