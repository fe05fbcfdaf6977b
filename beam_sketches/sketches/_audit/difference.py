"""The state of Diff: the differing rows if they are few, and otherwise their number and a sample."""

from collections import defaultdict
from collections.abc import Mapping
from operator import itemgetter
from typing import NamedTuple

from ... import _checks
from ..._kernels.dispatch import Words
from ..._keys import Batch, identify
from ...results import Change, Difference, Estimate, KeyCount, exactly
from .._core import Block
from .._net_distinct import occupancy_block
from .._recovery import FIRST_BLOCK, StrataSketch, checked_capacity, checked_key_bytes, counts_of
from .ordering import in_order

_WORD_BYTES = 7


class Draft(NamedTuple):
    """An answer whose rows may still have to be named."""

    rows: dict[int, KeyCount]  # by id
    places: list[int] | None  # if rows are paired
    complete: bool
    size: Estimate
    capacity: int


class DifferenceSketch(StrataSketch, kind=20):
    """`row_bytes` is Diff's `key_bytes`.

    If `paired`, a record's last word is the top 56 bits of the hash of the row's identifying columns.
    """

    __slots__ = ()
    error: float
    confidence: float
    row_bytes: int | None
    paired: bool

    def __init__(
        self,
        capacity: int,
        *,
        error: float = 0.05,
        confidence: float = _checks.DEFAULT_CONFIDENCE,
        row_bytes: int | None = None,
        paired: bool = False,
        seed: int = _checks.DEFAULT_SEED,
    ) -> None:
        row_bytes = checked_key_bytes(row_bytes)
        # A plan gives records one word for `key_bytes=None`, and one more for every 7 bytes.
        words = {"key_bytes": row_bytes and row_bytes + _WORD_BYTES * paired} if row_bytes or paired else {}
        super().__init__(
            capacity=checked_capacity(capacity),
            error=_checks.fraction("error", error),
            confidence=_checks.confidence(confidence),
            row_bytes=row_bytes,
            paired=bool(paired),
            seed=_checks.seed(seed),
            **words,
        )

    def _places(self, records: Words) -> Words:
        return records[:, -1] << 8 if self.paired else records[:, 0]

    def places_for(self, identities: Batch) -> Words:
        """The last words of the records of rows that have these identifying parts."""
        return identify(identities, self.seed) >> 8

    def _labels(self, records: Words) -> Words:
        return records[:, 2:-1] if self.paired else records[:, 2:]

    def _layout(self) -> Mapping[int, Block]:
        return {**super()._layout(), FIRST_BLOCK: occupancy_block(self.error, self.confidence)}

    def _scatter(self, records: Words) -> None:
        super()._scatter(records)
        occupancy_block(self.error, self.confidence).add(self._block(FIRST_BLOCK), records)

    def _size(self) -> Estimate:
        table = self._table()
        if table is not None:
            return exactly(len(table))
        size = occupancy_block(self.error, self.confidence).keys(self._counters())
        # Any fewer would have been listed.
        least = self._exact_limit() + 1.0
        value, lower, upper = (max(bound, least) for bound in size[:3])
        return size._replace(value=value, lower=lower, upper=upper)

    def draft(self) -> tuple[Words, Draft]:
        """The ids of the rows to report, and what the state knows of them."""
        records, complete = self._listed()
        places = self._places(records).tolist() if self.paired else None
        rows = map(KeyCount, self._keys(records), counts_of(records).tolist())
        by_id = dict(zip(records[:, 0].tolist(), rows, strict=True))
        return records[:, 0], Draft(by_id, places, complete, self._size(), self.capacity)

    def difference(self) -> Difference:
        return difference_from(self.draft()[1], {})

    def figures(self) -> dict[str, Estimate]:
        return {"distinct_rows": self._size()}


def difference_from(draft: Draft, named: Mapping[int, KeyCount]) -> Difference:
    """The answer, with rows from `named` in place of those that the state could not spell."""
    by_id, places, complete, size, _ = draft
    rows = [KeyCount(named.get(row_id, row).key, row.count) for row_id, row in by_id.items()]
    changed = []
    if places is not None:
        by_place = defaultdict(list)
        for place, row in zip(places, rows, strict=True):
            by_place[place].append(row)
        rows = []
        for group in by_place.values():
            if sorted(row.count for row in group) == [-1, 1]:
                changed.append(Change(*[row.key for row in sorted(group, key=itemgetter(1), reverse=True)]))
            else:
                rows += group
    rows = in_order(rows, itemgetter(0))
    only_left = [row for row in rows if row.count > 0]
    only_right = [KeyCount(key, -count) for key, count in rows if count < 0]
    return Difference(only_left, only_right, complete, size, in_order(changed, itemgetter(0)))
