"""DistinctSketch and NetDistinctSketch against exact counts and theory."""

import math
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from datasketches import hll_sketch, hll_union

from beam_sketches import Estimate
from beam_sketches.sketches import DistinctSketch, NetDistinctSketch, _net_distinct
from beam_sketches.sketches._audit import DifferenceSketch
from beam_sketches.sketches._core.access import as_counters
from beam_sketches.sketches._estimators import occupancy
from tests.support.flights import EXACT, flights_table
from tests.support.skews import in_counters
from tests.support.statistics import assert_covers, assert_spread, assert_unbiased, assert_within

both = pytest.mark.parametrize("kind", [DistinctSketch, NetDistinctSketch])


def sketch_of(kind, keys, weights=None, **parameters):
    sketch = kind(**parameters)
    if kind is NetDistinctSketch:
        as_counters(sketch)
    sketch.update(keys, weights)
    return sketch


def check_bounds(kind, keys, seeds, error=0.02, confidence=0.95):
    estimates = [
        sketch_of(kind, keys, error=error, confidence=confidence, seed=seed).estimate()
        for seed in range(seeds)
    ]
    assert_covers(estimates, len(keys), confidence)
    assert_within(estimates, len(keys), error, confidence)
    assert_unbiased([estimate.value for estimate in estimates], len(keys))
    return estimates


def prefixed(n):
    return pa.array([f"https://example.com/a/long/common/prefix/{i}" for i in range(n)])


@both
@pytest.mark.parametrize("n", [0, 1, 2, 100, 128])
def test_few_keys_are_counted_exactly(kind, n):
    assert sketch_of(kind, list(range(n)) * 3).estimate() == Estimate(n, n, n, 1.0, True)


@both
@pytest.mark.parametrize("n", [260, 1000, 20_000])
@pytest.mark.parametrize("make", [np.arange, prefixed])
def test_bounds_hold(kind, make, n):
    check_bounds(kind, make(n), seeds=300)


@both
@pytest.mark.parametrize(("error", "confidence"), [(0.3, 0.95), (0.1, 0.6), (0.1, 0.999)])
def test_bounds_hold_for_other_parameters(kind, error, confidence):
    check_bounds(kind, np.arange(5000), 500, error, confidence)


def test_bounds_hold_for_a_million_keys_with_the_spread_of_theory():
    estimates = check_bounds(DistinctSketch, np.arange(1_000_000), seeds=300)
    assert_spread([estimate.value for estimate in estimates], 1e6 * 0.6492 / math.sqrt(4096))


@pytest.mark.slow
@both
@pytest.mark.parametrize("make", [np.arange, prefixed])
def test_bounds_hold_for_millions(kind, make):
    check_bounds(kind, make(2_000_000), seeds=200)


@both
@pytest.mark.parametrize("fault", [lambda keys: keys * 1.015, lambda keys: keys * (1 + math.sin(keys) / 40)])
def test_the_checks_catch_a_biased_or_noisy_estimator(kind, fault, monkeypatch):
    most_likely = occupancy._most_likely
    monkeypatch.setattr(occupancy, "_most_likely", lambda *arguments: fault(most_likely(*arguments)))
    with pytest.raises(AssertionError):
        check_bounds(kind, np.arange(5000), seeds=150)


@pytest.mark.parametrize("cells", [64, 4096])
@pytest.mark.parametrize("n", [10**4, 10**7, 10**9, 10**12])
def test_the_estimator_is_unbiased_up_to_a_trillion(n, cells):
    # Under an ideal hash, the keys of each level are binomial, and so are the cells that they occupy.
    random = np.random.default_rng(n)
    estimates = []
    for shares in random.multinomial(n, 0.5 ** np.minimum(np.arange(1, 65), 63), size=600):
        occupied = [
            cells
            if keys > 30 * cells
            else int(np.count_nonzero(np.bincount(random.integers(0, cells, keys))))
            for keys in shares
        ]
        estimates.append(occupancy.estimate_keys(occupied, cells, 0.95))
    assert_unbiased([estimate.value for estimate in estimates], n)
    assert_covers(estimates, n)


@pytest.mark.parametrize("weight", [-1, 2**32, 2**31 - 1, 2**31, (2**31 - 1) * 65_537, 2**47])
def test_no_weight_makes_keys_vanish(weight):
    keys, weights = np.arange(4000), np.tile([weight, -weight], 2000)
    assert_covers(
        [sketch_of(NetDistinctSketch, keys, weights, seed=seed).estimate() for seed in range(100)], 4000
    )
    assert sketch_of(NetDistinctSketch, keys[:100], weights[:100]).estimate().value == 100


PRIMES = [2**31 - 1, 2**31 - 19, 2**31 - 61]
KEYS = np.arange(20_000)
HIDDEN = {
    "the first prime": np.full(len(KEYS), PRIMES[0]),
    "few keys": np.full(1000, PRIMES[0]),
    "signed multiples of another": (KEYS % 7 + 1) * (-1) ** KEYS * PRIMES[2],
    "all but one key": np.where(KEYS > 0, PRIMES[1], 1),
    "all but one in 100": np.where(KEYS % 100, PRIMES[0], 3),
    "two primes": np.where(KEYS % 100, PRIMES[0], PRIMES[1]),
}


def check_hidden(weights, kind=NetDistinctSketch, ask=NetDistinctSketch.estimate):
    estimates = [ask(in_counters(kind(error=0.1, seed=seed), weights)) for seed in range(60)]
    assert_covers(estimates, len(weights))
    assert_unbiased([estimate.value for estimate in estimates], len(weights))


@pytest.mark.parametrize("weights", HIDDEN.values(), ids=HIDDEN)
def test_a_bucket_that_is_blind_to_most_keys_is_left_out(weights):
    check_hidden(weights)


def test_the_size_of_a_difference_leaves_it_out_too():
    check_hidden(HIDDEN["the first prime"], partial(DifferenceSketch, 10), lambda s: s.difference().size)


def test_the_check_catches_a_blind_bucket_that_is_left_in(monkeypatch):
    monkeypatch.setattr(_net_distinct, "emptiest_class", lambda occupied, classes: None)
    with pytest.raises(AssertionError):
        check_hidden(HIDDEN["all but one key"])


def test_deletes_are_counted_through():
    keys = np.concatenate([np.arange(30_000), np.arange(3000, 32_000)])
    weights = np.repeat([1, -1], [30_000, 29_000])
    assert_covers(
        [sketch_of(NetDistinctSketch, keys, weights, seed=seed).estimate() for seed in range(200)], 5000
    )


def test_a_zero_weight_adds_no_key():
    sketch = sketch_of(DistinctSketch, ["a", "b", "c"], [2, 0, 1])
    sketch.add("d", 0)
    assert sketch.estimate().value == 2


@both
@pytest.mark.parametrize("column", EXACT)
def test_flights(kind, column):
    values = flights_table()[column].dictionary_encode()
    assert_covers([sketch_of(kind, values, seed=seed).estimate() for seed in range(20)], EXACT[column][0])


@pytest.mark.parametrize("error", [0.2, 0.02, 0.005])
@pytest.mark.parametrize("n", [0, 5, 8, 100, 250, 3000, 100_000])
@pytest.mark.parametrize("make", [int, str])
def test_datasketches_unions_ours_as_it_does_its_own(make, n, error):
    keys = [make(i - 20) for i in range(2 * n)]
    opened = hll_sketch.deserialize(sketch_of(DistinctSketch, keys[:n], error=error).to_datasketches())
    own, other = hll_sketch(opened.lg_config_k), hll_sketch(opened.lg_config_k)
    for key in keys[:n]:
        own.update(key)
    for key in keys[n // 2 :]:
        other.update(key)

    def union(*sketches):
        both = hll_union(opened.lg_config_k)
        for sketch in sketches:
            both.update(sketch)
        return both

    assert opened.get_lower_bound(3) <= n <= opened.get_upper_bound(3)
    # The same keys land in the same registers, so neither sketch adds anything to the other.
    assert union(opened, own).get_estimate() == pytest.approx(
        opened.get_estimate(), rel=1e-9 if n > 3000 else 0.1
    )
    assert union(opened, other).get_lower_bound(3) <= 2 * n <= union(opened, other).get_upper_bound(3)


def test_datasketches_needs_the_default_seed():
    with pytest.raises(ValueError, match="seed 9001"):
        DistinctSketch(seed=1).to_datasketches()


@both
@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"error": 0}, "error must be above 0"),
        ({"error": 5}, "error must be above 0 and below 1"),
        ({"error": math.nan}, "error"),
        ({"error": "0.1"}, "error must be a number"),
        ({"error": 1e-300}, "GiB"),
        ({"confidence": 95}, "confidence"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_parameters_are_refused(kind, parameters, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kind(**parameters)
