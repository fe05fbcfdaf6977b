"""MomentSketch against exact sums: over many seeds when small, and at the sizes promised when slow."""

import math
import re
from functools import cache

import numpy as np
import pytest

from beam_sketches._keys import identify
from beam_sketches.sketches import KeyId, MomentSketch, from_bytes
from beam_sketches.sketches._core.access import as_counters
from beam_sketches.sketches._levels import decoding, heavy_keys, reading, sum_estimator
from tests.support import flights
from tests.support.skews import MOMENTS, difference, entropy, in_counters, lists_heavy, moment, spiked, zipf
from tests.support.statistics import assert_covers, assert_rare, assert_unbiased, assert_within

N, MILLION = 40_000, 1_000_000
SIGNS = np.random.default_rng(1).choice([-1, 1], N)
USUAL = {
    "flat": zipf(N, 0),
    "zipf 0.6": zipf(N, 0.6),
    "zipf 1.5": zipf(N, 1.5),
    "difference": difference(N, 1),
    "two sizes": spiked(N, 10, N // 100) * SIGNS,
}
HARD = {
    "one key": spiked(N, N**0.25),
    "a fainter key": spiked(N, 0.7 * N**0.25),
    "thirty keys": spiked(N, 9, 30),
    # Too few for most samples to hold one, so that only the known sums show them.
    "a few negative": spiked(N, -1, 200),
    "a few twos": spiked(N, 2, 300),
}


def small(counts, seed=0, **parameters):
    return in_counters(MomentSketch(0.15, seed=seed, **parameters), counts)


@cache
def skewed():
    return small(zipf(N, 1))


@pytest.mark.parametrize("name", [*USUAL, *HARD])
def test_bounds_hold(name):
    counts = {**USUAL, **HARD}[name]
    answers = []
    for seed in range(60):
        sketch = small(counts, seed)
        answers.append([sketch.entropy(), sketch.max_count(), *map(sketch.moment, (0, *MOMENTS, 8))])
    entropies, largest, *moments = zip(*answers, strict=True)
    assert_covers(entropies, entropy(counts))
    assert_within(entropies, entropy(counts), 0.3 / entropy(counts))
    assert_covers(largest, np.abs(counts).max())
    for k, estimates in zip((0, *MOMENTS, 8), moments, strict=True):
        assert all(e.lower <= e.value <= e.upper and not e.exact for e in estimates)
        assert_covers(estimates, moment(counts, k))
        if k <= 2 or (name in USUAL and k <= 4):
            assert_within(estimates, moment(counts, k), 0.15)


def test_bounds_that_forget_the_unseen_keys_are_caught(monkeypatch):
    class Forgetful(sum_estimator.LevelSums):
        def of(self, function):
            self._unseen_numbers[:] = 0
            return super().of(function)

    monkeypatch.setattr("beam_sketches.sketches._levels.reading.LevelSums", Forgetful)
    counts = spiked(N, 5)
    with pytest.raises(AssertionError, match="failed"):
        assert_covers([small(counts, seed).moment(8) for seed in range(20)], moment(counts, 8))


def test_the_known_sums_keep_the_bounds_of_flat_data_narrow():
    """Ones leave F_2 no room for other counts, so F_1 is as certain as F_2 is where it is measured directly."""
    for seed in range(20):
        sketch = small(USUAL["flat"], seed)
        measured = 1.96 * math.sqrt(sketch._reading().decoded.second[1])
        first = sketch.moment(1)
        # The measurement may also be high, by up to 4 of its standard deviations.
        assert first.upper - first.lower <= 3 * measured < 0.03 * N


def check_the_edge_of_decoding():
    """Some levels decode whole, and the others give up a third of their keys before they stall."""
    counts = np.ceil(500 / np.arange(1, 10_001) ** 0.5).astype(np.int64)
    estimates, errors = [], []
    for seed in range(20):
        sketch = in_counters(MomentSketch(0.1, seed=seed), counts)
        estimates.append(sketch.moment(2))
        decoded = sketch._reading().decoded
        rest = ~np.isin(identify(np.arange(len(counts)), seed), decoded.found.ids[~decoded.lucky])
        errors.append(decoded.second[0] - moment(counts[rest], 2))
    assert not any(estimate.exact for estimate in estimates)
    assert_covers(estimates, moment(counts, 2))
    assert_unbiased(errors, 0)


def test_f2_holds_where_the_levels_only_just_fail_to_decode():
    check_the_edge_of_decoding()


def test_the_check_catches_f2_measured_without_the_lucky_keys(monkeypatch):
    monkeypatch.setattr(decoding, "_is_lucky", lambda found, thresholds: np.zeros(len(found.ids), bool))
    with pytest.raises(AssertionError):
        check_the_edge_of_decoding()


def assert_as_promised(counts, seeds):
    answers = []
    for seed in range(seeds):
        sketch = in_counters(MomentSketch(seed=seed), counts)
        answers.append([sketch.entropy(), *map(sketch.moment, MOMENTS)])
    entropies, *moments = zip(*answers, strict=True)
    assert_within(entropies, entropy(counts), 0.1 / entropy(counts))
    for k, estimates in zip(MOMENTS, moments, strict=True):
        truth = moment(counts, k)
        assert_covers(estimates, truth)
        assert_within(estimates, truth, 0.05)
        assert_rare(sum(e.upper - e.lower > 0.2 * truth for e in estimates), seeds, 0.05)
    assert len(sketch.to_bytes()) <= 4 * 10**6
    assert sum(block.nbytes for block in sketch._counters().values()) <= 64 * 10**6


def test_the_defaults_on_a_million_keys():
    assert_as_promised(zipf(MILLION, 0), 6)


@pytest.mark.slow
@pytest.mark.parametrize("make", [zipf, difference])
@pytest.mark.parametrize("exponent", [0, 0.6, 1, 1.5])
def test_the_defaults_on_a_million_keys_of_every_skew(make, exponent):
    assert_as_promised(make(MILLION, exponent), 20)


@pytest.mark.parametrize("k", [3, 4, pytest.param(6, marks=pytest.mark.slow)])
def test_max_keys_makes_the_hard_case_narrow(k):
    counts = spiked(N, N ** (1 / k))
    truth = moment(counts, k)
    estimates = [small(counts, seed, max_keys=N, max_k=k).moment(k) for seed in range(15)]
    assert_covers(estimates, truth)
    assert_within(estimates, truth, 0.15)
    assert_rare(sum(e.upper - e.lower > 0.6 * truth for e in estimates), len(estimates), 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("k", [3, 4])
def test_the_hard_case_on_a_million_keys(k):
    counts = spiked(MILLION, MILLION ** (1 / k))
    truth = moment(counts, k)
    assert_covers([in_counters(MomentSketch(seed=seed), counts).moment(k) for seed in range(20)], truth)
    sized = [in_counters(MomentSketch(max_keys=MILLION, seed=seed), counts).moment(k) for seed in range(15)]
    assert_covers(sized, truth)
    assert_within(sized, truth, 0.05)
    assert all(e.upper - e.lower < 0.2 * truth for e in sized)


def test_a_huge_key_does_not_disturb_the_count_of_the_others():
    """Its fourth power is beyond a float's precision, and once leaked into the regression."""
    counts = zipf(N, 1)
    counts[0] = 2**58
    assert_covers([small(counts, seed).moment(0) for seed in range(20)], N)


@pytest.mark.parametrize("column", flights.EXACT)
def test_flights_are_exact_while_every_level_decodes(column):
    sketch = as_counters(MomentSketch())
    sketch.update(flights.flights_table()[column])
    answers = [sketch.moment(0), sketch.moment(2), sketch.moment(3), sketch.max_count()]
    assert tuple(answer.value for answer in answers) == flights.EXACT[column]
    assert all(answer.exact for answer in answers)


def test_few_keys_are_exact_after_many_have_cancelled():
    sketch = small(zipf(N, 1)) - small(zipf(N, 1))
    assert [sketch.moment(0).value, sketch.norm(3).value, sketch.entropy().value] == [0, 0, 0]
    assert (sketch.max_count().value, sketch.heavy_hitters(0.5)) == (0, [])
    sketch.update([7, 8, 9], [4, -2, 2])
    assert [sketch.moment(k).value for k in (0, 1, 2, 3)] == [3, 8, 24, 80]
    assert sketch.moment(0.5) == (*[pytest.approx(2 + 2 * math.sqrt(2))] * 3, 1, True)
    assert (sketch.norm(2).value, sketch.norm(math.inf).value) == (math.sqrt(24), 4)
    assert sketch.entropy().value == 1.5
    assert sketch.heavy_hitters(0.5) == sketch.heavy_hitters(2 / 3, p=2) == [(7, 4)]
    assert sorted(sketch.heavy_hitters(0.25)) == [(7, 4), (8, -2), (9, 2)]


def test_results_beyond_a_float_are_ints():
    exact = MomentSketch()
    exact.update(["a", "b"], [10**6, -3])
    assert exact.moment(100).value == 10**600 + 3**100
    assert exact.moment(100.5).value // 10**591 in (10**12 - 1, 10**12)
    assert exact.norm(10**6).value == pytest.approx(10**6)
    with pytest.raises(OverflowError, match="ask for the norm"):
        exact.moment(10**6)
    for sketch, truth in [(skewed(), sum(int(c) ** 200 for c in zipf(N, 1)[:50])), (small(zipf(N, 0)), N)]:
        value, lower, upper, _, _ = sketch.moment(200 if truth > N else 500)
        assert type(upper) is int and lower <= truth <= upper and truth // 2 < value < 2 * truth
        assert 0 < sketch.norm(10**6).lower <= sketch.norm(10**6).upper < 2 * N
    assert type(skewed().norm(0.001).value) is int


@pytest.mark.parametrize("count", [2**30 - 1, 2**30 + 1, 2**31 - 1, 2**31 + 1, -(2**32) + 1, 2**59 + 1])
def test_counters_that_are_stored_halved_come_back_whole(count):
    sketch = skewed().copy()
    sketch.add(-1, count)
    assert from_bytes(sketch.to_bytes()) - skewed() == sketch - skewed()
    assert (from_bytes(sketch.to_bytes()) - skewed()).heavy_hitters(1) == [(-1, count)]


def test_one_decode_serves_every_query_until_the_sketch_changes():
    sketch = skewed().copy()
    decoded, before = sketch._reading().decoded, sketch.max_count()
    sketch.moment(3), sketch.entropy(), sketch.heavy_hitters(0.05)
    assert sketch._reading().decoded is decoded
    sketch.add(0, N)
    assert sketch.max_count().value == pytest.approx(before.value + N, rel=0.001)


def assert_lists_heavy(hitters, counts, share, p):
    assert lists_heavy(hitters, counts, share, p)
    listed = [key for key, _ in hitters]
    sizes = [abs(count) for _, count in hitters]
    assert sizes == sorted(sizes, reverse=True)
    assert [count for _, count in hitters] == pytest.approx(counts[listed], rel=0.15)


def test_heavy_hitters_are_all_there_and_none_is_light():
    counts = zipf(N, 1) * SIGNS
    for seed in range(20):
        sketch = small(counts, seed)
        for share, p in [(0.002, 1), (0.0005, 0.5), (0.0001, 2), (0.001, 3), (1, 1)]:
            assert_lists_heavy(sketch.heavy_hitters(share, p), counts, share, p)


def test_equal_heavy_hitters_that_share_buckets_are_told_apart():
    """Two that share all three cannot be, and then the sketch must refuse."""
    counts, refusals, seeds = spiked(N, 1000, 500), 0, 40
    for seed in range(seeds):
        try:
            hitters = small(counts, seed).heavy_hitters(0.0018)
        except ValueError:
            refusals += 1
        else:
            assert_lists_heavy(hitters, counts, 0.0018, 1)
    shape = MomentSketch(0.15)._shape()
    assert_rare(refusals, seeds, math.comb(500, 2) * (shape.chances @ shape.chances) / shape.width**3)


@pytest.mark.parametrize(
    ("counts", "share", "p"), [(zipf(N, 0.6), 1e-4, 1), (spiked(N, 8, 20), 1e-3, 2), (zipf(N, 0), 1e-4, 1)]
)
def test_a_share_too_small_is_an_error_that_names_a_size_that_works(counts, share, p):
    with pytest.raises(ValueError, match="too small") as refusal:
        small(counts).heavy_hitters(share, p)
    error = float(re.search(r"about error=([\d.]+\d)", str(refusal.value))[1])
    assert_lists_heavy(in_counters(MomentSketch(error), counts).heavy_hitters(share, p), counts, share, p)


def test_a_share_beyond_any_sketch_says_so():
    with pytest.raises(ValueError, match="count exactly"):
        skewed().heavy_hitters(1e-12)


def test_a_stored_sketch_names_its_heavy_keys():
    heavy = ["plain", ("pair", 2), -5, 2**64 - 1, 2**70, b"raw", None, 1.5]
    named, bare = as_counters(MomentSketch(0.15, key_bytes=24)), as_counters(MomentSketch(0.15))
    for sketch in (named, bare):
        sketch.update([f"key {i}" for i in range(N)])
        sketch.update(heavy, [(-1) ** i * (3000 - 200 * i) for i in range(len(heavy))])
    assert [key for key, _ in from_bytes(named.to_bytes()).heavy_hitters(0.02)] == heavy
    for (found, _), key in zip(bare.heavy_hitters(0.02), heavy, strict=True):
        assert found == key if key in (-5, 2**64 - 1) else isinstance(found, KeyId) and found.matches(key)


def test_a_heavy_key_too_faint_to_spell_is_an_error(monkeypatch):
    sketch = as_counters(MomentSketch(0.15, key_bytes=8))
    sketch.update([f"k{i}" for i in range(N)], zipf(N, 1))
    monkeypatch.setattr(
        reading, "read_labels", lambda counters, found: np.zeros((len(found.ids), 2), np.uint64)
    )
    with pytest.raises(ValueError, match="too small"):
        sketch.heavy_hitters(0.05)


def test_labels_are_read_from_levels_that_are_nearly_full():
    keys = [f"key {i}" for i in range(6000)]
    sketch = as_counters(MomentSketch(0.09, key_bytes=8))
    sketch.update(keys)
    assert sorted(key for key, _ in sketch.heavy_hitters(1e-4)) == sorted(keys)


def test_every_key_found_is_real_and_its_deviation_is_honest():
    counts, scores = zipf(N, 1) * SIGNS, []
    for seed in range(10):
        found = small(counts, seed)._reading().decoded.found
        truth = dict(zip(identify(np.arange(N), seed).tolist(), counts.tolist(), strict=True))
        errors = found.measured - [truth[key] for key in found.ids.tolist()]
        assert not errors[found.deviations == 0].any()
        scores += list(errors[found.deviations > 0] / found.deviations[found.deviations > 0])
    assert_rare(sum(abs(score) > 1.96 for score in scores), len(scores), 0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MomentSketch(0), "error must be above 0"),
        (lambda: MomentSketch(1e-4), "GiB"),
        (lambda: MomentSketch(max_keys=10**15), "max_keys=1000000000000000.*GiB"),
        (lambda: MomentSketch(max_keys=0), "max_keys"),
        (lambda: MomentSketch(max_k=1), "max_k"),
        (lambda: MomentSketch().moment(-1), "k must"),
        (lambda: MomentSketch().moment(math.nan), "k must"),
        (lambda: MomentSketch().norm(-1), "p must"),
        (lambda: MomentSketch().heavy_hitters(0), "share must"),
        (lambda: MomentSketch().heavy_hitters(5), "share must"),
        (lambda: MomentSketch().heavy_hitters(0.1, 0), "p must"),
    ],
)
def test_bad_parameters_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_count_that_is_surely_rounded_right_adds_nothing_to_the_bounds():
    counts = spiked(10_000, 22) * SIGNS[:10_000]
    sized = (MomentSketch(0.15, max_keys=10_000, seed=seed) for seed in range(20))
    estimates = [in_counters(sketch, counts).moment(4) for sketch in sized]
    assert_covers(estimates, moment(counts, 4))
    assert np.median([it.upper - it.value for it in estimates]) < (23**4 - 22**4) / 10


def test_a_count_that_may_be_rounded_wrong_is_allowed_a_whole_step():
    """At a deviation of 0.19, one rounding in 120 is wrong: too many for bounds of 4 deviations."""
    noise = np.tile(np.square([0.05, 0.19, 0.3]) * 3 * 64 / 1.15, (3, 1))
    found = heavy_keys.Found(*np.ones((5, 3)), noise)
    assert found.deviations_for(4) == pytest.approx([0, 1 / 4, 0.3])
