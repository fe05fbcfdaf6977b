"""CountSketch against exact sums."""

import numpy as np
import pytest

from beam_sketches import IncompatibleSketchError
from beam_sketches.sketches import CountSketch, _count
from beam_sketches.sketches._core.access import as_counters
from beam_sketches.sketches._estimators import collisions
from tests.support.flights import EXACT, flights_table
from tests.support.skews import in_counters
from tests.support.statistics import assert_covers, assert_within

N = 5000
SHAPES = {
    "flat": np.ones(N, np.int64),
    "zipf": 10**6 // np.arange(1, N + 1),
    "signed": np.random.default_rng(0).integers(-50, 50, N),
    "one giant": np.append(2**45, np.ones(N - 1, np.int64)),
    # One collision among the heavy keys errs by just over `error`: the case that Chebyshev's bound is for.
    "39 heavy": np.append(np.full(39, 10**6), np.ones(N - 39, np.int64)),
    # A row has about one collision among them, so most errors are a whole step or none.
    "74 heavy": np.append(np.full(74, 10**6), np.ones(N - 74, np.int64)),
    "steep": np.ceil(10**6 / np.arange(1, N + 1) ** 1.5).astype(np.int64),
}


def sketch_of(counts, **parameters):
    return in_counters(CountSketch(**parameters), counts)


def dot(a, b):
    return sum(x * y for x, y in zip(a.tolist(), b.tolist(), strict=True))


def check_second_moment(counts):
    estimates = [sketch_of(counts, error=0.05, seed=seed).second_moment() for seed in range(400)]
    assert_covers(estimates, dot(counts, counts))
    assert_within(estimates, dot(counts, counts), 0.05)


@pytest.mark.parametrize("shape", SHAPES)
def test_second_moment(shape):
    check_second_moment(SHAPES[shape])


def test_the_check_catches_sizing_by_the_normal_approximation(monkeypatch):
    monkeypatch.setattr(_count, "worst_deviations", lambda _: 1.05)
    monkeypatch.setattr("beam_sketches.sketches._core.base._PLANS", {})
    with pytest.raises(AssertionError):
        check_second_moment(SHAPES["39 heavy"])


def test_the_check_catches_narrow_bounds_on_skewed_data(monkeypatch):
    monkeypatch.setattr(collisions, "_SLACK", 0.5)
    with pytest.raises(AssertionError):
        check_second_moment(SHAPES["zipf"])


def check_narrow(shape):
    """Half as wide, they must miss more often than is promised."""
    a, b = SHAPES[shape], np.roll(SHAPES[shape], 3)
    pairs = [(sketch_of(a, error=0.1, seed=seed), sketch_of(b, error=0.1, seed=seed)) for seed in range(300)]
    answers = [(x.second_moment(), x.inner_product(y), x.count(7)) for x, y in pairs]
    for estimates, truth in zip(zip(*answers, strict=True), [dot(a, a), dot(a, b), a[7]], strict=True):
        missed = sum(abs(e.value - truth) > (e.upper - e.lower) / 4 for e in estimates)
        assert missed > 0.05 * len(estimates)


@pytest.mark.parametrize("shape", ["flat", "zipf", "steep"])
def test_bounds_are_no_wider_than_the_data_needs(shape):
    check_narrow(shape)


def test_the_check_catches_bounds_that_ignore_the_data(monkeypatch):
    monkeypatch.setattr(collisions, "_LEAST_BUCKETS", 10**9)
    with pytest.raises(AssertionError):
        check_narrow("zipf")


@pytest.mark.parametrize(
    ("left", "right"), [("flat", "flat"), ("zipf", "signed"), ("39 heavy", "zipf"), ("steep", "zipf")]
)
def test_inner_products_and_counts(left, right):
    a, b = SHAPES[left], SHAPES[right]
    pairs = [(sketch_of(a, error=0.1, seed=seed), sketch_of(b, error=0.1, seed=seed)) for seed in range(300)]
    assert_covers([x.inner_product(y) for x, y in pairs], dot(a, b))
    assert_covers([y.count(7) for _, y in pairs], b[7])
    assert_covers([y.count("absent") for _, y in pairs], 0)


def test_few_keys_give_exact_integers():
    a, b = CountSketch(), CountSketch()
    a.update(["x", "y"], [2**40 + 1, -3])
    b.update(["x", "z"], [2**40 + 1, 5])
    assert a.second_moment() == ((2**40 + 1) ** 2 + 9,) * 3 + (1.0, True)
    assert a.inner_product(b).value == (2**40 + 1) ** 2
    assert (a.count("y").value, a.count("z").value) == (-3, 0)
    assert sketch_of(SHAPES["flat"]).inner_product(CountSketch()) == (0, 0, 0, 1.0, True)
    with pytest.raises(IncompatibleSketchError, match=r"error: 0\.02 and 0\.1"):
        a.inner_product(CountSketch(0.1))


@pytest.mark.parametrize("column", EXACT)
def test_flights(column):
    values, counts = flights_table()[column].value_counts().flatten()
    sketches = [as_counters(CountSketch(seed=seed)) for seed in range(50)]
    for sketch in sketches:
        sketch.update(values, counts)
    assert_covers([sketch.second_moment() for sketch in sketches], EXACT[column][1])


@pytest.mark.slow
def test_millions_of_keys():
    counts = np.ones(2_000_000, np.int64)
    assert_covers([sketch_of(counts, seed=seed).second_moment() for seed in range(200)], len(counts))
