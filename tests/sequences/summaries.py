"""Drives the block algorithms as the transforms do, without a runner."""

import pickle
from collections import defaultdict

import beam_sketches as bs
from beam_sketches.sequences._polynomials.point import point_for
from beam_sketches.sequences._polynomials.symbols import codes_of
from beam_sketches.sequences._summaries.borders import Survey, best_period, shares_of
from beam_sketches.sequences._summaries.mismatches import Mismatches, Question
from beam_sketches.sequences._summaries.pieces import Again, Piece, answer_alone
from beam_sketches.sequences._summaries.search import substring_ids
from beam_sketches.sketches._core import access


def pieces_of(parts):
    return [Piece(start, codes_of(chunk, 0)) for start, chunk in parts]


def merged(blank, pieces, workers=1):
    summaries = [blank() for _ in range(workers)]
    for number, piece in enumerate(pieces):
        summaries[number % workers].absorb(piece)
    for other in summaries[1:]:
        summaries[0].merge(pickle.loads(pickle.dumps(other)))
    return summaries[0]


def find_period(pieces, length):
    outcome = merged(lambda: Survey(0), pieces).answer(length)
    if not isinstance(outcome, Again):
        return outcome
    blocks = defaultdict(list)
    for piece in pieces:
        for number, share in shares_of(piece, outcome.plan):
            blocks[number].append(share)
    return min(best_period(number, shares) for number, shares in blocks.items())


def estimate_distance(codes, period, error, seed, refine, confidence=0.95):
    question = Question(period, error, confidence, seed, refine)
    return answer_alone(lambda: Mismatches(question, len(codes)), codes)


def estimate_moment(word, k, length, seed):
    transform = bs.SubstringMoment(k, length, seed=seed)
    sketch = access.as_counters(transform._prototype.copy())
    for ids in substring_ids(point_for(seed), length, *pieces_of([(0, word)])):
        sketch.update(ids)
    return transform._ask(sketch)
