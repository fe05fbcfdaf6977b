"""Finds which line breaks end a row, so that a file can be cut without parsing it.

Only runs of an odd number of quotes matter. At the start of a cell such a run opens a quoted cell, or
closes one that is open. Anywhere else it closes one or is plain text (`5" disk`), so whatever came
before, no cell is open after it. That lets a worker find its bearings in the middle of a file.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

_QUOTE = ord('"')


class Quotes:
    """The quoted cells of text that starts a row. With no delimiter, quotes mean nothing."""

    def __init__(self, text: bytes, delimiter: str | None) -> None:
        self._text = text
        self._ends_cell = np.zeros(256, bool)  # for each byte
        self._ends_cell[[ord(delimiter or "\n"), ord("\n"), ord("\r")]] = True
        self._opens: NDArray[np.intp] = np.empty(0, np.intp)
        self._closes = self._opens  # just past each closing quote
        # From here on the text is read rightly even if its start was not a row's.
        self.certain_from = 0 if delimiter is None else len(text)
        if delimiter is not None and b'"' in text:
            self._scan(np.frombuffer(text, np.uint8))

    def _scan(self, data: NDArray[np.uint8]) -> None:
        quotes = np.flatnonzero(data == _QUOTE)
        firsts = np.flatnonzero(np.diff(quotes, prepend=-2) > 1)
        lengths = np.diff(firsts, append=len(quotes))
        odd = lengths & 1 == 1
        starts, lengths = quotes[firsts[odd]], lengths[odd]
        toggles = self._ends_cell[data[starts - 1]] | (starts == 0)
        steps = np.arange(1, len(starts) + 1)
        is_open = (steps - np.maximum.accumulate(np.where(toggles, 0, steps))) & 1 == 1
        self._opens = starts[is_open]
        self._closes = (starts + lengths)[1:][is_open[:-1]]
        if not toggles.all():
            self.certain_from = int(starts[toggles.argmin()])

    def unclosed(self) -> int | None:
        return int(self._opens[-1]) if len(self._opens) > len(self._closes) else None

    def misclosed(self) -> int | None:
        """Where the first quoted cell starts that goes on after its closing quote."""
        data = np.frombuffer(self._text, np.uint8)
        following = data[self._closes[self._closes < len(data)]]
        for cell in np.flatnonzero(~self._ends_cell[following]):
            rest = self._text[self._closes[cell] : self._closes[cell] + 256].lstrip(b" ")
            if rest and not self._ends_cell[rest[0]]:
                return int(self._opens[cell])
        return None

    def last_row_end(self) -> int:
        """The offset just past the last line break outside quotes, or 0."""
        end = len(self._text)
        while True:
            newline = self._text.rfind(b"\n", 0, end)
            end = max(newline, self._text.rfind(b"\r", newline + 1, end))
            opened = int(np.searchsorted(self._opens, end))
            if opened == np.searchsorted(self._closes, end, "right"):
                return end + 1
            end = int(self._opens[opened - 1])

    def rows(self) -> list[tuple[int, bytes]]:
        """Every row with its offset, blank ones too."""
        edges = [-1, *self._row_ends().tolist(), len(self._text)]
        return [(low + 1, self._text[low + 1 : high]) for low, high in pairwise(edges)]

    def empty_lines(self, starts_within_row: bool) -> int:
        ends = self._row_ends()
        marks = np.frombuffer(self._text, np.uint8)[ends]
        count = int(((np.diff(ends) == 1) & ~((marks[:-1] == ord("\r")) & (marks[1:] == ord("\n")))).sum())
        was_cut_after_return = self._text.startswith(b"\n") and b"\r\n" in self._text
        return count + (
            self._text.startswith((b"\r", b"\n")) and not (starts_within_row or was_cut_after_return)
        )

    def _row_ends(self) -> NDArray[np.intp]:
        data = np.frombuffer(self._text, np.uint8)
        ends = np.flatnonzero((data == ord("\n")) | (data == ord("\r")))
        is_outside = np.searchsorted(self._opens, ends) == np.searchsorted(self._closes, ends, "right")
        return ends[np.flatnonzero(is_outside)]
