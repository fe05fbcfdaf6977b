"""Matches two sides' keys exactly, by their ids.

No sketch can prove that a set lies within a larger one, so this shuffles 16 bytes for each key of each side.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import apache_beam as beam
import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.records import net_records
from ...results import Overlap
from ...sketches._key_sets import counted_overlap
from ...transforms._engine import MergeBytesFn, combine_keys, flatten

_KEYS_A_SHARD = 2**18


class Matches(NamedTuple):
    """For each side, `alone` has the number of keys that the other lacks, and `ids` those keys if they are few."""

    both: int
    alone: list[int]
    ids: list[Words]

    @classmethod
    def total(cls, shards: Iterable["Matches"], capacity: int) -> "Matches":
        both, alone, ids = 0, [0, 0], [np.empty(0, np.uint64)] * 2
        for shard in shards:
            both += shard.both
            for side in (0, 1):
                alone[side] += shard.alone[side]
                ids[side] = _if_few(np.append(ids[side], shard.ids[side]), alone[side], capacity)
        return cls(both, alone, ids)

    @property
    def overlap(self) -> Overlap:
        return counted_overlap(self.alone[0], self.alone[1], self.both)


def matched(left: Words, right: Words, capacity: int) -> Matches:
    """Of netted records, which are rows of an id and a count."""
    shared = np.intersect1d(left[:, 0], right[:, 0], assume_unique=True)
    alone = [np.setdiff1d(side[:, 0], shared, assume_unique=True) for side in (left, right)]
    return Matches(len(shared), list(map(len, alone)), [_if_few(ids, len(ids), capacity) for ids in alone])


def matched_in_pipeline(sides: Sequence[beam.PCollection], keys: float, capacity: int) -> beam.PCollection:
    """From arrays of records to the `Matches` of each shard. `keys` is about how many there are in all."""
    shards = math.ceil(keys / _KEYS_A_SHARD) or 1
    dealt = [
        records | f"Match.Deal{side}" >> beam.FlatMap(_dealt, side, shards)
        for side, records in enumerate(sides)
    ]
    each_side = beam.combiners.TupleCombineFn(MergeBytesFn(_netted), MergeBytesFn(_netted))
    netted = combine_keys(flatten(dealt, "Match.Both"), each_side, tuple[bytes, bytes], "Match.Net")
    return netted | "Match.Shards" >> beam.Values() | "Match" >> beam.Map(_of_shard, capacity)


def _if_few(ids: Words, count: int, capacity: int) -> Words:
    return ids if count <= capacity else np.empty(0, np.uint64)


def _dealt(records: np.ndarray, side: int, shards: int) -> Iterator[tuple[int, tuple[bytes, bytes]]]:
    """A shard is a range of ids."""
    netted = _as_records(_netted([records.tobytes()]))
    numbers, starts = np.unique((netted[:, 0] >> 32) * shards >> 32, return_index=True)
    for number, part in zip(numbers.tolist(), np.split(netted, starts)[1:], strict=True):
        yield number, (b"", part.tobytes()) if side else (part.tobytes(), b"")


def _netted(pieces: list[bytes]) -> bytes:
    return bytes(net_records(b"".join(pieces), 2))


def _as_records(data: bytes) -> Words:
    return np.frombuffer(data, np.uint64).reshape(-1, 2)


def _of_shard(sides: tuple[bytes, bytes], capacity: int) -> Matches:
    return matched(_as_records(sides[0]), _as_records(sides[1]), capacity)
