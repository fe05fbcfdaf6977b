"""Brings every kind of batch to one of three: a list, an Arrow array, or columns side by side."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from .canonical import arrow_unit, unsupported
from .values import Key

# Each has len() and slices.
Batch: TypeAlias = "list[Key] | pa.Array | pa.ChunkedArray | Columns"


@dataclass(frozen=True)
class Columns:
    """Rows held by column. A row is a dict if there are `names`, otherwise a tuple."""

    columns: list[Batch]
    names: list[Any] | None
    length: int

    def __post_init__(self) -> None:
        if self.names is not None and len(set(self.names)) < len(self.names):
            raise ValueError(f"a row cannot be a key when column names repeat: {self.names}")

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, rows: slice) -> "Columns":
        return Columns([column[rows] for column in self.columns], self.names, len(range(self.length)[rows]))


def is_table(batch: Any) -> bool:
    return isinstance(batch, pa.Table | pa.RecordBatch) or _is_pandas(batch, "DataFrame")


def as_batch(keys: Any) -> Batch:
    if isinstance(keys, list | pa.Array | pa.ChunkedArray | Columns):
        return keys
    if isinstance(keys, np.ndarray):
        return _of_numpy(keys)
    if isinstance(keys, pa.Table | pa.RecordBatch):
        return Columns(keys.columns, keys.schema.names, len(keys))
    if _is_pandas(keys, "DataFrame"):
        return Columns([_of_pandas(column) for _, column in keys.items()], list(keys.columns), len(keys))
    if _is_pandas(keys, "Series", "Index", "ExtensionArray"):
        return _of_pandas(keys)
    if isinstance(keys, range) and max(abs(keys.start), abs(keys.stop), abs(keys.step)) < 2**62:
        return pa.array(np.arange(len(keys), dtype=np.int64) * keys.step + keys.start)
    if hasattr(keys, "__arrow_c_stream__"):
        return pa.chunked_array(keys)
    require_iterable(keys)
    return list(keys)


def require_iterable(keys: Any) -> None:
    # Iterating over these would count letters, or drop a Counter's counts, without a word.
    if isinstance(keys, str | bytes | bytearray | Mapping) or not isinstance(keys, Iterable):
        raise TypeError(
            f"expected a batch (a list, array or table), not one {type(keys).__name__}. "
            "For single keys use add(), or leave out input_batched=True"
        )


def select(table: Any, names: str | Sequence[str]) -> Batch:
    """One column of an Arrow or pandas table, or several as tuples."""
    if not isinstance(names, str):
        return Columns([select(table, name) for name in names], None, len(table))
    present = list(table.columns) if _is_pandas(table, "DataFrame") else table.schema.names
    if present.count(names) != 1:
        raise ValueError(f"column {names!r} is {'repeated' if names in present else 'not'} among {present}")
    return as_batch(table[names])


def tallied(batch: Batch) -> tuple[Batch, np.ndarray] | None:
    """A dictionary-encoded batch as the values that it uses and how often, where that is much shorter."""
    if isinstance(batch, list | Columns):
        return None
    chunks = batch.chunks if isinstance(batch, pa.ChunkedArray) else [batch]
    if not chunks or not isinstance(chunks[0], pa.DictionaryArray):
        return None
    if 4 * sum(len(chunk.dictionary) + 256 for chunk in chunks) > len(batch):
        return None
    values, counts = [], []
    for chunk in chunks:
        size, step = len(chunk.dictionary), max(65_536, len(chunk.dictionary))
        codes = (chunk.indices.drop_null() if chunk.indices.null_count else chunk.indices).to_numpy()
        tally = np.zeros(size, np.int64)
        for start in range(0, len(codes), step):
            tally += np.bincount(codes[start : start + step].astype(np.intp), minlength=size)
        used = np.flatnonzero(tally)
        nulls = [chunk.indices.null_count] if chunk.indices.null_count else []
        values.append(pa.DictionaryArray.from_arrays(used, chunk.dictionary))
        values.append(pa.DictionaryArray.from_arrays(pa.nulls(len(nulls), pa.int64()), chunk.dictionary))
        counts += [tally[used], np.array(nulls, np.int64)]
    return pa.chunked_array(values), np.concatenate(counts)


def take(batch: Batch, rows: np.ndarray) -> Batch:
    if isinstance(batch, list):
        return [batch[row] for row in rows.tolist()]
    if isinstance(batch, Columns):
        return Columns([take(column, rows) for column in batch.columns], batch.names, len(rows))
    try:
        return batch.take(rows)
    except pa.ArrowNotImplementedError:  # views and run-end encoding
        return [value for row in rows.tolist() for value in as_list(batch[row : row + 1])]


def as_list(batch: Batch) -> list[Any]:
    """The keys of a batch as Python values."""
    if isinstance(batch, list):
        return batch
    if isinstance(batch, Columns):
        rows = list(zip(*map(as_list, batch.columns), strict=True)) if batch.columns else [()] * len(batch)
        return rows if batch.names is None else [dict(zip(batch.names, row, strict=True)) for row in rows]
    values = batch.to_pylist()
    return [_with_dicts(value, batch.type) for value in values] if "map<" in str(batch.type) else values


def _with_dicts(value: Any, kind: pa.DataType) -> Any:
    """Arrow gives a map as a list of pairs, and only newer versions can be told not to."""
    if value is None or "map<" not in str(kind):
        return value
    if pa.types.is_map(kind):
        return {name: _with_dicts(item, kind.item_type) for name, item in value}
    if pa.types.is_struct(kind):
        return {field.name: _with_dicts(value[field.name], field.type) for field in kind}
    if isinstance(value, list) and "list" in str(kind).partition("<")[0]:
        return [_with_dicts(item, kind.value_type) for item in value]
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return _with_dicts(value, kind.value_type)
    raise unsupported(f"{kind} (Arrow)")


def _is_pandas(value: Any, *class_names: str) -> bool:
    return any(
        kind.__name__ in class_names and kind.__module__.startswith("pandas") for kind in type(value).__mro__
    )


def _of_pandas(column: Any) -> Batch:
    if isinstance(column.dtype, np.dtype):
        return _of_numpy(np.asarray(column))
    values = getattr(column, "array", column)
    if _is_pandas(values, "Categorical"):
        categories, codes = _of_pandas(values.categories), values.codes
        if isinstance(categories, list | Columns):
            return take([*as_list(categories), None], codes)  # code -1 is a missing value
        return categories.take(pa.array(codes, mask=codes < 0))
    if _is_pandas(values, "DatetimeArray"):
        return pa.array(values.tz_convert(None).to_numpy()).view(pa.timestamp(values.unit, "UTC"))
    return pa.array(values) if hasattr(values, "__arrow_array__") else list(values)


def _of_numpy(array: np.ndarray) -> Batch:
    if array.ndim == 0:
        raise TypeError("expected a batch, not a 0-dimensional array")
    if array.ndim > 1:
        return Columns([_of_numpy(array[:, i]) for i in range(array.shape[1])], None, len(array))
    if array.dtype.names:
        return Columns([_of_numpy(array[name]) for name in array.dtype.names], None, len(array))
    kind = array.dtype.kind
    if kind in "OSUT" or array.dtype == np.longdouble:
        return array.tolist()
    if kind not in "biufMm":
        raise unsupported(array.dtype)
    mask = np.ma.getmaskarray(array) if isinstance(array, np.ma.MaskedArray) else None
    native = f"{kind}8[{arrow_unit(array.dtype)}]" if kind in "Mm" else array.dtype.newbyteorder("=")
    values = np.ascontiguousarray(array, native)
    return pa.array(values, mask=mask if kind not in "Mm" or mask is None else mask | np.isnat(values))
