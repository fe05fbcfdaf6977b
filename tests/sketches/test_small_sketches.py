"""ApproximateCounter and RandomDistinctSketch."""

import copy
import random
import subprocess
import sys

import apache_beam as beam
import numpy as np
import pytest

from beam_sketches import Estimate, SketchCombineFn
from beam_sketches.sketches import (
    ApproximateCounter,
    DistinctSketch,
    RandomDistinctSketch,
    _approximate_counter,
)
from tests.support.pipelines import apply
from tests.support.statistics import assert_covers, assert_rare, assert_unbiased, assert_within


def counted(amounts):
    """Every amount goes through its own counter, and every merge rounds."""
    total = ApproximateCounter(0.1)
    for amount in amounts:
        part = ApproximateCounter(0.1)
        part.add(None, amount)
        total += part
    return total.estimate()


def check_counter(amounts):
    estimates = [counted(amounts) for _ in range(200)]
    assert_unbiased([estimate.value for estimate in estimates], sum(amounts))
    assert_covers(estimates, sum(amounts))
    assert_within(estimates, sum(amounts), 0.1)


@pytest.mark.parametrize("amounts", [[10**12], [5000] * 40, [10**5] + [100] * 100])
def test_the_counter_is_unbiased_through_merges(amounts, monkeypatch):
    monkeypatch.setattr(_approximate_counter, "_coins", random.Random(0))
    check_counter(amounts)


def test_the_check_catches_coins_that_always_fall_one_way(monkeypatch):
    monkeypatch.setattr(_approximate_counter._coins, "getrandbits", lambda bits: 0)
    with pytest.raises(AssertionError):
        check_counter([10**5] + [100] * 100)


def test_small_totals_are_exact():
    assert counted([1] * 100) == (100, 100, 100, 1.0, True)


def test_processes_flip_their_own_coins_even_if_the_user_seeds_them():
    code = (
        "import random, numpy, beam_sketches.sketches as s; random.seed(0); numpy.random.seed(0)\n"
        "for n in range(200): c = s.ApproximateCounter(); c.add(None, 10**9 + 7919 * n); print(c.estimate().value)"
    )
    assert len({subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)}) == 2


def drawn(seed, probabilities, draws, **parameters):
    counts = np.random.default_rng(seed).multinomial(draws, probabilities / probabilities.sum())
    sketch = RandomDistinctSketch(seed=seed, **parameters)
    sketch.update(np.arange(len(counts)), counts)
    return sketch, np.count_nonzero(counts)


def check_uniform(repeats, promised):
    ratios = []
    for seed in range(300):
        sketch, truth = drawn(seed, np.ones(5000), 5000 * repeats, error=0.05, repeats=promised)
        ratios.append(Estimate(*np.divide(sketch.estimate()[:3], truth), 0.95, False))
    assert_covers(ratios, 1)
    assert_within(ratios, 1, 0.05)


@pytest.mark.filterwarnings("ignore:the keys are not drawn uniformly")
@pytest.mark.parametrize("repeats", [2, 30, 1000])
def test_uniform_draws_are_counted_within_the_error(repeats):
    check_uniform(repeats, promised=repeats)


def test_the_check_catches_too_few_watched_keys():
    with pytest.raises(AssertionError):
        check_uniform(2, promised=1000)


def test_it_is_smaller_than_a_distinct_sketch_when_keys_repeat_often():
    general = DistinctSketch(0.01)
    general.update(np.arange(50_000))
    assert (
        len(drawn(0, np.ones(50_000), 10**8, error=0.01, repeats=2000)[0].to_bytes())
        < len(general.to_bytes()) / 10
    )


@pytest.mark.parametrize(
    "probabilities", [1 / np.arange(1, 5001), np.tile([1, 2], 2500), np.append(30_000, np.ones(4999))]
)
def test_skew_is_reported_and_the_bounds_widen(probabilities):
    sketches = [drawn(seed, probabilities, 10**7)[0] for seed in range(100)]
    assert_rare(sum(sketch.looks_uniform() for sketch in sketches), 100, 0.001)
    with pytest.warns(UserWarning, match="not drawn uniformly"):
        assert_covers([sketch.estimate() for sketch in sketches], 5000)


@pytest.mark.parametrize("prototype", [ApproximateCounter(), RandomDistinctSketch()])
def test_both_have_a_combine_fn(prototype):
    (sketch,) = apply(beam.CombineGlobally(SketchCombineFn(prototype)), list(range(90)))
    assert sketch.estimate().value == 90


def test_a_copy_of_a_counter_rounds_as_the_original_does():
    for _ in range(50):
        counter = ApproximateCounter(0.1)
        counter.add("key", 2**45 + 2**36)
        assert copy.copy(counter) == counter
