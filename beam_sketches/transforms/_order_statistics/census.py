"""What one look finds in one stretch."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import Self

import numpy as np

from ..._keys import Amount, Amounts
from ...sketches import QuantileSketch
from ...sketches._core import access
from .stretch import Stretch


class Census:
    """Net counts: of each value while there are at most `room`, and beyond that of each cell."""

    def __init__(self, stretch: Stretch, room: int) -> None:
        self.stretch, self._room = stretch, room
        self.values: Counter[Amount] = Counter()
        self.cells: QuantileSketch | None = None
        self.size, self.least, self.greatest = 0, stretch.upper, stretch.lower

    def add(self, amounts: Amounts) -> None:
        """Takes one or more amounts of the stretch."""
        digits, unit, weights = amounts
        distinct, position = np.unique(digits, return_inverse=True)
        counts = np.zeros(len(distinct), np.int64)
        np.add.at(counts, position, 1 if weights is None else weights)
        least, greatest = (Fraction(digit) * unit for digit in distinct[[0, -1]].tolist())
        self._note(int(counts.sum()), least, greatest)
        if len(distinct) > self._room:
            self.by_cell().update(self.stretch.cells_of(distinct, unit), counts)
        else:
            values = distinct.tolist() if unit == 1 else [digit * unit for digit in distinct.tolist()]
            self._take(dict(zip(values, counts.tolist(), strict=True)))

    def merge(self, other: Self) -> None:
        """`other` is only read."""
        self._note(other.size, other.least, other.greatest)
        self._take(other.values)
        if other.cells is not None:
            access.merge_into(self.by_cell(), other.cells)

    def by_cell(self) -> QuantileSketch:
        """Moves the values to their cells, whose numbers the sketch counts."""
        if self.cells is None:
            self.cells = QuantileSketch(step=1)
        if self.values:
            cells = self.stretch.cells_of(np.array(list(self.values), object), Fraction(1))
            self.cells.update(cells, list(self.values.values()))
            self.values.clear()
        return self.cells

    def _note(self, size: int, least: Fraction, greatest: Fraction) -> None:
        self.size += size
        self.least, self.greatest = min(self.least, least), max(self.greatest, greatest)

    def _take(self, values: Mapping[Amount, int]) -> None:
        self.values.update(values)
        if len(self.values) > self._room:
            self.by_cell()
