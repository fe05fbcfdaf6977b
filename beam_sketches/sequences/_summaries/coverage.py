"""Checks, in bounded state, that every position comes exactly once, and names a place where one does not.

A run of positions adds 1 at its start and -1 at its end. Where runs abut these cancel, so a whole sequence
leaves only 0 and its length.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import Generic, Self

import numpy as np

from ..._checks import DEFAULT_SEED
from .pieces import Answer, Piece, Summary
from .sparse_sample import Sample, Strata

_CAPACITY = 64


class BrokenSequenceError(ValueError):
    """A sequence has a gap, a repeated position or no certain order."""


class Checked(Generic[Answer]):
    """Wraps a summary, which is asked only if the sequence is whole. Otherwise the answer is the error."""

    def __init__(self, summary: Summary[Answer] | None, length: int | None = None) -> None:
        self._summary, self._length = summary, length
        self._seams: dict[int, int] = {}
        self._spilled = Strata(_CAPACITY, DEFAULT_SEED)
        self._end, self._fault = 0, ""

    def absorb(self, piece: Piece) -> None:
        self._fault = self._fault or piece.fault
        if not piece.size:
            return
        self._end = max(self._end, piece.end)
        if piece.scattered:
            positions = piece.positions()
            breaks = np.diff(positions) != 1
            starts, ends = positions[np.append(True, breaks)], positions[np.append(breaks, True)] + 1
            places, signs = np.concatenate([starts, ends]), np.repeat([1, -1], len(starts))
            if len(places) > _CAPACITY:
                self._spilled.update(places, signs)
            else:
                self._note(zip(places.tolist(), signs.tolist(), strict=True))
        else:
            self._note([(piece.start, 1), (piece.end, -1)])
        if self._summary:
            self._summary.absorb(piece)

    def merge(self, other: Self) -> None:
        self._fault, self._end = self._fault or other._fault, max(self._end, other._end)
        self._note(other._seams.items())
        self._spilled.merge(other._spilled)
        if self._summary and other._summary:
            self._summary.merge(other._summary)

    def answer(self) -> Answer | BrokenSequenceError | None:
        if fault := self._fault or self._misfit():
            return BrokenSequenceError(fault)
        return None if self._summary is None else self._summary.answer(self._end)

    def _note(self, seams: Iterable[tuple[int, int]]) -> None:
        for place, sign in seams:
            if total := self._seams.pop(place, 0) + sign:
                self._seams[place] = total
        if len(self._seams) > _CAPACITY:
            self._spill()

    def _spill(self) -> None:
        if self._seams:
            self._spilled.update(*np.array(list(self._seams.items()), np.int64).T.copy())
            self._seams = {}

    def _misfit(self) -> str:
        if self._spilled.used:
            self._spill()
        seams, share = self._spilled.sample() if self._spilled.used else Sample(self._seams, 1.0)
        if share < 1:
            place = min(seams.keys() - {0, self._end}, default=None)
            where = "" if place is None else f"; one begins or ends at position {place}"
            return f"there are many gaps or repeated positions{where}"
        depth = 0
        for start, end in pairwise(sorted({0, *seams})):
            depth += seams.get(start, 0)
            if depth == 0:
                return f"there is a gap: {_span(start, end)} missing" + ("" if start else " (the first is 0)")
            if depth > 1:
                return f"{_span(start, end)} repeated, or in chunks that overlap"
        if self._length is None or self._length == self._end:
            return ""
        if self._length > self._end:
            return f"length is {self._length}, but {_span(self._end, self._length)} missing"
        return f"length is {self._length}, but {_span(self._length, self._end)} present"


def _span(start: int, end: int) -> str:
    return f"position {start} is" if end == start + 1 else f"positions {start} to {end - 1} are"
