"""Clears most rows of an ordered table of any suspicion of repeating, without hashing them.

A row's place is its cell in the key's column that the table is ordered by. A visit is a stretch of rows that stay in
one place and ascend strictly. A key that repeats takes two visits, so a place with one holds no such key.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._kernels.dispatch import Words
from ..._keys import Batch, Columns

# Spans are joined until there are no more than this many: for one batch, and for all together.
_OF_A_BATCH, _OF_ALL = 2**11, 2**16
# A column counts as ordered if no more than this share of its first so many cells descend.
_DISORDER, _SAMPLE = 0.1, 1024
_NUMBERED = (pa.types.is_integer, pa.types.is_timestamp, pa.types.is_string, pa.types.is_large_string)


class Scale(NamedTuple):
    """The keys' columns, and the number of the one that gives a row its place."""

    schema: str
    lead: int


class Spans(NamedTuple):
    """Stretches of places, ends included. Each end is sorted alone, which keeps how often a place is covered."""

    lows: Words = np.empty(0, np.uint64)
    highs: Words = np.empty(0, np.uint64)

    @classmethod
    def of_all(cls, parts: Iterable["Spans"]) -> "Spans":
        return cls(*(np.sort(np.concatenate(ends), kind="stable") for ends in zip(*parts, strict=True)))

    def overlaps(self) -> "Spans":
        """What is covered more than once."""
        twice = np.flatnonzero(self.lows[1:] <= self.highs[:-1])
        return Spans(self.lows[twice + 1], self.highs[twice])

    def joined(self, most: int) -> "Spans":
        """At most so many that lie apart and cover all these. The narrowest gaps are closed first."""
        if not len(self.lows):
            return self
        gaps = np.maximum(self.lows[1:], self.highs[:-1]) - self.highs[:-1]
        cuts = np.flatnonzero(gaps > (np.sort(gaps)[-most] if len(gaps) >= most else 0))
        return Spans(self.lows[np.append(0, cuts + 1)], self.highs[np.append(cuts, -1)])

    def rows_among(self, places: Words) -> np.ndarray:
        """Which of the places are covered, once these have been `joined`."""
        near = slice(self.highs.searchsorted(places.min()), self.lows.searchsorted(places.max(), "right"))
        if near.start == near.stop:
            return np.empty(0, np.int64)
        return np.flatnonzero(
            self.lows[near].searchsorted(places, "right") > self.highs[near].searchsorted(places)
        )


class Survey(NamedTuple):
    """Of so many `rows`, spans that hold every place that was `visited`, and every one that was `revisited`.

    Places can be compared only within one `scale`, and without one every row is suspect.
    """

    rows: int = 0
    scale: Scale | None = None
    visited: Spans = Spans()
    revisited: Spans = Spans()

    @classmethod
    def merged(cls, parts: Iterable["Survey"]) -> "Survey":
        parts = [part for part in parts if part.rows]
        rows, scales = sum(part.rows for part in parts), {part.scale for part in parts}
        if len(scales) != 1 or None in scales:
            return cls(rows)
        visited = Spans.of_all(part.visited for part in parts)
        revisited = Spans.of_all([visited.overlaps(), *(part.revisited for part in parts)])
        return cls(rows, scales.pop(), visited.joined(_OF_ALL), revisited.joined(_OF_ALL))

    @property
    def has_suspects(self) -> bool:
        return bool(self.rows and (self.scale is None or len(self.revisited.lows)))

    def suspects_among(self, keys: Batch) -> np.ndarray | None:
        """The rows that may repeat, or None for all of them."""
        if self.scale is None or self.scale.schema != _schema(keys):
            return None
        if (places := _places(_columns(keys)[self.scale.lead])) is None:
            return None
        rows = self.revisited.rows_among(places)
        return None if len(rows) == len(keys) else rows


class Surveyor:
    """Surveys batches that come one after another. A visit may go on from one into the next."""

    def __init__(self) -> None:
        self._scale: Scale | None = None
        self._last_row: list[pa.Array] = []
        self._last_place = 0

    def survey(self, keys: Batch) -> Survey:
        columns, scale = _columns(keys), self._scale
        if scale is None or scale.schema != _schema(keys):
            scale = _scale_of(keys)
        if scale is None or (places := _places(columns[scale.lead])) is None:
            return Survey(len(keys))
        columns = [columns[scale.lead], *columns[: scale.lead], *columns[scale.lead + 1 :]]
        goes_on = np.zeros(len(keys), bool)
        goes_on[1:] = _ascends([column[:-1] for column in columns], [column[1:] for column in columns])
        goes_on[1:] &= places[1:] == places[:-1]
        if scale == self._scale and places[0] == self._last_place:
            goes_on[0] = _ascends(self._last_row, [column[:1] for column in columns])[0]
        self._scale, self._last_place = scale, int(places[-1])
        self._last_row = [column[-1:] for column in columns]
        firsts = np.sort(places[np.flatnonzero(~goes_on)], kind="stable")
        visits = Spans(firsts, firsts)
        return Survey(len(keys), scale, visits.joined(_OF_A_BATCH), visits.overlaps().joined(_OF_A_BATCH))


def _columns(keys: Batch) -> list[pa.Array]:
    """None at all unless each is Arrow's, and has rows."""
    columns = keys.columns if isinstance(keys, Columns) else [keys]
    is_arrow = all(isinstance(column, pa.Array | pa.ChunkedArray) for column in columns)
    return columns if is_arrow and len(keys) else []


def _schema(keys: Batch) -> str:
    return f"{keys.names if isinstance(keys, Columns) else None} {[column.type for column in _columns(keys)]}"


def _scale_of(keys: Batch) -> Scale | None:
    for lead, column in enumerate(_columns(keys)):
        places = _places(column[:_SAMPLE])
        if places is not None and (places[1:] < places[:-1]).sum() <= _DISORDER * len(places):
            return Scale(_schema(keys), lead)
    return None


def _places(column: pa.Array) -> Words | None:
    """Each cell as a word, if they are whole numbers, numerals or times."""
    if not any(test(column.type) for test in _NUMBERED):
        return None
    try:
        column[:1].cast(pa.int64())  # other text is slow to refuse
        numbers = column.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return (numbers.fill_null(0) if numbers.null_count else numbers).to_numpy().view(np.uint64)


def _ascends(earlier: list[pa.Array], later: list[pa.Array]) -> np.ndarray:
    """Whether each later row is certainly above its earlier one, column by column."""
    above, level = np.zeros(len(later[0]), bool), np.ones(len(later[0]), bool)
    for before, after in zip(earlier, later, strict=True):
        if not level.any():
            break
        try:
            rises, stays = _compared(before, after)
        except pa.ArrowNotImplementedError:
            break
        above |= level & rises
        level &= stays
    return above


def _compared(before: pa.Array, after: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Where the second is greater, and where equal. A null is neither."""
    if pa.types.is_integer(after.type) and not (before.null_count or after.null_count):
        old, new = before.to_numpy(), after.to_numpy()  # which spares unpacking Arrow's bits
        return new > old, new == old
    rises, stays = (test(after, before).fill_null(False) for test in (pc.greater, pc.equal))
    return rises.to_numpy(zero_copy_only=False), stays.to_numpy(zero_copy_only=False)
