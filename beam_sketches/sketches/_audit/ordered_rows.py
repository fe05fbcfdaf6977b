"""Clears most rows of an ordered table of any suspicion of repeating, without hashing them.

A row's district is the leading bits of its key's first column. A visit is a stretch of rows that stay in one
district and ascend strictly. A key that repeats takes two visits, so a district with one holds no such key.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._kernels.dispatch import Words
from ..._keys import Batch, Columns

# Districts are widened until there are no more than this many: for one batch, and for all together.
_OF_A_BATCH, _OF_ALL = 2**11, 2**17
# Unless this share of a batch's rows ascend, nothing would be cleared.
_ORDERED = 0.75
_NUMBERED = (pa.types.is_integer, pa.types.is_timestamp, pa.types.is_string, pa.types.is_large_string)


class Districts(NamedTuple):
    """Of so many `rows`, the sorted `numbers` of the districts visited, and which of them are `revisited`.

    A number is a row's place less its lowest `shift` bits. Places can be compared only within one `scale`, and
    without one every row is suspect.
    """

    rows: int = 0
    scale: str | None = None
    shift: int = 0
    numbers: Words = np.empty(0, np.uint64)
    revisited: np.ndarray = np.empty(0, bool)

    @classmethod
    def of(cls, keys: Batch) -> "Districts":
        scale, places = _places(keys)
        if places is None or (ascends := _ascents(keys)).mean() < _ORDERED:
            return cls(len(keys))
        visits = places[_changes(places) | ~ascends]
        return cls(len(keys), scale, 0, visits, np.zeros(len(visits), bool))._netted(_OF_A_BATCH)

    @classmethod
    def merged(cls, parts: Iterable["Districts"]) -> "Districts":
        parts = [part for part in parts if part.rows]
        rows, scales = sum(part.rows for part in parts), {part.scale for part in parts}
        if len(scales) != 1 or None in scales:
            return cls(rows)
        shift = max(part.shift for part in parts)
        parts = [part._widened(shift) for part in parts]
        numbers = np.concatenate([part.numbers for part in parts])
        revisited = np.concatenate([part.revisited for part in parts])
        return cls(rows, scales.pop(), shift, numbers, revisited)._netted(_OF_ALL)

    def suspects(self) -> "Districts":
        """Only the districts that may hold a repeated key."""
        return self._replace(numbers=self.numbers[self.revisited], revisited=self.revisited[self.revisited])

    @property
    def holds_rows(self) -> bool:
        return bool(self.rows and (self.scale is None or len(self.numbers)))

    def rows_among(self, keys: Batch) -> np.ndarray | None:
        """The rows that lie in these districts, or None for all of them."""
        if self.scale is None or (places := _places(keys)[1]) is None:
            return None
        numbers = places >> self.shift
        firsts = np.flatnonzero(_changes(numbers))
        visited = numbers[firsts]
        known = self.numbers.searchsorted(visited, "right") > self.numbers.searchsorted(visited)
        return None if known.all() else np.flatnonzero(np.repeat(known, np.diff(firsts, append=len(numbers))))

    def _netted(self, most: int) -> "Districts":
        """From visits in any order to at most `most` districts, each listed once."""
        order = self.numbers.argsort(kind="stable")
        numbers, revisited = self.numbers[order], self.revisited[order]
        revisited[1:] |= numbers[1:] == numbers[:-1]
        shift = self.shift
        if len(numbers) > most:  # neighbours stay apart as long as their highest unequal bit is kept
            shift += int(np.partition(numbers[1:] ^ numbers[:-1], -most)[-most]).bit_length()
        return self._replace(numbers=numbers, revisited=revisited)._widened(shift)

    def _widened(self, shift: int) -> "Districts":
        """Neighbours become one district. They share no key, so that does not make it revisited."""
        numbers = self.numbers >> shift - self.shift
        firsts = np.flatnonzero(_changes(numbers))
        revisited = np.logical_or.reduceat(self.revisited, firsts)
        return self._replace(shift=shift, numbers=numbers[firsts], revisited=revisited)


def _changes(values: Words) -> np.ndarray:
    """Whether each differs from the one before it."""
    return np.append(True, values[1:] != values[:-1])


def _columns(keys: Batch) -> list[Batch]:
    return keys.columns if isinstance(keys, Columns) else [keys]


def _places(keys: Batch) -> tuple[str | None, Words | None]:
    """The scale, and each row's first cell as a word, if those are whole numbers, numerals or times."""
    first = next(iter(_columns(keys)), None)
    if not isinstance(first, pa.Array | pa.ChunkedArray) or not len(first):
        return None, None
    kind = first.type
    if not any(test(kind) for test in _NUMBERED):
        return None, None
    try:
        first[:1].cast(pa.int64())  # other text is slow to refuse
        places = first.cast(pa.int64()).fill_null(0).to_numpy()
    except pa.ArrowInvalid:
        return None, None
    name = keys.names[0] if isinstance(keys, Columns) and keys.names else ""
    return f"{name} {kind}", places.view(np.uint64)


def _ascents(keys: Batch) -> np.ndarray:
    """Whether each row is certainly above the one before it, column by column. The first counts as such."""
    above, level = np.zeros(len(keys) - 1, bool), np.ones(len(keys) - 1, bool)
    for column in _columns(keys):
        if not level.any() or not isinstance(column, pa.Array | pa.ChunkedArray):
            break
        try:
            above |= level & _holds(pc.greater(column[1:], column[:-1]))
            level &= _holds(pc.equal(column[1:], column[:-1]))
        except pa.ArrowNotImplementedError:
            break
    return np.append(True, above)


def _holds(answers: pa.Array | pa.ChunkedArray) -> np.ndarray:
    return answers.fill_null(False).to_numpy(zero_copy_only=False)
