"""Turns batches of keys into 64-bit words under a seed."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa

from .._kernels.dispatch import Words
from .._kernels.objects import (
    ID,
    KIND,
    TUPLE,
    hash_objects,
    record_of,
)
from .arrow import hash_array
from .batches import Batch, Columns, as_batch
from .payloads import PayloadHasher
from .values import Key

# Keys are hashed this many at a time, so that their words are still in cache when they are counted.
_BLOCK = 32_768


class Hasher(PayloadHasher):
    """Takes a batch of any of the three kinds."""

    def __reduce__(self) -> tuple[Callable[[int, int], "Hasher"], tuple[int, int]]:
        return hasher_for, (self.seed, self.mode)

    def __call__(self, batch: Batch) -> Words:
        if isinstance(batch, list):
            out = np.empty(len(batch), np.uint64)
            hash_objects(self.scheme, self.mode, batch, out)
            return out
        if isinstance(batch, pa.ChunkedArray):
            chunks = [hash_array(self, chunk) for chunk in batch.chunks] or [np.empty(0, np.uint64)]
            return chunks[0] if len(chunks) == 1 else np.concatenate(chunks)
        return self._of_columns(batch) if isinstance(batch, Columns) else hash_array(self, batch)

    def members(self, batch: Batch) -> Words:
        return np.zeros(len(batch), np.uint64) if self.mode == KIND else hasher_for(self.seed, ID)(batch)

    def _of_columns(self, table: Columns) -> Words:
        if table.names is None:
            members = np.empty((len(table), len(table.columns)), np.uint64)
            for i, column in enumerate(table.columns):
                members[:, i] = self.members(column)
            return self.rows(members, TUPLE)
        sums, names = np.zeros(len(table), np.uint64), self.members(table.names)
        for i, column in enumerate(table.columns):
            sums += self.entries(names[i : i + 1], self.members(column))
        return self.dicts(sums)


@lru_cache(maxsize=256)
def hasher_for(seed: int, mode: int = ID) -> Hasher:
    return Hasher(seed, mode)


def identify(keys: "Iterable[Key] | Batch", seed: int) -> Words:
    """The id of each key in a batch of any kind."""
    return hasher_for(seed, ID)(as_batch(keys))


def identify_one(key: Key, seed: int) -> int:
    return int.from_bytes(record_of(hasher_for(seed, ID).scheme, 2, key, 0)[:8], "little")


def blocks(batch: Batch) -> Iterator[tuple[slice, Batch]]:
    """Cuts a batch into pieces that hash well, each with its rows."""
    start = 0
    for chunk in batch.chunks if isinstance(batch, pa.ChunkedArray) else [batch]:
        # A dictionary is hashed once for each piece, so its pieces are kept far longer than it.
        step = max(_BLOCK, 64 * len(chunk.dictionary)) if isinstance(chunk, pa.DictionaryArray) else _BLOCK
        for first in range(0, len(chunk), step):
            piece = chunk if len(chunk) <= step else chunk[first : first + step]
            yield slice(start, start + len(piece)), piece
            start += len(piece)
