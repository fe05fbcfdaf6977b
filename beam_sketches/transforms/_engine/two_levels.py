"""Merges partial sketches, in two levels where it can, so that no worker gets every bundle's sketch of a hot key."""

import secrets
from collections.abc import Iterable
from typing import Generic

import apache_beam as beam

from ...sketches._core import access
from .combine import MergeEachFn, MergeFn
from .fields import Record
from .groups import Carrying, combine_by_id, combine_groups, combine_keys, group_id, is_global
from .plumbing import Hint, flatten, group_of, keyed
from .sketching import Part
from .windows import answers_once, may_preaggregate

# Of 10,000 bundles, a shard merges about 160 sketches, and the last step 64.
_SHARDS = 64
# A smaller partial takes about as long to merge as to receive, so a first level would only add to its cost.
_HEAVY_BYTES = 1024
_LIGHT_SHARD = b"\xff"


def merge_parts(
    partials: beam.PCollection, merger: MergeFn | MergeEachFn, output_type: Hint, label: str
) -> beam.PCollection:
    """`(group, what merger gives)` for each group, window and pane."""
    # With more panes than one, the first level's firings would decide what each of them holds.
    if not (answers_once(partials.windowing) and may_preaggregate(partials.windowing)):
        return combine_groups(partials, merger, output_type, label)
    group, hint = group_of(partials), keyed(bytes, partials.element_type)
    # In a stream all go through the first level, so that one shuffle judges what is late.
    bypass = partials.is_bounded and not is_global(group)
    route = beam.ParDo(_Route(bypass, partials.is_bounded))
    if bypass:
        sharded, light = partials | f"{label}.Route" >> route.with_outputs("light", main="sharded")
        sharded.element_type = light.element_type = hint
    else:
        sharded = partials | f"{label}.Route" >> route.with_output_types(hint)
    shards = combine_keys(
        sharded, Carrying(_Unanswered(merger), group), partials.element_type, f"{label}.Shards"
    )
    merged = shards | f"{label}.Unshard" >> beam.Map(_unsharded).with_output_types(hint)
    parts = flatten([merged, light], f"{label}.All") if bypass else merged
    return combine_by_id(parts, group, merger, output_type, label)


class _Route(beam.DoFn):
    """Gives `(shard + id, (group, part))`, or `(id, (group, part))` for what bypasses the first level."""

    def __init__(self, bypass: bool, bounded: bool) -> None:
        self._bypass, self._bounded, self._shard = bypass, bounded, b""

    def start_bundle(self) -> None:
        # In a stream a worker keeps its shard, so that a window holds no more sketches than there are workers.
        if self._bounded or not self._shard:
            self._shard = secrets.randbelow(_SHARDS).to_bytes()  # `random` may be seeded alike on all workers

    def process(self, pair: Record) -> list[Record]:
        group, part = pair
        size = sum(map(access.held_bytes, part)) if type(part) is tuple else access.held_bytes(part)
        if size >= _HEAVY_BYTES or group is None:
            return [(self._shard + group_id(group), pair)]
        if self._bypass:
            return [beam.pvalue.TaggedOutput("light", (group_id(group), pair))]
        return [(_LIGHT_SHARD + group_id(group), pair)]


def _unsharded(element: Record) -> Record:
    return element[0][1:], element[1]


class _Unanswered(beam.CombineFn, Generic[Part]):
    """Merges as `merger` does, and gives the sum itself. It is the window's only pane, so it needs no copy."""

    def __init__(self, merger: beam.CombineFn) -> None:
        super().__init__()
        self._merger = merger

    def create_accumulator(self) -> Part:
        return self._merger.create_accumulator()

    def add_input(self, total: Part, part: Part) -> Part:
        return self._merger.add_input(total, part)

    def merge_accumulators(self, totals: Iterable[Part]) -> Part:
        return self._merger.merge_accumulators(totals)

    def extract_output(self, total: Part) -> Part:
        return total

    def get_accumulator_coder(self) -> beam.coders.Coder:
        return self._merger.get_accumulator_coder()
