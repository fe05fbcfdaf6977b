"""Counts a column's equal cells where they lie, so that each value is spelt and sketched only once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._kernels.dispatch import Words
from ..._kernels.repeats import repeats
from ..._keys import identify, mass_of
from ...errors import SketchOverflowError
from ...io import as_text


class Counts(NamedTuple):
    """Values as text, none of them missing, and their counts. A value may be listed more than once."""

    texts: pa.Array
    counts: np.ndarray

    def take(self, rows: np.ndarray) -> "Counts":
        return Counts(self.texts.take(rows), self.counts[rows])

    def most_frequent(self, most: int, most_bytes: int) -> np.ndarray:
        """The rows of at most `most` values, whose texts fit `most_bytes`."""
        if not most:
            return np.empty(0, np.intp)
        sizes = -np.abs(self.counts)
        rows = np.argpartition(sizes, most)[:most] if most < len(sizes) else np.arange(len(sizes))
        rows = rows[np.argsort(sizes[rows])]
        return rows[np.cumsum(pc.binary_length(self.texts.take(rows)).to_numpy(), dtype=int) <= most_bytes]


NO_COUNTS = Counts(pa.array([], pa.string()), np.empty(0, np.int64))


def counted(cells: pa.Array, weights: np.ndarray | None, seed: int) -> tuple[Counts, int]:
    """The counts of a column's values, and how many of its cells hold one."""
    if _is_coded(cells):
        cells, weights = _present(cells, weights)
        codes, counts = _distinct(cells.indices, cells.indices.cast(pa.int32()).to_numpy(), weights)
        texts = as_text(cells.dictionary.take(codes))
    elif (integers := _as_integers(cells)) is not None:
        if cells.null_count:
            return counted(*_present(cells, weights), seed)
        values, counts = _distinct(cells, integers, weights)
        texts = as_text(values)
    else:
        cells, weights = _present(as_text(cells), weights)
        texts, counts = _distinct(cells, identify(cells, seed).view(np.int64), weights)
    return Counts(texts, counts), len(cells)


def counts_of_ids(cells: pa.Array, weights: np.ndarray | None, ids: Words, seed: int) -> dict[str, int]:
    """The values that have these ids, and their counts."""
    if not pa.types.is_string(cells.type):
        (cells, weights), _ = counted(cells, weights, seed)
    rows = np.flatnonzero(np.isin(identify(cells, seed), ids))
    found, _ = counted(cells.take(rows), None if weights is None else weights[rows], seed)
    return dict(zip(found.texts.to_pylist(), found.counts.tolist(), strict=True))


def netted(parts: Sequence[Counts], seed: int) -> Counts:
    """Each value once, without those whose counts cancel."""
    texts = pa.concat_arrays([part.texts for part in parts])
    total, _ = counted(texts, np.concatenate([part.counts for part in parts]), seed)
    return total if total.counts.all() else total.take(np.flatnonzero(total.counts))


def _distinct(
    cells: pa.Array, integers: np.ndarray, weights: np.ndarray | None
) -> tuple[pa.Array, np.ndarray]:
    if weights is not None and mass_of(weights) >= 2**63:
        raise SketchOverflowError("the total weight is too large: counts must stay below 2^60 in magnitude")
    firsts, counts = repeats(integers, weights)
    return cells if len(firsts) == len(cells) else cells.take(firsts), counts


def _present(cells: pa.Array, weights: np.ndarray | None) -> tuple[pa.Array, np.ndarray | None]:
    if not cells.null_count:
        return cells, weights
    valid = cells.is_valid()
    return cells.filter(valid), None if weights is None else weights[valid.to_numpy(zero_copy_only=False)]


def _is_coded(cells: pa.Array) -> bool:
    """Whether the codes of a dictionary tell which cells are missing."""
    return pa.types.is_dictionary(cells.type) and not cells.dictionary.null_count


def _as_integers(cells: pa.Array) -> np.ndarray | None:
    """The bits of each cell as one int32 or int64, if they fit."""
    kind = cells.type
    if pa.types.is_boolean(kind):
        return _as_integers(cells.cast(pa.int8()))
    is_decimal = pa.types.is_decimal(kind)
    if not len(cells) or pa.types.is_null(kind) or not (is_decimal or pa.types.is_primitive(kind)):
        return None
    size = min(kind.byte_width, 8)
    step = kind.byte_width // size
    parts = np.frombuffer(cells.buffers()[1], f"i{size}", step * len(cells), cells.offset * kind.byte_width)
    if step == 1:
        return parts if size >= 4 else parts.astype(np.int32)
    # A wide decimal mostly fits its lowest word.
    low = parts[::step].copy()
    return low if is_decimal and all((parts[at::step] == low >> 63).all() for at in range(1, step)) else None
