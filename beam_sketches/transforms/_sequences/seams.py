"""Brings every substring of one length to a worker whole, however the sequence was cut."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import apache_beam as beam
import numpy as np

from ...sequences._summaries import Piece, joined, pieces
from .._engine import Group, gather_groups, group_of, keyed
from .._passes import each_pair

_Work = Callable[[Piece], Iterable[np.ndarray]]
_Block = tuple[Group, int]


def over_substrings(parts: beam.PCollection, span: int, work: _Work) -> list[beam.PCollection]:
    """Runs `work` on runs of symbols that between them hold each substring of `span` symbols once.

    A long piece is worked on where it is. Only its ends, and short pieces, are shuffled to meet their neighbours.
    """
    group = group_of(parts)
    inside = each_pair(parts, "Inside", partial(_inside, span, work), keyed(group, np.ndarray))
    ends = each_pair(parts, "Ends", partial(_ends, span), keyed(keyed(group, int), Piece))
    seams = gather_groups(ends, "Ends.Group")
    return [inside, each_pair(seams, "Across", partial(_across, span, work), keyed(group, np.ndarray))]


def _stands_alone(piece: Piece, span: int) -> bool:
    return not piece.scattered and piece.size >= 2 * span


def _inside(span: int, work: _Work, group: Group, piece: Piece) -> Iterator[tuple[Group, np.ndarray]]:
    if _stands_alone(piece, span):
        yield from ((group, result) for result in work(piece))


def _ends(span: int, group: Group, piece: Piece) -> Iterator[tuple[_Block, Piece]]:
    block, ends = max(pieces.BLOCK, span), [piece]
    if _stands_alone(piece, span):
        ends = [piece.between(0, piece.start + span - 1), piece.between(piece.end - span + 1, piece.end)]
    for number, part in (cut for end in ends for cut in end.cut(block)):
        yield (group, number), part
        if number and (overlap := part.between(0, number * block + span - 1)).size:
            yield (group, number - 1), overlap


def _across(
    span: int, work: _Work, block: _Block, parts: Iterable[Piece]
) -> Iterator[tuple[Group, np.ndarray]]:
    for run in joined(parts):
        if run.size >= span:
            yield from ((block[0], result) for result in work(run))
