"""One spelling for text that a typed format may store as one value: `1.50` and `1.5`, or `NA` and nothing.

It stands in for the other side's types where those are not known, as at a site that saves a sketch.
"""

from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from ...io import Reading, as_text, corrected_cells, kinds, where

BY_VALUE = "values"
# A whole number of 16 digits or more is an id, which keeps them all.
_NUMBER = r"(?i)^\s*[-+]?(\d{1,15}|(\d+\.\d*|\.\d+|\d+e[-+]?\d+)(e[-+]?\d+)?|inf|infinity)\s*$"
_TIMESTAMP = r"^\d{4}-\d\d-\d\d([T ][\d:.]+(Z|[-+][\d:]+)?)?$"
_REWRITINGS = [
    ("^(True|TRUE)$", "true"),
    ("^(False|FALSE)$", "false"),
    (r"^(\d\d:\d\d)$", r"\1:00"),
    (r"^(\d{4}-\d\d-\d\d)T00:00:00$", r"\1"),
]
# Version 1 left these as they were.
_CLOCK = r"^\d\d:\d\d:\d\d\.\d*0$"
_UPPER_UUID = r"^[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}$"
_NESTED = r"^[\[{]"


def by_value(text: pa.Array) -> tuple[pa.Array, bool]:
    """Also whether version 1 may have spelt any of them otherwise, in this format or another."""
    encoded = text.dictionary_encode()
    cells = as_text(encoded.dictionary, Reading(pa.null(), null_words=True))
    numbers = pc.match_substring_regex(cells, _NUMBER)
    cells = _read(numbers, cells, pa.float64())
    cells = _read(pc.match_substring_regex(cells, _TIMESTAMP), cells, pa.timestamp("ns"))
    for pattern, replacement in _REWRITINGS:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    clocks, uuids, nested = (pc.match_substring_regex(cells, it) for it in (_CLOCK, _UPPER_UUID, _NESTED))
    spelt = _read(nested, _read(clocks, where(uuids, cells, pc.ascii_lower), pa.time64("ns")), kinds.ANY_JSON)
    corrected = bool(nested.true_count) or not spelt.equals(cells) or _were_rounded(cells.filter(numbers))
    return spelt.take(encoded.indices), corrected


def _read(chosen: pa.Array, cells: pa.Array, kind: pa.DataType) -> pa.Array:
    return where(chosen, cells, partial(as_text, reading=Reading(kind)))


def _were_rounded(numbers: pa.Array) -> bool:
    """Version 1 made a float of every number, but for those like `007`."""
    numbers = numbers.filter(pc.invert(pc.match_substring_regex(numbers, r"^\s*[-+]?0\d")))
    try:
        floats = numbers.cast(pa.float64())
    except pa.ArrowInvalid:
        return True
    return (
        not as_text(floats).equals(numbers) or corrected_cells(pa.table([floats], ["floats"]), "floats") > 0
    )
