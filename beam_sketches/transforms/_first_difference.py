"""Where two sequences part, without shuffling either."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, TypeVar, Unpack

import apache_beam as beam

from .._keys import Key
from ..results import FirstDifference
from ..sequences._polynomials import id_behind, integer_behind
from ..sequences._summaries import BlockValues, Mismatch, Piece, Suspect, TwoSequences, first_mismatch
from ._engine import Group, flatten, gather_groups, keyed
from ._passes import Found, each_pair, look_at_each_side
from ._sequences import Outcomes, SequenceOptions, Sequences, SequenceTransform, hashed_symbols, summarised

_SIDES = ("Left", "Right")
_Outcome = TypeVar("_Outcome")
_Sided = tuple[int, Piece]


class FindFirstDifference(SequenceTransform):
    """`(a, b) | FindFirstDifference()`: the first position at which the two differ, as a `FirstDifference`.

    Each may be cut into chunks in its own way. A proper prefix differs where it ends.
    """

    _sides = 2

    def __init__(self, **options: Unpack[SequenceOptions]) -> None:
        super().__init__({}, **options)

    def _solve(
        self, pcolls: tuple[beam.PCollection, beam.PCollection], sequences: Sequences
    ) -> beam.PCollection:
        pieces = [self._pieces(pcoll, sequences, name) for name, pcoll in zip(_SIDES, pcolls, strict=True)]
        surveyed = self._surveyed(pieces, sequences)
        mismatches = self._mismatches(pieces, surveyed, sequences)
        symbols = [
            hashed_symbols(pcoll, self._reader, sequences.group, f"{name}Symbols")
            for name, pcoll in zip(_SIDES, pcolls, strict=True)
        ]
        named = look_at_each_side(mismatches, symbols, partial(_named, self._seed), FirstDifference)
        return flatten([surveyed.answers, named], "Answers")

    def _surveyed(self, pieces: list[beam.PCollection], sequences: Sequences) -> Outcomes:
        """Each side is summarised apart, since a runner may keep all that goes into a Flatten."""
        sides = []
        for side, name in enumerate(_SIDES):
            blocks = summarised(pieces[side], partial(BlockValues, self._seed), f"{name}Blocks")
            sides.append(each_pair(blocks, f"{name}Mark", partial(_marked, side), blocks.element_type))
        return sequences.first_pass(flatten(sides, "Both"), TwoSequences, FirstDifference)

    def _mismatches(
        self, pieces: list[beam.PCollection], surveyed: Outcomes, sequences: Sequences
    ) -> beam.PCollection:
        sides = []
        for side, name in enumerate(_SIDES):
            planned = sequences.planned(pieces[side], surveyed, f"{name}Pass2")
            sides.append(
                each_pair(planned, f"{name}Suspect", partial(_in_block, side), keyed(sequences.group, _Sided))
            )
        blocks = gather_groups(flatten(sides, "Suspects"), "Suspects.Group")
        return each_pair(blocks, "Compare", partial(_compared, self._seed), keyed(sequences.group, Any))


def _marked(side: int, group: Group, outcome: _Outcome) -> Iterator[tuple[Group, tuple[int, _Outcome]]]:
    yield group, (side, outcome)


def _in_block(side: int, group: Group, planned: tuple[Suspect, Piece]) -> Iterator[tuple[Group, _Sided]]:
    block, piece = planned
    if (part := piece.between(*block)).size:
        yield group, (side, part)


def _compared(
    seed: int, group: Group, parts: Iterable[_Sided]
) -> Iterator[tuple[Group, tuple[list[int], Mismatch]]]:
    mismatch = first_mismatch(parts)
    yield group, ([id_behind(code, seed) for code in mismatch.codes if code is not None], mismatch)


def _named(seed: int, mismatch: Mismatch, sides: list[Found]) -> FirstDifference:
    def symbol(code: int | None, found: Found) -> Key:
        if code is None:
            return None
        hit = found.get(id_behind(code, seed))
        return integer_behind(code) if hit is None else hit.key

    return FirstDifference(mismatch.position, *map(symbol, mismatch.codes, sides))
