"""The protocols between two real processes, on the engine: `make test-private`."""

import math
from functools import partial

import numpy as np
import pytest

from beam_sketches import private
from beam_sketches.private._engine import Engine, Input
from beam_sketches.private._link import Link
from tests.private import circuit_cases
from tests.private.parties import needs_engine, two_processes

pytestmark = needs_engine


@pytest.fixture(scope="module")
def between(certificates):
    with two_processes(certificates) as run:
        yield run


def every_circuit(side, party):
    with Link(party) as link:
        link.agree({})
        with Engine(link) as engine:
            return [
                engine.run(
                    circuit,
                    [
                        Input(it.shape, it if owner == side else None)
                        for it, owner in zip(arrays, owners, strict=True)
                    ],
                    learns=side == 0,
                    peer_learns=side == 1,
                )
                for circuit, arrays, owners in circuit_cases.cases()
            ]


def test_each_circuit_equals_its_twin_and_opens_to_one_party(between):
    anns, bobs, _ = between(partial(every_circuit, 0), partial(every_circuit, 1))
    assert [it.tolist() for it in anns] == [
        circuit(np, *arrays).tolist() for circuit, arrays, _ in circuit_cases.cases()
    ]
    assert bobs == [None] * len(anns)


def test_the_distance_holds_and_its_traffic_tells_nothing(between):
    traffics = []
    for ours, theirs, truth in [
        ([], [], 0),
        (range(300_000), [*range(100_000, 300_000)] * 2, math.sqrt(300_000)),
    ]:
        ann, bob, traffic = between(
            partial(private.distance, data=ours), partial(private.distance, data=theirs)
        )
        assert ann == bob and ann.lower <= truth <= ann.upper and 0 < ann.tau < 0.01
        traffics.append(traffic)
    # The engine compresses its ciphertexts, which are random whatever they hold.
    assert max(traffics) < 20e6 and traffics[0] == pytest.approx(traffics[1], rel=1e-3)


def test_an_agreed_list_gives_the_exact_distance(between):
    listed = partial(private.distance, exact=True, weighted=True)
    ann, bob, _ = between(
        partial(listed, data=[("a", 5), ("b", -1)], keys=["a", "b", "c"]),
        partial(listed, data=[("a", 2), ("c", 4), ("b", -1)], keys=["c", "b", "a", "a"]),
    )
    assert ann == bob == (5.0, 5.0, 5.0, 1.0, True) and ann.tau == 0


def searching(search, queries, points, **more):
    return partial(private.ask, search=search, queries=queries), partial(
        private.answer, search=search, points=points, **more
    )


def test_the_nearest_is_found_and_the_traffic_tells_nothing(between):
    traffics = []
    for scale in (3, 10**6):
        rng = np.random.default_rng(scale)
        points, queries = rng.integers(-scale, scale, (300, 16)), rng.integers(-scale, scale, (3, 16))
        result, asked, traffic = between(*searching(private.Nearest(), queries, points, max_queries=3))
        for query, found in zip(queries, result.found, strict=True):
            assert list(found) in points.tolist()
            assert np.square(query - found).sum() == np.square(query - points).sum(axis=1).min()
        assert (asked, result.tau) == (3, 0)
        traffics.append(traffic)
    assert traffics[0] == pytest.approx(traffics[1], rel=1e-3)


def test_all_near_points_come_by_their_labels(between):
    bits = np.random.default_rng(0).integers(0, 2, (203, 24))
    near = ((bits[3:, None] != bits[:3]).sum(axis=2) <= 7).any(axis=1)
    search = private.AllNear(7, metric="hamming")
    result, _, _ = between(*searching(search, bits[:3], bits[3:], max_queries=9, labels=np.arange(200) - 50))
    assert result.found == (np.flatnonzero(near) - 50).tolist() and 3 < near.sum() < 100


def test_an_approximate_search_finds_a_near_point_and_no_far_one(between):
    points = np.random.default_rng(0).integers(-100, 100, (200, 1000))
    queries = [points[7] + 1, points[9] + 4]  # at 32 and at 126
    result, _, _ = between(*searching(private.AnyNear(50, 2), queries, points, max_queries=2))
    assert result == ([tuple(points[7]), None], 2e-6)


@pytest.mark.parametrize(
    ("tasks", "messages"),
    [
        (searching(private.Nearest(), [[1], [2]], [[1]], max_queries=1), ["answers at most 1"] * 2),
        (
            searching(private.Nearest(), [[1, 2]], [[1]], max_queries=1),
            ["disagree on the number of dimensions"] * 2,
        ),
        (searching(private.Nearest(), [[1]], [[1]], max_queries=1)[:1] * 2, ["one must ask"] * 2),
        (
            searching(private.Nearest(), [[2**40]], [[1]], max_queries=1),
            ["queries are too large", "peer stopped"],
        ),
        (
            [partial(private.distance, data=[], keys=[key]) for key in "ab"],
            ["disagree on the list of keys"] * 2,
        ),
        (
            [partial(private.distance, data=[("a", weight)], weighted=True) for weight in (1, 2**31)],
            ["peer stopped", "counts are too large"],
        ),
    ],
)
def test_a_refusal_ends_both_runs(between, tasks, messages):
    errors = between(*tasks)[:2]
    assert [message in str(error) for error, message in zip(errors, messages, strict=True)] == [True, True], (
        errors
    )
