"""Where two sequences first differ, in two passes (after Saglam, 3.6).

The first fingerprints the blocks of each, and finds the first block in which they disagree. The second reads
that block alone. Blocks are about as long as they are many, which keeps both passes small.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from ..._kernels.fingerprints import MODULUS, Codes
from ...results import FirstDifference
from .._polynomials import NO_CODES, point_for
from .coverage import BrokenSequenceError
from .pieces import Again, Piece, joined

# A fingerprint takes the room of 16 bytes, so blocks are 4 times the square root of the length.
_EXTRA_BITS = 2


class Suspect(NamedTuple):
    """The positions from `low` to just below `high`, which hold the first difference."""

    low: int
    high: int


class Mismatch(NamedTuple):
    """A position and the two codes there. None stands for a sequence that has ended."""

    position: int
    codes: list[int | None]


class Blocks(NamedTuple):
    """The value of each block of 2^`bits` symbols, in a sequence of this length."""

    length: int
    bits: int
    values: dict[int, int]


class BlockValues:
    """The first pass over one sequence. Neighbouring blocks are added up as it turns out longer."""

    def __init__(self, seed: int) -> None:
        self._point, self._bits = point_for(seed), 0
        self._values: dict[int, int] = {}

    def absorb(self, piece: Piece) -> None:
        self._widen((piece.end.bit_length() + 1) // 2 + _EXTRA_BITS)
        _add(self._values, {number: part.value(self._point) for number, part in piece.cut(2**self._bits)})

    def merge(self, other: Self) -> None:
        self._widen(other._bits)
        _add(self._values, other._values, self._bits - other._bits)

    def answer(self, length: int) -> Blocks:
        return Blocks(length, self._bits, dict(self._values))

    def _widen(self, bits: int) -> None:
        if bits > self._bits:
            self._values, self._bits = _add({}, self._values, bits - self._bits), bits


class TwoSequences:
    """Brings together `(side, what its first pass gave)`. A side that gave nothing is empty."""

    def __init__(self) -> None:
        self._sides: dict[int, Blocks | BrokenSequenceError] = {}

    def absorb(self, part: tuple[int, Blocks | BrokenSequenceError]) -> None:
        self._sides.update([part])

    def merge(self, other: Self) -> None:
        self._sides.update(other._sides)

    def answer(self) -> FirstDifference | Again[Suspect] | BrokenSequenceError:
        sound = []
        for side, name in enumerate(["left", "right"]):
            if isinstance(blocks := self._sides.get(side, Blocks(0, 0, {})), BrokenSequenceError):
                return BrokenSequenceError(f"on the {name}, {blocks}")
            sound.append(blocks)
        bits = max(blocks.bits for blocks in sound)
        left, right = (_add({}, blocks.values, bits - blocks.bits) for blocks in sound)
        numbers = [number for number, value in left.items() if value != right.get(number)]
        shorter, longer = sorted(blocks.length for blocks in sound)
        if shorter < longer:  # symbols whose code is 0 add nothing to a value
            numbers.append(shorter >> bits)
        if not numbers:
            return FirstDifference(None, None, None)
        return Again(Suspect(min(numbers) << bits, min(numbers) + 1 << bits))


def first_mismatch(parts: Iterable[tuple[int, Piece]]) -> Mismatch:
    """The second pass, from the `(side, piece)` that lie in the suspect block."""
    sides: tuple[list[Piece], list[Piece]] = [], []
    for side, piece in parts:
        sides[side].append(piece)
    start = min(piece.start for side in sides for piece in side)
    left, right = map(_codes, sides)
    shared = min(len(left), len(right))
    unequal = np.flatnonzero(left[:shared] != right[:shared])
    offset = int(unequal[0]) if len(unequal) else shared
    return Mismatch(
        start + offset, [int(side[offset]) if offset < len(side) else None for side in (left, right)]
    )


def _add(total: dict[int, int], values: dict[int, int], shift: int = 0) -> dict[int, int]:
    """Adds the values of blocks to those of blocks that are 2^`shift` times as long."""
    for number, value in values.items():
        total[number >> shift] = (total.get(number >> shift, 0) + value) % MODULUS
    return total


def _codes(pieces: list[Piece]) -> Codes:
    return joined(pieces)[0].codes if pieces else NO_CODES
