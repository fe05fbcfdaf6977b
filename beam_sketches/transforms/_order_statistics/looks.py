"""The steps of the looks. Only the first reads all the input: each later one reads what the last one kept."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import apache_beam as beam

from ..._checks import DEFAULT_SEED
from ..._keys import Amounts, Key, amounts_of
from ...results import Estimate
from .._engine import Inputs, combine_groups, group_of, keyed
from .._passes import Chunk, chunked, each_pair, hashed_on_demand, look_up, read_again
from .census import Census
from .search import Search, advanced
from .stretch import Stretch

# How many distinct values each look can list. A look that finds more narrows its stretch by CELL_BITS bits, so
# the last has room for all that a 64-bit type can leave.
ROOMS = (256, 256, 256, 2**20)

_Kept = tuple[Stretch, Amounts]
_Censuses = dict[Stretch | None, Census]


def narrowed(searches: beam.PCollection, source: beam.PCollection, inputs: Inputs) -> beam.PCollection:
    """From `(group, searches)` to `(group, estimates)`."""
    group = group_of(searches)
    anything = keyed(group, Any)
    kept = chunked(read_again(source, "Read"), inputs, partial(hashed_on_demand, DEFAULT_SEED))
    for number, room in enumerate(ROOMS, 1):
        label = f"Look{number}"
        kept = look_up(kept, searches, _keep, anything, f"{label}.Keep")
        censuses = combine_groups(kept, _CensusFn(room), Any, f"{label}.Count")
        searches = look_up(searches, censuses, _advance, anything, f"{label}.Narrow")
    return each_pair(searches, "Conclude", _conclude, keyed(group, list[Estimate]))


def _keep(group: Key, values: Chunk | _Kept, searches: list[Search] | None) -> Iterator[tuple[Key, _Kept]]:
    stretches = {search.stretch for search in searches or () if search.stretch is not None}
    if not stretches:
        return
    for amounts in amounts_of(values.items, values.weights) if isinstance(values, Chunk) else [values[1]]:
        for stretch in stretches:
            if len((part := stretch.part_of(amounts)).digits):
                yield group, (stretch, part)


def _advance(
    group: Key, searches: list[Search], censuses: _Censuses | None
) -> Iterator[tuple[Key, list[Search]]]:
    yield group, [advanced(search, (censuses or {}).get(search.stretch)) for search in searches]


def _conclude(group: Key, searches: list[Search]) -> Iterator[tuple[Key, list[Estimate]]]:
    yield group, [search.estimate for search in searches]


class _CensusFn(beam.CombineFn):
    def __init__(self, room: int) -> None:
        super().__init__()
        self._room = room

    def create_accumulator(self) -> _Censuses:
        return {}

    def add_input(self, total: _Censuses, kept: _Kept) -> _Censuses:
        self._census_in(total, kept[0]).add(kept[1])
        return total

    def merge_accumulators(self, accumulators: Iterable[_Censuses]) -> _Censuses:
        total = self.create_accumulator()
        for censuses in accumulators:
            for census in censuses.values():
                self._census_in(total, census.stretch).merge(census)
        return total

    def extract_output(self, total: _Censuses) -> _Censuses:
        return total

    def _census_in(self, censuses: _Censuses, stretch: Stretch) -> Census:
        if stretch not in censuses:
            censuses[stretch] = Census(stretch, self._room)
        return censuses[stretch]
