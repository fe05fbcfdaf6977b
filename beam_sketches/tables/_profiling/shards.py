"""A table's columns are dealt to shards, each of which is combined by itself.

Every shard counts every row, so a column knows how many rows lacked it altogether.
"""

import pickle
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar
from zlib import crc32

import apache_beam as beam

from ...io import fold
from ...sketches import Sketch, from_bytes
from .._columns import Column, ColumnSketches, ColumnState, Sizes
from .._comparing import partners_of

SHARDS = 16
Answer = TypeVar("Answer")
# Takes one column of each side, or None for a side that lacks it.
Question = Callable[[Sequence[Column | None]], Answer]


def shard_of(column: str) -> int:
    return _hashed(column) % SHARDS


@lru_cache(maxsize=4096)
def _hashed(column: str) -> int:
    """The same for two names that may be those of one column."""
    return crc32(fold(column).encode(errors="surrogatepass"))


class Pass(NamedTuple):
    """One of several passes over the files, each of which takes its share of the columns."""

    number: int
    passes: int

    def takes(self, column: str) -> bool:
        return _hashed(column) // SHARDS % self.passes == self.number


class Side(NamedTuple):
    """How the columns of one table are kept. `names` is as in `ColumnState`."""

    number: int
    sizes: Sizes
    names: int
    from_folders: Sequence[str]


class Shard:
    """Some columns of one side: states of those that were read, or the bytes of those that were stored."""

    def __init__(self, side: Side) -> None:
        self.side, self.rows = side, 0
        self.read: dict[str, ColumnState] = {}
        self.stored: dict[str, list[tuple[str, bytes]]] = {}

    def state_of(self, name: str) -> ColumnState:
        if name not in self.read:
            self.read[name] = ColumnState(self.side.sizes, self.side.names)
        return self.read[name]

    def merge(self, other: "Shard") -> None:
        self.rows += other.rows
        for name, state in other.read.items():
            self.state_of(name).merge(state)
        for name, parts in other.stored.items():
            self.stored.setdefault(name, []).extend(parts)

    def column(self, name: str) -> Column:
        if name in self.read:
            return self.read[name].column(name, self.rows, name in self.side.from_folders)
        parts: dict[str, Sketch] = {}
        for part, data in self.stored[name]:
            parts[part] = from_bytes(data) + parts[part] if part in parts else from_bytes(data)
        return Column.of_sketches(name, ColumnSketches.of_parts(parts))


class ShardCoder(beam.coders.Coder):
    def encode(self, shard: Shard) -> bytes:
        return pickle.dumps(shard, pickle.HIGHEST_PROTOCOL)

    def decode(self, encoded: bytes) -> Shard:
        shard: Shard = pickle.loads(encoded)
        return shard

    def estimate_size(self, shard: Shard) -> int:
        # Beam samples sizes for its metrics, and would otherwise encode to find out.
        stored = sum(len(data) for parts in shard.stored.values() for _, data in parts)
        return stored + sum(state.size for state in shard.read.values())

    def to_type_hint(self) -> type:
        return Shard


beam.coders.registry.register_coder(Shard, ShardCoder)
_Sides = tuple[Shard, ...]


class MergeShardsFn(beam.CombineFn, Generic[Answer]):
    """Gives a list of answers, one for each column of the shard."""

    def __init__(self, sides: Sequence[Side], question: Question[Answer]) -> None:
        super().__init__()
        self._sides, self._question = sides, question

    def create_accumulator(self) -> _Sides:
        return tuple(map(Shard, self._sides))

    def add_input(self, sides: _Sides, shard: Shard) -> _Sides:
        sides[shard.side.number].merge(shard)
        return sides

    def merge_accumulators(self, accumulators: Iterable[_Sides]) -> _Sides:
        rest = iter(accumulators)
        total = next(rest, None) or self.create_accumulator()
        for sides in rest:
            for shard in sides:
                self.add_input(total, shard)
        return total

    def extract_output(self, sides: _Sides) -> list[Answer]:
        return [
            self._question(
                [None if name is None else side.column(name) for side, name in zip(sides, names, strict=True)]
            )
            for names in _matched([[*side.read, *side.stored] for side in sides])
        ]

    def get_accumulator_coder(self) -> beam.coders.Coder:
        return beam.coders.TupleCoder([ShardCoder()] * len(self._sides))


def _matched(sides: list[list[str]]) -> list[tuple[str | None, ...]]:
    """What one or two sides call each column. Letter case and spacing need not match."""
    if len(sides) == 1:
        return [(name,) for name in sides[0]]
    left, right = sides
    partners = partners_of(left, right)
    only_right = [(None, name) for name in right if name not in partners.values()]
    return [*((name, partners.get(name)) for name in left), *only_right]
