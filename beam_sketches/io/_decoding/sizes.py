"""Cuts tables to a size, by what their rows take once they are decoded."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._cells import kinds

MOST_BYTES = 24 << 20
_MOST_CELLS = 1 << 21
_MOST_ROWS = 1 << 18
_WITHOUT_VIEW = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}


def most_rows(columns: int) -> int:
    return max(1, min(_MOST_CELLS // columns, _MOST_ROWS))


def small_tables(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    """The batch itself if it is small. Only a single row may be larger than `MOST_BYTES`."""
    step = most_rows(batch.num_columns)
    if len(batch) <= step and sum(map(_at_most_bytes, batch.columns)) <= MOST_BYTES:
        yield batch
        return
    for start in range(0, len(batch), step):
        rows = batch.slice(start, step)
        totals = np.cumsum(sum(map(_row_bytes, rows.columns)))
        target = MOST_BYTES if totals[-1] <= MOST_BYTES else MOST_BYTES // 3
        low = 0
        while low < len(rows):
            high = max(low + 1, int(totals.searchsorted(target + (totals[low - 1] if low else 0), "right")))
            yield pa.RecordBatch.from_arrays([_copy(cells[low:high]) for cells in rows], rows.schema.names)
            low = high


def _copy(cells: pa.Array) -> pa.Array:
    """A slice would keep the whole alive, and bring all of it into a pickle."""
    if pa.types.is_dictionary(cells.type) and cells.dictionary.nbytes > MOST_BYTES // 24:
        return cells.dictionary_decode().dictionary_encode().cast(cells.type)
    return pa.concat_arrays([cells])


def _at_most_bytes(cells: pa.Array) -> int:
    if pa.types.is_dictionary(cells.type):
        return int(cells.nbytes + len(cells) * _row_bytes(cells.dictionary).max(initial=0))
    return int(cells.nbytes + (_row_bytes(cells).sum() if "dictionary<" in str(cells.type) else 0))


def _row_bytes(cells: pa.Array) -> NDArray[np.int64]:
    kind = cells.type
    if not len(cells):
        return np.zeros(0, np.int64)
    if isinstance(kind, pa.BaseExtensionType):
        return _row_bytes(cells.storage)
    if pa.types.is_dictionary(kind):
        sizes = pa.array(_row_bytes(cells.dictionary)).take(cells.indices)
        return np.asarray(sizes.fill_null(4))
    if pa.types.is_struct(kind):
        return sum(map(_row_bytes, cells.flatten()), np.ones(len(cells), np.int64))
    if isinstance(kind, pa.ListType | pa.LargeListType):  # maps too
        offsets = cells.offsets.to_numpy()
        items = _row_bytes(cells.values[offsets[0] : offsets[-1]])
        return np.diff(np.concatenate([[0], items.cumsum()])[offsets - offsets[0]]) + 4
    if kind in (pa.string(), pa.binary(), pa.large_string(), pa.large_binary()):
        width = 4 if kind in (pa.string(), pa.binary()) else 8
        offsets = np.frombuffer(cells.buffers()[1], f"i{width}", len(cells) + 1, cells.offset * width)
        return np.diff(offsets).astype(np.int64) + width
    return np.full(len(cells), -(-cells.nbytes // len(cells)))


def without_views(kind: pa.DataType) -> pa.DataType:
    """Polars and DataFusion write text as views, which few of Arrow's functions take."""
    if not any(str(leaf) in _WITHOUT_VIEW for leaf in kinds.leaves(kind)):
        return kind
    fields = [kind.field(index) for index in range(kind.num_fields)]
    fields = [field.with_type(without_views(field.type)) for field in fields]
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, without_views(kind.value_type), kind.ordered)
    if pa.types.is_struct(kind):
        return pa.struct(fields)
    if pa.types.is_map(kind):
        return pa.map_(*fields[0].type)
    if isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType):
        return pa.large_list(fields[0])
    return _WITHOUT_VIEW.get(str(kind), kind)
