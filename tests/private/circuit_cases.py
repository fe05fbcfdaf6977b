"""Inputs for each circuit, out to the edges of its range. Each is the arrays of Ann and those of Bob, in turn."""

import numpy as np

from beam_sketches.private._circuits import (
    AllWithin,
    Blur,
    Candidates,
    Closest,
    FirstWithin,
    exact_square,
    square_of,
)

TOP = 2**30 - 1
SQUARES = [
    ([0, 0, 0], [0, 0, 0]),
    ([5, -7, 2], [5, -7, 2]),
    ([1, 0, 0], [0, 0, 0]),
    ([3, -4, 10], [-9, 1, 10]),
    ([741_455, 0, 0], [0, 0, 0]),  # either side of 2^39, where the square is cut
    ([741_456, 0, 0], [0, 0, 0]),
    ([TOP, 0, 0], [TOP, 1, 0]),
    ([TOP, 0, 0], [-TOP, 0, 0]),
]
# The most that `require_room` allows a coordinate of one of 8 points.
FAR = 2**28
POINTS = np.array([[0, 0], [3, 4], [-3, -4], [3, 4], [10, 0], [FAR, 0], [-FAR, 0], [0, -FAR]])
QUERIES = [[0, 1], [3, 5], [-6, -8], [-6, -9], [FAR, 0], [-FAR, 0], [0, FAR]]


def square_inputs(a, b, *coins):
    a, b = np.array(a), np.array(b)
    return [a, b, np.array(square_of(a)), np.array(square_of(b)), *map(np.array, coins)]


def search_inputs(queries, points=POINTS):
    queries = np.array(queries)
    return [queries, np.square(queries).sum(axis=1), *Candidates.of(points, points)]


def cases():
    """A circuit, its inputs, and who owns each."""
    last = len(Blur(0.1).factors) - 1
    for a, b in SQUARES:
        yield exact_square, square_inputs(a, b), [0, 1] * 2
        for coins in [(0, 0), (last, 0), (last, 1), (last, last)]:
            yield Blur(0.1), square_inputs(a, b, *coins), [0, 1] * 3
    yield Blur(0.01), square_inputs(*SQUARES[3], 5, 6), [0, 1] * 3
    for query in QUERIES:
        for circuit in (Closest(), FirstWithin(25)):
            yield circuit, search_inputs([query]), [0, 0, 1, 1, 1]
    for radius in (0, 25, 2**60):
        yield AllWithin(radius), search_inputs(QUERIES[2:5]), [0, 0, 1, 1, 1]
