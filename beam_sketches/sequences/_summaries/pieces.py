"""The parts in which a sequence travels, and what any summary of them has to offer."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Generic, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from ..._kernels.fingerprints import Codes
from .._polynomials import NO_CODES, Point

# The most symbols that one step works on at a time.
BLOCK = 2**20
# Below this many symbols, a chunk is not worth handling on its own.
SHORT = 4096
MAX_LENGTH = 2**48

Answer = TypeVar("Answer", covariant=True)
Next = TypeVar("Next", covariant=True)


class Piece(NamedTuple):
    """Symbols from position `at` on or, if `at` is an array, at those ascending positions."""

    at: int | np.ndarray
    codes: Codes
    # Why the whole sequence is unusable, if that is already known.
    fault: str = ""

    @property
    def scattered(self) -> bool:
        return isinstance(self.at, np.ndarray)

    @property
    def size(self) -> int:
        return len(self.codes)

    @property
    def start(self) -> int:
        return int(self.at[0]) if isinstance(self.at, np.ndarray) else self.at

    @property
    def end(self) -> int:
        return int(self.at[-1]) + 1 if isinstance(self.at, np.ndarray) else self.at + self.size

    def positions(self) -> np.ndarray:
        return self.at if isinstance(self.at, np.ndarray) else np.arange(self.at, self.end, dtype=np.int64)

    def between(self, low: int, high: int) -> "Piece":
        if isinstance(self.at, np.ndarray):
            first, last = self.at.searchsorted([low, high])
            return Piece(self.at[first:last], self.codes[first:last]) if first < last else EMPTY
        low, high = max(low, self.at), min(high, self.end)
        return Piece(low, self.codes[low - self.at : high - self.at]) if low < high else EMPTY

    def cut(self, step: int, origin: int = 0) -> Iterator[tuple[int, "Piece"]]:
        """The part in each block of `step` positions, with the block's number. Block 0 starts at `origin`."""
        if not self.size:
            return
        if isinstance(self.at, np.ndarray):
            numbers: Iterable[int] = np.unique((self.at - origin) // step).tolist()
        else:
            numbers = range((self.at - origin) // step, (self.end - 1 - origin) // step + 1)
        for number in numbers:
            yield number, self.between(origin + number * step, origin + (number + 1) * step)

    def value(self, point: Point) -> int:
        """The sum of code * base^position."""
        if isinstance(self.at, np.ndarray):
            return point.scattered_value(self.codes, self.at)
        return point.value(self.codes, self.at)


EMPTY = Piece(0, NO_CODES)


def piece_of(positions: np.ndarray, codes: Codes) -> Piece:
    """From symbols in any order."""
    if not len(codes):
        return EMPTY
    order = positions.argsort(kind="stable")
    positions = positions[order]
    return Piece(positions if (np.diff(positions) != 1).any() else int(positions[0]), codes[order])


def pooled(pieces: list[Piece]) -> Piece:
    positions = np.concatenate([piece.positions() for piece in pieces])
    return piece_of(positions, np.concatenate([piece.codes for piece in pieces]))


def joined(pieces: Iterable[Piece]) -> list[Piece]:
    """The same symbols as the longest runs of consecutive positions, in order."""
    runs: list[Piece] = []
    scattered: list[Piece] = []
    for piece in pieces:
        if piece.size:
            (scattered if piece.scattered else runs).append(piece)
    if scattered:
        pool = pooled(scattered)
        positions = pool.positions()
        edges = [0, *(np.flatnonzero(np.diff(positions) != 1) + 1).tolist(), pool.size]
        runs += [Piece(int(positions[a]), pool.codes[a:b]) for a, b in pairwise(edges)]
    runs.sort(key=lambda run: run.start)
    edges = [i for i in range(len(runs)) if not i or runs[i - 1].end != runs[i].start]
    return [
        runs[a] if b == a + 1 else Piece(runs[a].at, np.concatenate([run.codes for run in runs[a:b]]))
        for a, b in pairwise([*edges, len(runs)])
    ]


class Summary(Protocol[Answer]):
    """Bounded state that takes a sequence's pieces in any order and grouping."""

    def absorb(self, piece: Piece) -> None: ...

    def merge(self, other: Self) -> None: ...

    def answer(self, length: int) -> Answer:
        """The result, or `Again`. Called only if every position below `length` came exactly once."""


class Again(NamedTuple, Generic[Next]):
    """The answer takes another pass, and `plan` is what that pass must know."""

    plan: Next


# Makes the empty summary of a pass, which gives the result or else the `Blank` of the next pass.
Blank: TypeAlias = "Callable[[], Summary[Answer | Again[Blank[Answer]]]]"


class Head:
    """The first symbols of a sequence."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._pieces: list[Piece] = []
        self._size = 0

    def absorb(self, piece: Piece) -> None:
        if (part := piece.between(0, self.limit)).size:
            self._keep(
                [Piece(part.positions().copy() if part.scattered else part.at, part.codes.copy())], part.size
            )

    def merge(self, other: Self) -> None:
        self._keep(other._pieces, other._size)

    def _keep(self, pieces: list[Piece], size: int) -> None:
        self._size += size
        # More than fits means repeated positions, which must end in their error and not exhaust memory.
        if self._size <= self.limit:
            self._pieces += pieces

    def codes(self) -> Codes:
        return joined(self._pieces)[0].codes if self._pieces else NO_CODES


class Counted(Head, Generic[Answer]):
    """A first pass that learns the length for `summary_for(length)`, and spares a short sequence the second."""

    def __init__(self, summary_for: "Callable[[int], Summary[Answer | Again[Blank[Answer]]]]") -> None:
        super().__init__(SHORT)
        self._summary_for = summary_for

    def answer(self, length: int) -> "Answer | Again[Blank[Answer]]":
        blank = partial(self._summary_for, length)
        return answer_alone(blank, self.codes()) if length <= self.limit else Again(blank)


def answer_alone(blank: "Blank[Answer]", codes: Codes) -> Answer:
    """Runs every pass over a sequence that is all in memory."""
    outcome: Answer | Again[Blank[Answer]] = Again(blank)
    while isinstance(outcome, Again):
        summary = outcome.plan()
        summary.absorb(Piece(0, codes))
        outcome = summary.answer(len(codes))
    return outcome
