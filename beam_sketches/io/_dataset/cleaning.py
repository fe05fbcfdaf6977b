"""What the options ask of a column's cells: trimming, folding, and taking some for missing."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from .._cells import as_text, each_value, folded, has_empty, is_text, kinds, numbers_as_text, respell
from .._formats import Source

_HOLDING_TEXT = kinds.NESTED | {kinds.Family.TEXT, kinds.Family.BYTES}


def cleaned(column: pa.ChunkedArray, source: Source) -> pa.ChunkedArray:
    if source.options.trim and is_text(column.type):
        column = each_value(column, lambda cells: pc.utf8_trim_whitespace(as_text(cells)))
    if nulls := null_values(source):
        column = _with_nulls(column, nulls)
    if source.options.fold_text and kinds.family(column.type) in _HOLDING_TEXT:
        column = each_value(column, lambda cells: folded(as_text(cells)))
    return column


def null_values(source: Source) -> list[str]:
    nulls = [value for value in source.options.null_values if value or source.empty_is_missing]
    if source.sparse:  # JSON's numbers are spelt by now
        nulls += numbers_as_text(pa.array(nulls, pa.string())).drop_null().to_pylist()
    return nulls


def _with_nulls(column: pa.ChunkedArray, nulls: Sequence[str]) -> pa.ChunkedArray:
    if nulls == [""] and pa.types.is_string(column.type):
        if not any(map(has_empty, column.chunks)):
            return column
        missing = pc.equal(pc.binary_length(column), 0)
    else:
        spelt = pa.array(nulls, pa.string())
        if kinds.family(column.type) != kinds.Family.BOOLEAN:  # where 0 would be false
            spelt = respell(spelt, kinds.plain(column.type), null_words=True).drop_null()
        if not len(spelt):
            return column
        missing = each_value(column, lambda cells: pc.is_in(as_text(cells), spelt)).cast(pa.bool_())
    if not pc.any(missing).as_py():
        return column
    # A null in the mask gives a null, whatever the column's type.
    return column.filter(pc.if_else(missing, None, True), null_selection_behavior="emit_null")
