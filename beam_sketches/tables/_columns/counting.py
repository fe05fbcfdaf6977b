"""Counts a column's equal cells where they lie, so that each value is spelt and sketched only once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._kernels.dispatch import Words
from ..._kernels.mixing import mix
from ..._kernels.tallies import tally_ids
from ..._keys import identify, mass_of
from ...errors import SketchOverflowError
from ...io import as_text
from .bits import bits_of


class Counts(NamedTuple):
    """Values as text, none of them missing, and their counts. A value may be listed more than once."""

    texts: pa.Array
    counts: np.ndarray

    @property
    def size(self) -> int:
        """In bytes."""
        return int(self.texts.get_total_buffer_size())

    def __reduce__(self) -> tuple[Callable[..., "Counts"], tuple[pa.Buffer, np.ndarray, np.ndarray]]:
        """Lengths and counts mostly fit a byte each, which more than halves a wide table's shuffle."""
        texts = pa.concat_arrays([self.texts])  # without what a slice leaves out
        lengths = pc.binary_length(texts).to_numpy()
        return _unpickled, (texts.buffers()[2], _narrowed(lengths), _narrowed(self.counts))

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


def _narrowed(numbers: np.ndarray) -> np.ndarray:
    reach = max(int(numbers.max(initial=0)), -int(numbers.min(initial=0)))
    return numbers.astype(np.min_scalar_type(-reach - 1) if reach < 2**31 else np.int64)


def _unpickled(letters: pa.Buffer, lengths: np.ndarray, counts: np.ndarray) -> Counts:
    offsets = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, dtype=np.int32, out=offsets[1:])
    texts = pa.Array.from_buffers(pa.string(), len(lengths), [None, pa.py_buffer(offsets), letters])
    return Counts(texts, counts.astype(np.int64))


NO_COUNTS = Counts(pa.array([], pa.string()), np.empty(0, np.int64))


def spelt(cells: pa.Array, weights: np.ndarray | None) -> Counts:
    """Each cell that holds a value, by itself."""
    texts, weights = _present(as_text(cells), weights)
    return Counts(texts, np.ones(len(texts), np.int64) if weights is None else weights)


def counted(cells: pa.Array, weights: np.ndarray | None, seed: int) -> tuple[Counts, int]:
    """The counts of a column's values, and how many of its cells hold one."""
    if weights is not None and mass_of(weights) >= 2**63:
        raise SketchOverflowError("the total weight is too large: counts must stay below 2^60 in magnitude")
    is_coded = _is_coded(cells)
    if (bits := bits_of(cells.indices if is_coded else cells)) is None:
        texts, weights = spelt(cells, weights)
        return Counts(*_distinct(texts, identify(texts, seed), weights)), len(texts)
    cells, weights = _present(cells, weights)
    if is_coded and weights is None and len(cells.dictionary) <= len(cells):
        counts = np.bincount(cells.indices.to_numpy().astype(np.intp))
        values, counts = cells.dictionary.take(np.flatnonzero(counts)), counts[counts != 0]
    else:
        weights = np.ones(len(cells), np.int64) if weights is None else weights
        values, counts = _distinct(cells, mix(bits.astype(np.int64, copy=False).view(np.uint64)), weights)
    return Counts(as_text(values), counts), len(cells)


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


def _distinct(cells: pa.Array, ids: Words, weights: np.ndarray) -> tuple[pa.Array, np.ndarray]:
    firsts, counts = np.empty((2, len(ids)), np.int64)
    distinct = tally_ids(ids, np.require(weights, np.int64, ["C", "A"]), firsts, counts)
    return cells if distinct == len(cells) else cells.take(firsts[:distinct]), counts[:distinct].copy()


def _present(cells: pa.Array, weights: np.ndarray | None) -> tuple[pa.Array, np.ndarray | None]:
    if not cells.null_count:
        return cells, weights
    valid = cells.is_valid()
    return cells.filter(valid), None if weights is None else weights[valid.to_numpy(zero_copy_only=False)]


def _is_coded(cells: pa.Array) -> bool:
    """Whether the codes of a dictionary tell which cells are missing."""
    return pa.types.is_dictionary(cells.type) and not cells.dictionary.null_count
