"""The circuits on NumPy against exact answers, and what their outputs give away."""

import math
import pickle
import random
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from beam_sketches import Estimate, SketchOverflowError
from beam_sketches._keys import identify
from beam_sketches.private import AllNear, AnyNear, Nearest, PrivateEstimate, _neighbours, _reduction
from beam_sketches.private._circuits import (
    AllWithin,
    Blur,
    Candidates,
    Closest,
    FirstWithin,
    Projection,
    as_points,
    exact_square,
    require_room,
    square_of,
)
from tests.private.circuit_cases import FAR, POINTS, QUERIES, SQUARES, search_inputs, square_inputs
from tests.support.statistics import FALSE_ALARM, assert_covers, assert_rare, assert_within


def square(a, b):
    return sum((int(x) - int(y)) ** 2 for x, y in zip(a, b, strict=True))


def row(keys, seed, width):
    sketch = _reduction.SignedRow(width, seed=seed)
    sketch.update(keys)
    return np.frombuffer(sketch.row(), np.int64)


@pytest.mark.parametrize(("a", "b"), SQUARES)
@pytest.mark.parametrize("error", [0.01, 0.1, 0.4])
def test_the_cell_holds_the_distance_whatever_the_coins(a, b, error):
    assert exact_square(np, *square_inputs(a, b)) == square(a, b)
    blur, truth = Blur(error), math.sqrt(square(a, b))
    for coins in [(0, 0), (len(blur.factors) - 1, 0), (len(blur.factors) - 1, 1), (777, 88_888)]:
        _, lower, upper = blur.distances(int(blur(np, *square_inputs(a, b, *coins))), 0)
        assert lower <= truth <= upper <= 1.02 * lower * math.sqrt((1 + blur.spread) / (1 - blur.spread))


def test_a_vector_that_could_overflow_is_refused_without_a_value():
    for vector in ([2**30, 0], [2**32, 0], [2**59, 2**59]):
        with pytest.raises(SketchOverflowError, match=r"^[^\d]*2\^60$"):
            square_of(np.array(vector))
    require_room("the points", POINTS, len(POINTS))
    with pytest.raises(SketchOverflowError, match=r"^the points are too large[^\d]*2\^56$"):
        require_room("the points", np.array([[FAR + 1, 0]]), len(POINTS))


@pytest.mark.parametrize(
    "values", [[[0.5, 1]], [[math.nan]], [["7"]], [[1], [2, 3]], [], [1, 2], [[2**70]], [[1e19]]]
)
def test_what_is_no_table_of_whole_numbers_is_refused(values):
    with pytest.raises(ValueError, match="the points"):
        as_points("the points", values)


def blurred(blur, value, rng):
    """The cell of a vector pair whose squared distance is `value`."""
    nothing, coins = np.zeros(1, np.int64), [np.array(rng.randrange(len(blur.factors))) for _ in range(2)]
    return int(blur(np, nothing, nothing, np.array(value), np.array(0), *coins))


def chances(blur, value):
    """Of each cell but the first, over every factor."""
    return np.diff(np.clip(-(-blur._edges() // value), blur.factors.start, blur.factors.stop)) / len(
        blur.factors
    )


def estimates(blur, width):
    rng, found = random.Random(0), []
    for seed in range(200):
        value = square_of(row(np.arange(3000), seed, width) - row(np.arange(1000, 4000), seed, width))
        found.append(Estimate(*blur.distances(blurred(blur, value, rng), blur.sketch_deviation), 0.95, False))
    return found


def test_the_distance_is_within_its_error_and_its_bounds():
    found = estimates(blur := Blur(0.1), blur.width)
    assert_covers(found, math.sqrt(2000))
    assert_within(found, math.sqrt(2000), 0.1)


def test_that_check_fails_on_a_row_that_is_too_short():
    with pytest.raises(AssertionError):
        assert_covers(estimates(Blur(0.1), 16), math.sqrt(2000))


def test_the_guessing_game_is_won_from_the_raw_square_but_not_from_the_cell():
    """Ann holds nothing and knows the seed. Bob holds one of two sets of one size, and she guesses which."""
    blur, rng, rounds = Blur(0.1), random.Random(0), 40
    raw = cell = games = 0
    for seed in range(50):
        squares = [square_of(row(np.arange(50_000) + start, seed, blur.width)) for start in (0, 10**6)]
        likelihoods = [chances(blur, value) for value in squares]
        for _ in range(rounds):
            held, games = rng.randrange(2), games + 1
            raw += squares.index(squares[held]) == held
            # Her best rule is to name the set that makes this cell likelier.
            seen = blurred(blur, squares[held], rng) - 1
            cell += int(likelihoods[1][seen] > likelihoods[0][seen]) == held
    assert raw > 0.95 * games
    assert_rare(cell, games, 0.5 + blur.tau)
    with pytest.raises(AssertionError):
        assert_rare(raw, games, 0.5 + blur.tau)


def test_tau_bounds_how_far_the_cells_distribution_is_from_the_truths():
    """Exactly, over every factor, for each of many seeds."""
    blur, keys = Blur(0.1), np.arange(50_000)
    squares = [square_of(row(keys, seed, blur.width)) for seed in range(60)]
    gaps = [np.abs(chances(blur, value) - chances(blur, len(keys))).sum() / 2 for value in squares]
    assert blur.tau / 3 < np.mean(gaps) <= blur.tau + stats.norm.isf(FALSE_ALARM) * stats.sem(gaps)


def test_the_result_is_an_estimate_that_carries_tau():
    result = pickle.loads(pickle.dumps(PrivateEstimate.of(Estimate(2.0, 1.0, 3.0, 0.95, False), 0.25)))
    assert isinstance(result, Estimate) and result._asdict()["tau"] == result.tau == 0.25
    assert repr(result).endswith("exact=False, tau=0.25)")


def test_listed_keys_are_counted_exactly_and_others_refused():
    ids = np.sort(identify(["a", "b", "c"], 9001))
    counts = _reduction.reduced([("a", 3), ("b", -2), ("a", 1)], _reduction.CountListed(ids, weighted=True))
    assert dict(zip(ids.tolist(), counts, strict=True)) == dict(
        zip(identify(list("abc"), 9001).tolist(), [4, -2, 0], strict=True)
    )
    with pytest.raises(ValueError, match=r"^the data has an item that is not on the agreed list of keys$"):
        _reduction.reduced(["a", "d"], _reduction.CountListed(ids))


def test_a_bad_item_reaches_neither_the_error_nor_the_log(caplog):
    with pytest.raises(ValueError, match="withheld") as caught:
        _reduction.reduced(["hush-hush"], _reduction.CountSigned(64, 1, weighted=True))
    assert "hush" not in str(caught.value) + caplog.text and caught.value.__suppress_context__


@pytest.mark.parametrize("query", QUERIES, ids=str)
def test_searches_agree_with_brute_force(query):
    points, inputs = POINTS.tolist(), search_inputs([query])
    near = [point for point in points if square(point, query) <= 25]
    assert Closest()(np, *inputs).tolist() == [[1, *min(points, key=lambda point: square(point, query))]]
    assert FirstWithin(25)(np, *inputs).tolist() == [[1, *near[0]] if near else [0, 0, 0]]
    assert AllWithin(25)(np, *inputs).tolist() == [[1, *it] if it in near else [0, 0, 0] for it in points]


def test_each_near_point_is_as_likely_as_another():
    points = np.array([[0], [1], [2], [50], [60]])
    held, query = Candidates.of(points, points), search_inputs([[0]], points)[:2]
    seen = Counter(FirstWithin(4)(np, *query, *held.shuffled())[0, 1] for _ in range(900))
    # The shuffle is the operating system's, so there is no seed to fix.
    assert set(seen) == {0, 1, 2} and stats.chisquare(list(seen.values())).pvalue > 1e-9


@pytest.mark.parametrize("symbols", [2, 5])
def test_hamming_distance_counts_the_places_that_differ(symbols):
    points = np.random.default_rng(0).integers(0, symbols, (40, 12))
    search = AllNear(7 if symbols > 2 else 4, metric="hamming", symbols=symbols)
    vectors = _neighbours._vectors(search, "", points)
    found = _neighbours._route(search, *vectors.shape).circuit(np, *search_inputs(vectors[:1], vectors))[:, 0]
    assert found.tolist() == ((points != points[0]).sum(axis=1) <= search.radius).tolist()
    assert 1 < found.sum() < 40


def projected_outcomes(projection, seeds=300):
    """How often a point at the radius 10 is missed, and one at 20 is found."""
    points = np.zeros((2, 400), np.int64)
    points[0, :100], points[1] = 1, 1
    squares = np.array([np.square(projection(points, seed)).sum(axis=1) for seed in range(seeds)])
    return int((squares[:, 0] > projection.threshold).sum()), int(
        (squares[:, 1] <= projection.threshold).sum()
    )


def test_a_projection_parts_near_from_far():
    projection = _neighbours._route(AnyNear(10, 2), 1000, 400).projection
    missed, found = projected_outcomes(projection)
    assert projection.rows < 200 and found == 0
    assert_rare(missed, 300, 0.01)
    with pytest.raises(AssertionError):
        assert_rare(
            projected_outcomes(Projection(projection.rows, projection.threshold * 3 // 4))[0], 300, 0.01
        )
    assert _neighbours._route(AnyNear(10, 2), 1000, 50) == (FirstWithin(100), 1, None)


@pytest.mark.parametrize(
    "make",
    [lambda: Nearest(metric="l1"), lambda: Nearest(symbols=3), lambda: AllNear(-1), lambda: AnyNear(1, 0.5)],
)
def test_bad_searches_are_refused(make):
    with pytest.raises(ValueError, match=r"metric|radius|c must"):
        make()
