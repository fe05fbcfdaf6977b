"""The smallest period of a sequence in blocks: its length less its longest border, a prefix that is also a suffix.

The first pass fingerprints each block, and settles every period up to a block. The second brings each block
together with its mirror image about the middle, and there compares the prefix and the suffix of each length.
Symbols that cannot be where a border starts or ends travel as one fingerprint.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np

from ..._kernels.fingerprints import MODULUS, Codes, halves, last_agreement
from ..._kernels.mixing import GOLDEN
from ...results import Period
from .._polynomials import Point, point_for
from . import pieces
from .pieces import EMPTY, Again, Head, Piece, joined, pooled
from .search import smallest_period

# A border starts as the sequence starts and ends as it ends. This many symbols of each are looked for.
PROBE = 32


def period_of(period: int, length: int) -> Period:
    return Period(period, length, 0 < 2 * period <= length)


class Plan(NamedTuple):
    length: int
    block: int
    point: Point
    # The value of everything before each block, and then of the whole.
    sums: list[int]
    opening: bytes
    closing: bytes


class Survey:
    """The first pass: the first block, the last few symbols, and the value of each block."""

    def __init__(self, seed: int) -> None:
        self._point, self._head, self._tail = point_for(seed), Head(pieces.BLOCK), EMPTY
        self._values: dict[int, int] = {}

    def absorb(self, piece: Piece) -> None:
        self._head.absorb(piece)
        if piece.end > self._head.limit - PROBE:
            self._extend_tail(piece)
        # The first block is valued from the head, and only if there is more.
        for number, part in piece.cut(self._head.limit):
            if number:
                self._add(number, part.value(self._point))

    def merge(self, other: Self) -> None:
        self._head.merge(other._head)
        self._extend_tail(other._tail)
        for number, value in other._values.items():
            self._add(number, value)

    def answer(self, length: int) -> Period | Again[Plan]:
        head, point = self._head.codes(), self._point
        period = smallest_period(head)
        if length == len(head):
            return period_of(period, length)
        values = [point.value(head), *(self._values[number] for number in range(1, len(self._values) + 1))]
        sums = [total % MODULUS for total in accumulate(values, initial=0)]
        # No period of the whole is shorter than the head's.
        repeats, rest = divmod(length, period)
        repeated = point.value(head[:period]) * point.series(period, repeats)
        if (repeated + point.value(head[:rest], length - rest)) % MODULUS == sums[-1]:
            return period_of(period, length)
        return Again(Plan(length, len(head), point, sums, _digest(head[:PROBE]), _digest(self._tail.codes)))

    def _add(self, number: int, value: int) -> None:
        self._values[number] = (self._values.get(number, 0) + value) % MODULUS

    def _extend_tail(self, piece: Piece) -> None:
        end = max(self._tail.end, piece.end)
        if (part := piece.between(end - PROBE, end)).size:
            tail = pooled([self._tail.between(end - PROBE, end), part])
            if tail.size <= PROBE:  # more are repeated positions, which end in an error
                self._tail = tail


class Folded(NamedTuple):
    """Symbols of which only the value is needed."""

    start: int
    total: int


class Share(NamedTuple):
    """What a piece gives to one side of the comparison for one block of border lengths."""

    back: bool
    piece: Piece
    folded: Folded | None
    # The plan, with only two sums: before the block that starts within this side, and of the whole.
    plan: Plan


def shares_of(piece: Piece, plan: Plan) -> Iterator[tuple[int, Share]]:
    """The second pass. Block b of border lengths needs block b from the front and block b from the back."""
    length, block, point = plan.length, plan.block, plan.point
    for number, in_block in piece.cut(block):
        for from_end, part in in_block.cut(block, length):
            fronts: tuple[Piece, Folded | None] = part, None
            backs: tuple[Piece, Folded | None] = part, None
            if not part.scattered and part.size > 2 * PROBE:
                digest, value = _digest(part.codes), part.value(point)
                if plan.closing not in digest:
                    edge = part.between(part.start, part.start + PROBE)
                    fronts = edge, Folded(edge.end, value - edge.value(point))
                if plan.opening not in digest:
                    edge = part.between(part.end - PROBE, part.end)
                    backs = edge, Folded(part.start, value - edge.value(point))
            for back, target, content in ((False, number, fronts), (True, -1 - from_end, backs)):
                sums = [plan.sums[_anchor(plan, target, back) // block], plan.sums[-1]]
                yield target, Share(back, *content, plan._replace(sums=sums))


def best_period(number: int, shares: Iterable[Share]) -> Period:
    """The smallest period whose border's length is in block `number`, or else the sequence's length."""
    sides: tuple[list[Share], list[Share]] = [], []
    for share in shares:
        sides[share.back].append(share)
    front, back = (_Side(side, number) for side in sides)
    length, _, point, (_, total), _, _ = sides[0][0].plan
    for ahead, behind, low, high in reversed(list(_overlaps(front.runs, back.runs, length))):
        suffix = (total - back.before(length - low)) * point.power(low - length) % MODULUS
        steps = last_agreement(
            ahead.between(low, high).codes,
            behind.between(length - high, length - low).codes,
            *map(halves, (front.before(low), suffix, point.power(low), point.base)),
        )
        if steps:
            return period_of(length - low - steps, length)
    return period_of(length, length)


class _Side:
    """One block's worth of runs and folded symbols, which gives the value of everything before a position."""

    def __init__(self, shares: list[Share], number: int) -> None:
        plan = shares[0].plan
        self._point, self.runs = plan.point, joined(share.piece for share in shares)
        parts: list[Piece | Folded] = [*self.runs, *(share.folded for share in shares if share.folded)]
        self._parts = sorted(parts, key=lambda part: part.start)
        self._plan, self._anchor = plan, _anchor(plan, number, shares[0].back)

    @cached_property
    def _sums(self) -> list[int]:
        values = (part.total if isinstance(part, Folded) else part.value(self._point) for part in self._parts)
        return list(accumulate(values, initial=0))

    def before(self, position: int) -> int:
        return (self._plan.sums[0] + self._within(position) - self._within(self._anchor)) % MODULUS

    def _within(self, position: int) -> int:
        index = bisect_right(self._parts, position, key=lambda part: part.start) - 1
        part = self._parts[index]
        return self._sums[index] + (
            0 if isinstance(part, Folded) else part.between(0, position).value(self._point)
        )


def _anchor(plan: Plan, number: int, back: bool) -> int:
    """The one position of a side at which a block starts."""
    if not back:
        return number * plan.block
    return (plan.length - number * plan.block - 1) // plan.block * plan.block


def _overlaps(
    fronts: list[Piece], backs: list[Piece], length: int
) -> Iterator[tuple[Piece, Piece, int, int]]:
    """The ranges (low, high] of border lengths for which both sides have their symbols, ascending."""
    i, j = 0, len(backs) - 1
    while i < len(fronts) and j >= 0:
        ahead, behind = fronts[i], backs[j]
        low, high = max(ahead.start, length - behind.end), min(ahead.end, length - behind.start, length - 1)
        if low < high:
            yield ahead, behind, low, high
        i, j = (i + 1, j) if ahead.end < length - behind.start else (i, j - 1)


def _digest(codes: Codes) -> bytes:
    """A byte a symbol, for Python's substring search. It can only find too much."""
    if codes.itemsize == 1:
        return codes.tobytes()
    # Readings may differ only in their high bits. Codes below 256 stay as they are.
    return (codes ^ (codes >> 8) * np.uint64(GOLDEN) >> 56).astype(np.uint8).tobytes()
