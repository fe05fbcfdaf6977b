"""What `diff --save` stores: sketches of a table's rows, to compare with a table of any format.

A site does not know the other's format. So it saves its cells both as they are, for a table of its own format,
and by their values, which are spelt alike in every format.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import IncompatibleSketchError
from ..io._cells import respell
from ..io._dataset import Dataset, fold
from ..io._storage import File
from ..sketches import from_bytes
from ..sketches._audit import DifferenceSketch
from . import _combining

BY_VALUE = "values"
_SPELLINGS = ("delimited", "parquet", "records", BY_VALUE)
_TIMESTAMP = r"^\d{4}-\d\d-\d\d([T ][\d:.]+(Z|[-+][\d:]+)?)?$"
_NUMBER = r"(?i)^\s*[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)\s*$"
_RESPELLINGS = [(_NUMBER, pa.float64()), (_TIMESTAMP, pa.timestamp("us")), (_TIMESTAMP, pa.timestamp("ns"))]
_REWRITINGS = [
    ("^(True|TRUE)$", "true"),
    ("^(False|FALSE)$", "false"),
    (r"^(\d\d:\d\d)$", r"\1:00"),
    (r"^(\d{4}-\d\d-\d\d)T00:00:00$", r"\1"),
]


class Layout(NamedTuple):
    """The columns in the order in which rows are hashed, which is the same at every site."""

    ids: tuple[str, ...]
    others: tuple[str, ...]

    @classmethod
    def of(cls, names: Sequence[str], ids: Sequence[str]) -> "Layout":
        alike = Counter(map(fold, names))
        plain = {name: name if alike[fold(name)] > 1 else fold(name) for name in names}
        identifying = {plain[name] for name in ids}
        return cls(tuple(sorted(identifying)), tuple(sorted(set(plain.values()) - identifying)))

    @property
    def names(self) -> list[str]:
        return [*self.ids, *self.others]


class Saved(NamedTuple):
    label: str
    layout: Layout
    # The spelling of cells as they are, unless tables of several formats were merged.
    spelling: str
    sketches: dict[str, DifferenceSketch]


def spelling_of(data: Dataset) -> str:
    if all(source.empty_is_missing for source in data.sources):
        return "delimited"
    return "parquet" if all(source.typed for source in data.sources) else "records"


def keyed(layout: Layout, sketches: dict[str, Any]) -> dict[Any, Any]:
    return {(spelling, *layout): sketch for spelling, sketch in sketches.items()}


def load(file: File) -> Saved:
    stored = _combining._load(file)
    entries = stored.items() if isinstance(stored, dict) else ()
    sketches = {key[0]: from_bytes(data) for key, data in entries if _is_ours(key)}
    if BY_VALUE not in sketches or not all(isinstance(s, DifferenceSketch) for s in sketches.values()):
        raise IncompatibleSketchError(f"{file.label} holds sketches that diff --save did not store")
    if len(sketches) < len(stored) or len(layouts := {Layout(*key[1:]) for key, _ in entries}) > 1:
        raise IncompatibleSketchError(f"{file.label} is a merge of sketches with different columns or --id")
    formats = sketches.keys() - {BY_VALUE}
    return Saved(file.label, layouts.pop(), formats.pop() if len(formats) == 1 else BY_VALUE, sketches)


def _is_ours(key: Any) -> bool:
    is_triple = isinstance(key, tuple) and len(key) == 3
    return is_triple and key[0] in _SPELLINGS and all(isinstance(names, tuple) for names in key[1:])


def by_value(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """One spelling for text that a typed format may store as one value: `1.50` and `1.5`, or `NA` and nothing."""
    cells = pc.unique(column)
    spelt = respell(cells, pa.null())
    for pattern, kind in _RESPELLINGS:
        if pc.any(fits := pc.match_substring_regex(spelt, pattern)).as_py():
            spelt = pc.coalesce(respell(pc.if_else(fits, spelt, None), kind), spelt)
    for pattern, replacement in _REWRITINGS:
        spelt = pc.replace_substring_regex(spelt, pattern, replacement)
    return spelt.take(pc.index_in(column, cells))
