"""NormSketch against exact sums. Its laws are in test_laws.py, and its full sweep in benchmarks/accuracy."""

import math

import numpy as np
import pytest

from beam_sketches.sketches import NormSketch, from_bytes
from beam_sketches.sketches._harmonic import estimator, spectrum
from tests.support.skews import difference, entropy, filled, in_counters, moment, spiked, zipf
from tests.support.statistics import assert_covers, assert_unbiased, assert_within

N, ERROR, SEEDS = 20_000, 0.25, 40
POWERS = (0.1, 0.5, 1, 1.5, 1.95, 2)
INPUTS = {
    "flat": zipf(N, 0),
    "Zipf": zipf(N, 1),
    "both signs": difference(N, 0),
    "one spike": spiked(N, 10**6),
    # Round counts are where a regular grid of frequencies would go wrong.
    "round": np.full(3000, 1024),
    "huge": np.full(1000, 2**49),
}


def sketches_of(counts):
    return [in_counters(NormSketch(ERROR, seed=seed), counts) for seed in range(SEEDS)]


def check(sketches, counts):
    for p in POWERS:
        estimates, truth = [sketch.moment(p) for sketch in sketches], moment(counts, p)
        assert_covers(estimates, truth)
        assert_within(estimates, truth, ERROR)
        assert np.median([estimate.upper - estimate.lower for estimate in estimates]) < 2 * ERROR * truth
    assert_covers([sketch.entropy() for sketch in sketches], entropy(counts))


@pytest.mark.parametrize("name", INPUTS)
def test_moments_and_entropy_are_within_their_bounds(name):
    check(sketches_of(INPUTS[name]), INPUTS[name])


def test_it_has_no_bias():
    sketches = sketches_of(INPUTS["flat"])
    for p in POWERS:
        assert_unbiased([sketch.moment(p).value for sketch in sketches], N)


@pytest.mark.parametrize(
    ("module", "name", "broken"),
    [(spectrum, "_of_keys", spectrum._sums), (estimator, "normal_quantile", lambda confidence: 0.5)],
)
def test_the_check_catches_a_broken_estimator(monkeypatch, module, name, broken):
    monkeypatch.setattr(module, name, broken)
    with pytest.raises(AssertionError):
        check(sketches_of(INPUTS["flat"]), INPUTS["flat"])


def test_few_keys_are_exact():
    sketch = NormSketch()
    assert [answer[::4] for answer in (sketch.moment(1), sketch.norm(0.5), sketch.entropy())] == [
        (0, True)
    ] * 3
    sketch.update(["a", "b", "c", "a"], [5, -4, 0, -2])
    assert sketch.moment(2) == (25, 25, 25, 1, True)
    assert (sketch.norm(1).value, sketch.norm(2).value) == (7, 5)
    assert sketch.moment(0.5).value == pytest.approx(3**0.5 + 2)
    assert sketch.entropy().value == pytest.approx(entropy(np.array([3, -4])))


def test_five_hundred_keys_are_exact_after_the_rest_have_cancelled():
    counts = zipf(N, 1)
    for seed in range(5):
        sketch = in_counters(NormSketch(seed=seed), counts)
        sketch.update(np.arange(500, N), -counts[500:])
        assert from_bytes(sketch.to_bytes()).moment(1)[::4] == (counts[:500].sum(), True)


def test_a_norm_is_the_root_of_its_moment():
    sketch = in_counters(NormSketch(ERROR), zipf(N, 1))
    assert sketch.norm(0.5)[:3] == pytest.approx([bound**2 for bound in sketch.moment(0.5)[:3]])
    assert not sketch.norm(0.5).exact


def test_a_million_keys_are_stored_in_200_kilobytes():
    cents = np.rint(np.random.default_rng(0).lognormal(8, 1.5, 10**6)).astype(np.int64)
    for counts in (zipf(10**6, 0), zipf(10**6, 1.5), cents):
        assert len(filled(NormSketch(), counts).to_bytes()) <= 200_000


@pytest.mark.parametrize("power", [0, -1, 2.01, math.inf])
def test_a_power_out_of_range_names_the_sketch_that_has_it(power):
    for ask in (NormSketch().moment, NormSketch().norm):
        with pytest.raises(ValueError, match=r"above 0 and at most 2.*MomentSketch"):
            ask(power)
