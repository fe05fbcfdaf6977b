"""The ids of a known range that two collections share."""

from functools import partial
from typing import Any, Unpack

import apache_beam as beam
import numpy as np

from .. import _checks
from .._kernels.dispatch import Words
from ..results import CommonItems
from ..sketches._audit import IdRange, RangeSketch
from ._engine import InputOptions, sketch_pairs
from ._passes import (
    ChunkedAggregation,
    Found,
    WholeRange,
    add_offsets,
    against_range,
    look_at_each_side,
    offsets_in,
    require_second_look,
)

_Pair = tuple[RangeSketch, RangeSketch]


class FindCommonItems(ChunkedAggregation):
    """`(a, b) | FindCommonItems(id_range)`: whole numbers of that range, both ends included, that both hold.

    It finds one whenever the two together hold more ids than the range has, if neither repeats any. It lists all
    of them if they fit `capacity`, together with the ids that neither holds.
    """

    _sides = 2

    def __init__(
        self,
        id_range: tuple[int, int],
        *,
        capacity: int = 1000,
        seed: int = _checks.DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        self._ids = IdRange.checked(id_range).to_subtract()
        super().__init__(RangeSketch(capacity, seed=seed), {"id_range": tuple(self._ids)}, **options)
        self._make, self._feed = partial(offsets_in, self._ids), add_offsets

    def _aggregate(self, sides: tuple[beam.PCollection, beam.PCollection]) -> beam.PCollection:
        remedy = "Use FindDuplicates on both inputs flattened, if neither repeats an id"
        require_second_look(sides[0].windowing, "FindCommonItems", remedy)
        chunks = self._chunks(sides[0], "ChunkLeft"), self._chunks(sides[1], "ChunkRight")
        pairs = sketch_pairs(chunks, self._chunk_inputs(), self._prototype, _both, _Pair)
        candidates = against_range(pairs, self._prototype, self._ids.size, _candidates, Any)
        confirm = partial(_confirmed, self._ids, self._prototype.capacity)
        return self._ungroup(look_at_each_side(candidates, chunks, confirm, CommonItems, "Confirm"))


def _both(left: RangeSketch, right: RangeSketch) -> _Pair:
    return left.copy(), right.copy()


def _candidates(sketches: _Pair, whole_range: WholeRange) -> tuple[Words, bool]:
    offsets, complete = sketches[0].maybe_shared(sketches[1], whole_range)
    return offsets.view(np.uint64), complete


def _confirmed(ids: IdRange, capacity: int, complete: bool, sides: list[Found]) -> CommonItems:
    left, right = ({offset for offset, hit in found.items() if hit.count > 0} for found in sides)
    shared = sorted(left & right)
    return CommonItems(
        [ids.low + offset for offset in shared[:capacity]], complete and len(shared) <= capacity
    )
