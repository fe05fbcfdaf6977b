"""Whole numbers as people write them: `1,000`, `1.0`, `+1`, `1e3`."""

import re
import unicodedata
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from .._options import excerpt
from .spelling import as_text

_NUMBER = re.compile(r"[-+]?([0-9]+|[1-9][0-9]{0,2}([, '][0-9]{3})+)(\.[0-9]*)?([eE][-+]?[0-9]{1,3})?")
_POINT_OR_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_SWAP_MARKS = str.maketrans(".,", ",.")


def may_mark_thousands(cell: str) -> bool:
    return bool(_POINT_OR_THOUSANDS.fullmatch(cell.strip()))


def to_integers(column: pa.ChunkedArray, decimal: str | None) -> pa.ChunkedArray:
    """The column as int64, null where `parse` refuses. With no `decimal` mark, `1.000` is refused."""
    if pa.types.is_signed_integer(column.type):
        return column.cast(pa.int64())
    column = as_text(column)
    if pc.all(pc.match_substring_regex(column, "^-?[0-9]{1,18}$")).as_py():
        return column.cast(pa.int64())
    cells = pc.unique(column)
    numbers: list[int | None] = []
    for cell in cells.to_pylist():
        try:
            numbers.append(parse(cell, decimal))
        except ValueError:
            numbers.append(None)
    return pa.chunked_array(pa.array(numbers, pa.int64()).take(pc.index_in(column, cells)))


def parse(cell: str | None, decimal: str | None) -> int:
    if cell is None:
        raise ValueError("is missing")
    text = unicodedata.normalize("NFKC", cell).strip().replace("\N{MINUS SIGN}", "-")
    if decimal == ",":
        text = text.translate(_SWAP_MARKS)
    elif decimal is None and may_mark_thousands(text):
        raise ValueError(f"is {excerpt(cell)}, where the point may mark thousands; choose with --decimal")
    if not _NUMBER.fullmatch(text) or any(letter.isdigit() and not letter.isdecimal() for letter in cell):
        hint = " (for a decimal comma, pass --decimal ,)" if "," in cell and decimal != "," else ""
        raise ValueError(f"is {excerpt(cell)}, not a whole number{hint}")
    number = Decimal(re.sub("[, ']", "", text))
    if number != number.to_integral_value():
        raise ValueError(f"is {excerpt(cell)}, not a whole number")
    if not -(2**63) <= number < 2**63:
        raise ValueError(f"is {excerpt(cell)}, too large for 64 bits")
    return int(number)
