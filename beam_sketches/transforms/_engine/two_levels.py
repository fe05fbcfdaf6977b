"""Merges partial sketches, in two levels where it can, so that no worker gets every bundle's sketch of a hot key."""

import secrets
from collections.abc import Iterable
from itertools import chain
from typing import Generic

import apache_beam as beam

from ...sketches import Sketch
from ...sketches._core import access
from .combine import MergeEachFn, MergeFn, Sketches
from .groups import Carrying, Group, combine_groups, combine_keys, group_id, is_global
from .plumbing import Hint, flatten, group_of, keyed
from .sketching import Part
from .windows import answers_once, may_preaggregate

# Of 10,000 bundles, a shard merges about 160 sketches, and the last step 64.
SHARDS = 64
# A smaller partial takes about as long to merge as to receive, so a first level would only add to its cost.
_HEAVY_BYTES = 1024
_LIGHT_SHARD = b"\xff"

# A group, and its part as bytes.
_Packed = tuple[Group, bytes]


def merge_parts(
    partials: beam.PCollection, merger: MergeFn | MergeEachFn, output_type: Hint, label: str
) -> beam.PCollection:
    """`(group, what merger gives)` for each group, window and pane."""
    # With more panes than one, the first level's firings would decide what each of them holds.
    if not (answers_once(partials.windowing) and may_preaggregate(partials.windowing)):
        return combine_groups(partials, merger, output_type, label)
    group = group_of(partials)
    sharded_type, packed_type = keyed(bytes, partials.element_type), keyed(bytes, keyed(group, bytes))
    # In a stream all go through the first level, so that one shuffle judges what is late.
    bypass = partials.is_bounded and not is_global(group)
    route = beam.ParDo(_Route(merger, bypass, partials.is_bounded))
    if bypass:
        light, sharded = partials | f"{label}.Route" >> route.with_outputs("heavy", main="light")
        light.element_type, sharded.element_type = packed_type, sharded_type
    else:
        sharded = partials | f"{label}.Route" >> route.with_output_types(sharded_type)
    shards = combine_keys(sharded, Carrying(_Packing(merger), group), keyed(group, bytes), f"{label}.Shards")
    packed = shards | f"{label}.Unshard" >> beam.Map(_unsharded).with_output_types(packed_type)
    if bypass:
        packed = flatten([packed, light], f"{label}.All")
    # What is left is little, and combined already. As bytes it costs the runner half of what a combiner would.
    gathered = packed | f"{label}.Gather" >> beam.GroupByKey()
    return gathered | label >> beam.ParDo(_Finish(merger)).with_output_types(keyed(group, output_type))


class _Route(beam.DoFn):
    """Gives `(shard + id, (group, part))`, or `(id, (group, bytes))` for what bypasses the first level."""

    def __init__(self, merger: MergeFn | MergeEachFn, bypass: bool, bounded: bool) -> None:
        self._coder: beam.coders.Coder = merger.get_accumulator_coder()
        self._bypass, self._bounded, self._shard = bypass, bounded, b""

    def start_bundle(self) -> None:
        self._routed_bytes = 0
        # In a stream a worker keeps its shard, so that a window holds no more sketches than there are workers.
        if self._bounded or not self._shard:
            self._shard = secrets.randbelow(SHARDS).to_bytes()  # `random` may be seeded alike on all workers

    def process(self, pair: tuple[Group, Sketch | Sketches]) -> list[object]:
        group, part = pair
        size = sum(map(access.held_bytes, part)) if isinstance(part, tuple) else access.held_bytes(part)
        key, heavy = group_id(group), size >= _HEAVY_BYTES
        if not self._bypass:
            return [((self._shard if heavy or group is None else _LIGHT_SHARD) + key, pair)]
        # Where many groups are as heavy, they spread the work by themselves.
        self._routed_bytes += size
        if heavy and size * SHARDS >= self._routed_bytes:
            return [beam.pvalue.TaggedOutput("heavy", (self._shard + key, pair))]
        return [(key, (group, self._coder.encode(part)))]


class _Packing(beam.CombineFn, Generic[Part]):
    """Merges as `merger` does, and gives the sum as bytes."""

    def __init__(self, merger: beam.CombineFn) -> None:
        super().__init__()
        self._merger = merger

    def create_accumulator(self) -> Part:
        return self._merger.create_accumulator()

    def add_input(self, total: Part, part: Part) -> Part:
        return self._merger.add_input(total, part)

    def merge_accumulators(self, totals: Iterable[Part]) -> Part:
        return self._merger.merge_accumulators(totals)

    def extract_output(self, total: Part) -> bytes:
        return self.get_accumulator_coder().encode(total)

    def get_accumulator_coder(self) -> beam.coders.Coder:
        return self._merger.get_accumulator_coder()


def _unsharded(element: tuple[bytes, _Packed]) -> tuple[bytes, _Packed]:
    return element[0][1:], element[1]


class _Finish(beam.DoFn):
    def __init__(self, merger: beam.CombineFn) -> None:
        self._merger, self._coder = merger, merger.get_accumulator_coder()

    def process(self, gathered: tuple[bytes, Iterable[_Packed]]) -> list[tuple[Group, object]]:
        pairs = iter(gathered[1])
        first = next(pairs)
        total = self._merger.merge_accumulators(self._coder.decode(data) for _, data in chain([first], pairs))
        return [(first[0], self._merger.extract_output(total))]
