"""LpSampler's distribution, by chi-square tests over seeds, on inputs that have left the exact table."""

import numpy as np
import pytest
from scipy import stats

from beam_sketches.sketches import KeyId, LpSampler, from_bytes
from beam_sketches.sketches._core.access import as_counters
from beam_sketches.sketches._levels import Shape, reading
from tests.support.skews import binned, chances, in_counters, zipf
from tests.support.statistics import FALSE_ALARM, assert_rare

N = 2000
COUNTS = zipf(N, 0.6) * np.random.default_rng(1).choice([-1, 1], N)


def draws(p, seeds, counts=COUNTS, deleted=0, **parameters):
    """The samples that did not fail, after the `deleted` heaviest keys were added and taken away again."""
    samples = []
    for seed in range(seeds):
        sampler = in_counters(LpSampler(p, seed=seed, **parameters), counts)
        sampler.update(np.arange(deleted), -counts[:deleted])
        assert sampler._table() is None
        samples.append(sampler.sample())
    assert_rare(samples.count(None), seeds, 0.05)
    return [[key for key, _ in sample] for sample in samples if sample is not None]


def left(deleted):
    return COUNTS * (np.arange(N) >= deleted)


def assert_follows(keys, chance):
    assert chance[keys].all()
    assert stats.chisquare(*binned(keys, chance)).pvalue > FALSE_ALARM


@pytest.mark.parametrize(("p", "deleted"), [(0, 500), (1, 0), (2, 5)])
def test_one_sample_follows_the_powers_of_the_counts(p, deleted):
    assert_follows(np.ravel(draws(p, 250, deleted=deleted)), chances(left(deleted), p))


@pytest.mark.slow
@pytest.mark.parametrize(("p", "deleted"), [(0, 500), (0.5, 0), (1, 20), (2, 0)])
def test_one_sample_over_thousands_of_seeds(p, deleted):
    assert_follows(np.ravel(draws(p, 2000, deleted=deleted)), chances(left(deleted), p))


@pytest.mark.parametrize("p", [0, 0.5, 1.5, 2])
def test_draws_with_replacement_are_independent(p):
    samples = np.array(draws(p, 50, size=100, replace=True))
    chance = chances(COUNTS, p)
    assert_follows(samples.ravel(), chance)
    repeats = int((samples[:, ::2] == samples[:, 1::2]).sum())
    assert stats.binomtest(repeats, samples.size // 2, chance @ chance).pvalue > FALSE_ALARM


def test_draws_at_a_slightly_wrong_power_are_caught():
    with pytest.raises(AssertionError):
        assert_follows(np.ravel(draws(1.25, 20, size=100, replace=True)), chances(COUNTS, 1))


def test_without_replacement_the_second_draw_is_from_the_rest():
    samples = np.array(draws(2, 200, size=2))
    assert (samples[:, 0] != samples[:, 1]).all()
    first = chances(COUNTS, 2)
    odds = first / (1 - first)
    assert_follows(samples[:, 1], first * (odds.sum() - odds))


@pytest.mark.parametrize("p", [0, 1, 2])
@pytest.mark.parametrize("exponent", [0, 1.5])
def test_large_samples_seldom_fail_and_carry_their_counts(p, exponent):
    counts = zipf(20_000, exponent)
    samples = [in_counters(LpSampler(p, 100, seed=seed), counts).sample() for seed in range(8)]
    assert_rare(samples.count(None), len(samples), 0.05)
    for sample in filter(None, samples):
        keys, carried = map(list, zip(*sample, strict=True))
        assert len(set(keys)) == 100
        # A key is read only at twice the noise or more, and is measured 192 times.
        assert carried == pytest.approx(counts[keys], rel=0.2 if p else 0)


def test_a_sampler_too_small_fails_rather_than_guess(monkeypatch):
    truth = [in_counters(LpSampler(2, 12, seed=seed), zipf(N, 0)).sample() for seed in range(30)]
    monkeypatch.setattr(LpSampler, "_shape", lambda self: Shape(8, 1))
    cramped = [
        in_counters(LpSampler(2, 12, confidence=0.5123, seed=seed), zipf(N, 0)).sample() for seed in range(30)
    ]
    assert None in cramped
    assert all(ours in (None, theirs) for ours, theirs in zip(cramped, truth, strict=True))


def test_few_keys_are_all_returned_and_none_gives_an_empty_sample():
    sampler = in_counters(LpSampler(1, 5), COUNTS) - in_counters(LpSampler(1, 5), COUNTS)
    assert sampler.sample() == []
    sampler.update([1, 2], [3, -4])
    assert sorted(sampler.sample()) == [(1, 3), (2, -4)]
    assert in_counters(LpSampler(1, 3, replace=True), np.array([9])).sample() == [(0, 9)] * 3
    assert LpSampler(1, 3, replace=True).sample() == []
    assert len(in_counters(LpSampler(0, 300), COUNTS[:200]).sample()) == 200


@pytest.mark.parametrize("p", [0, 1, 2])
def test_a_stored_sampler_names_the_keys_that_a_bare_one_points_to(p):
    keys = [("shop", f"cart {i}") for i in range(N)]
    for seed in range(5):
        named, bare = LpSampler(p, 10, key_bytes=24, seed=seed), LpSampler(p, 10, seed=seed)
        as_counters(named), as_counters(bare)
        named.update(keys, COUNTS)
        bare.update(keys, COUNTS)
        for (key, _), (key_id, _) in zip(from_bytes(named.to_bytes()).sample(), bare.sample(), strict=True):
            assert key in keys and isinstance(key_id, KeyId) and key_id.matches(key)


def test_a_key_too_faint_to_spell_is_a_failure(monkeypatch):
    sampler = as_counters(LpSampler(1, key_bytes=8))
    sampler.update([f"key {i}" for i in range(N)])
    monkeypatch.setattr(
        reading, "read_labels", lambda counters, found: np.zeros((len(found.ids), 2), np.uint64)
    )
    assert sampler.sample() is None


@pytest.mark.parametrize(("p", "limit"), [(0, 256_000), (1, 256_000), (2, 1_000_000)])
def test_one_sample_of_a_million_keys_is_small(p, limit):
    assert len(in_counters(LpSampler(p), zipf(1_000_000, 1.5)).to_bytes()) <= limit


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"p": 2.5}, "p must"),
        ({"p": -1}, "p must"),
        ({"size": 0}, "size must"),
        ({"size": 10**9}, "GiB"),
        ({"replace": 1}, "replace must"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises((TypeError, ValueError), match=message):
        LpSampler(**{"p": 1, **parameters})
