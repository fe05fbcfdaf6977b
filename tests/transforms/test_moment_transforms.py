"""FrequencyMoment, Entropy, Distance, HeavyHitters and SampleLp in pipelines."""

import math

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms import trigger, window

import beam_sketches as bs
from beam_sketches.sketches import (
    CountSketch,
    DistinctSketch,
    LpSampler,
    MomentSketch,
    NetDistinctSketch,
    NormSketch,
)
from tests.support.pipelines import apply, run, source
from tests.support.skews import difference, entropy, in_counters, moment, zipf

# More keys than any of these sketches keeps as a table.
N = 200_000
COUNTS = zipf(N, 1) * np.random.default_rng(1).choice([-1, 1], N)
KEYS = pa.array([f"k{i}" for i in range(N)])
BATCHED = {"weighted": True, "input_batched": True}
# So that one seed can stand for all.
SURE = {"error": 0.2, "confidence": 0.9999, **BATCHED}


def batches(counts):
    return [(KEYS[start : start + N // 4], counts[start : start + N // 4]) for start in range(0, N, N // 4)]


def answers(transforms, *sides):
    def build(pipeline):
        pcolls = tuple(source(pipeline, side, f"Side{number}") for number, side in enumerate(sides))
        inputs = pcolls if len(sides) == 2 else pcolls[0]
        return {name: inputs | str(name) >> transform for name, transform in transforms.items()}

    return {name: only for name, (only,) in run(build).items()}


def assert_near(estimate, truth):
    assert estimate.lower * (1 - 1e-12) <= truth <= estimate.upper * (1 + 1e-12)
    assert estimate.value == pytest.approx(truth, rel=0.2)


def test_every_moment_and_the_entropy_with_negative_counts():
    transforms = {k: bs.FrequencyMoment.Globally(k, **SURE) for k in (0, 0.5, 1, 2, 3)}
    found = answers({**transforms, "entropy": bs.Entropy.Globally(**SURE)}, batches(COUNTS))
    assert not any(estimate.exact for estimate in found.values())
    assert_near(found.pop("entropy"), entropy(COUNTS))
    for k, estimate in found.items():
        assert_near(estimate, moment(COUNTS, k))


def test_the_cheapest_sketch_is_chosen():
    def kind(k, **options):
        return type(bs.FrequencyMoment.Globally(k, **options)._prototype)

    assert [kind(0), kind(0, weighted=True), kind(2)] == [DistinctSketch, NetDistinctSketch, CountSketch]
    assert {kind(1, weighted=True), kind(1, weight="n"), kind(0.5), kind(1.9)} == {NormSketch}
    assert {kind(0.5, passes=2), kind(2, passes=2), kind(2.1)} == {MomentSketch}
    assert {type(transform._prototype) for transform in (bs.Entropy.PerKey(), bs.Distance(1))} == {NormSketch}
    assert apply(bs.FrequencyMoment.Globally(1), list(range(5000)) * 2) == [(10_000, 10_000, 10_000, 1, True)]


def test_rows_give_their_weights_and_leave_out_nulls():
    rows = [{"item": item, "n": n} for item, n in [("a", 5), (None, 7), ("b", -4), ("a", -2), ("c", 0)]]
    options = {"key": "item", "weight": "n", "skip_nulls": True}
    transforms = {k: bs.FrequencyMoment.Globally(k, **options) for k in (0, 1, 2, 3)}
    transforms["twice"] = bs.FrequencyMoment.Globally(3, passes=2, **options)
    transforms["entropy"] = bs.Entropy.Globally(**options)
    found = {name: estimate.value for name, estimate in answers(transforms, rows).items()}
    assert found == {
        0: 2,
        1: 7,
        2: 25,
        3: 91,
        "twice": 91,
        "entropy": pytest.approx(entropy(np.array([3, 4]))),
    }
    assert answers({1: bs.Distance(1, **options)}, rows, rows[:1])[1].value == 6


@pytest.mark.parametrize(
    ("build", "option"),
    [
        (lambda: bs.FrequencyMoment.Globally(1.5, max_keys=100), "max_keys"),
        (lambda: bs.Distance(2, max_keys=100), "max_keys"),
        (lambda: bs.FrequencyMoment.Globally(0, passes=2), "passes=2"),
    ],
)
def test_an_option_that_can_change_nothing_says_so(build, option):
    with pytest.warns(UserWarning, match=f"{option} has no effect") as caught:
        build()
    assert caught[0].filename == __file__


def test_a_fine_error_is_not_refused_for_a_sketch_that_goes_unused():
    assert bs.FrequencyMoment.Globally(0, 0.002)._prototype.error == 0.002
    assert bs.FrequencyMoment.Globally(2, 0.002)._prototype.error == 0.002
    assert bs.Distance(2, 0.002)._prototype.error == 0.002


def test_a_moment_beyond_a_float_passes_through_a_pipeline():
    (answer,) = apply(bs.FrequencyMoment.Globally(200, weighted=True), [("a", 1000), ("b", -3)])
    assert answer.value == 1000**200 + 3**200


def test_a_second_pass_takes_the_noise_out_of_the_heavy_counts():
    found = answers({n: bs.FrequencyMoment.Globally(6, passes=n, **SURE) for n in (1, 2)}, batches(COUNTS))
    assert_near(found[2], moment(COUNTS, 6))
    assert found[2].upper - found[2].lower < (found[1].upper - found[1].lower) / 100


def test_distances_between_streams_that_mostly_cancel():
    right, change = 5 * zipf(N, 1), difference(N, 1)
    transforms = {p: bs.Distance(p, **SURE) for p in (0, 0.5, 1, 2, 3, math.inf)}
    transforms["twice"] = bs.Distance(math.inf, passes=2, **SURE)
    found = answers(transforms, batches(right + change), batches(right))
    assert found.pop("twice")[:3] == (np.abs(change).max(),) * 3
    assert_near(found.pop(math.inf), np.abs(change).max())
    for p, estimate in found.items():
        assert_near(estimate, moment(change, p) ** (1 / p if p else 1))


def test_small_distances_are_exact():
    found = answers({p: bs.Distance(p) for p in (0, 1, 2, 3)}, list("aaaabx"), list("abccccx"))
    assert [found[p].value for p in range(4)] == [2, 7, 5, pytest.approx(91 ** (1 / 3))]
    assert all(estimate.exact for estimate in found.values())


def test_heavy_hitters_have_their_own_keys_and_exact_counts():
    options = {"once": {}, "twice": {"passes": 2}, "carried": {"key_bytes": 9}}
    transforms = {name: bs.HeavyHitters.Globally(0.01, **more, **SURE) for name, more in options.items()}
    shares = np.abs(COUNTS) / moment(COUNTS, 1)
    for name, hitters in answers(transforms, batches(COUNTS)).items():
        assert (shares >= 0.01).sum() <= len(hitters) <= (shares >= 0.005).sum()
        assert [key for key, _ in hitters] == KEYS[: len(hitters)].to_pylist()
        truth = pytest.approx(COUNTS[: len(hitters)], rel=0.01 if name == "carried" else 0)
        assert [count for _, count in hitters] == truth


@pytest.mark.parametrize(("p", "share"), [(0.5, 0.0005), (1, 0.0005), (2, 0.002), (4, 0.1)])
def test_heavy_hitters_size_their_sketch_for_the_share(p, share):
    """The hardest inputs are equal counts that just fill a level, and a crowd just below the share."""
    prototype = bs.HeavyHitters.Globally(share, p, error=0.2, max_keys=40_000)._prototype
    for n in (5000, 10_000, 20_000, 40_000):
        for height in (0, 0.3, 0.6, 1.1):
            counts = np.ones(n, np.int64)
            counts[: int(0.3 / share)] = max((height * share * n / (1 - 0.3 * height)) ** (1 / p), 1)
            sketch = in_counters(prototype.copy(), counts)
            shares = counts**p / moment(counts, p)
            assert (
                (shares >= share).sum() <= len(sketch.heavy_hitters(share, p)) <= (shares >= share / 2).sum()
            )


def test_samples_are_the_samplers_own_with_exact_counts():
    sampler = LpSampler(1, 20, replace=True, key_bytes=9)
    sampler.update(KEYS, COUNTS)
    transforms = {n: bs.SampleLp.Globally(1, 20, replace=True, key_bytes=n, **BATCHED) for n in (None, 9)}
    found = answers(transforms, batches(COUNTS))
    assert found[9] == sampler.sample()
    assert found[None] == [(key, COUNTS[int(key[1:])]) for key, _ in found[9]]


def test_a_failed_sample_is_none_and_not_empty(monkeypatch):
    monkeypatch.setattr("beam_sketches.sketches._lp_sampler._horizon", lambda reading, p: 0)
    assert answers({n: bs.SampleLp.Globally(1, key_bytes=n) for n in (None, 9)}, ["a"]) == {
        None: None,
        9: None,
    }


def test_no_input_has_answers():
    transforms = {
        "moment": bs.FrequencyMoment.Globally(3, passes=2),
        "entropy": bs.Entropy.Globally(),
        "heavy": bs.HeavyHitters.Globally(0.1, passes=2),
        "sample": bs.SampleLp.Globally(0),
    }
    zero = (0, 0, 0, 1, True)
    assert answers(transforms, []) == {"moment": zero, "entropy": zero, "heavy": [], "sample": []}


def test_each_key_and_window_has_its_own_answer():
    events = [(0, "north", ("a", 1))] * 3 + [
        (0, "north", ("b", 2)),
        (0, "south", ("b", 2)),
        (10, "north", ("c", 3)),
    ]

    def build(pipeline):
        stamped = source(pipeline, events) | beam.Map(lambda e: window.TimestampedValue(e[1:], e[0]))
        windowed = stamped | beam.WindowInto(window.FixedWindows(10))
        return {
            "moment": windowed
            | bs.FrequencyMoment.PerKey(3, passes=2)
            | beam.MapTuple(lambda k, e: (k, e.value)),
            "heavy": windowed | bs.HeavyHitters.PerKey(0.6),
            "sample": windowed | bs.SampleLp.PerKey(1, 5) | beam.MapTuple(lambda k, s: (k, sorted(s))),
        }

    found = {
        name: {(item.window.start.seconds(), item.value[0]): item.value[1] for item in items}
        for name, items in run(build, windowed=True).items()
    }
    rest = {(0, "south"): [(("b", 2), 1)], (10, "north"): [(("c", 3), 1)]}
    assert found["moment"] == {(0, "north"): 28, (0, "south"): 1, (10, "north"): 1}
    assert found["heavy"] == {(0, "north"): [(("a", 1), 3)], **rest}
    assert found["sample"] == {(0, "north"): [(("a", 1), 3), (("b", 2), 1)], **rest}


@pytest.mark.parametrize(
    ("transform", "remedy"),
    [
        (bs.HeavyHitters.Globally(0.1), "key_bytes="),
        (bs.SampleLp.Globally(1), "key_bytes="),
        (bs.HeavyHitters.Globally(0.1, passes=2, key_bytes=8), "passes=1"),
        (bs.FrequencyMoment.Globally(3, passes=2), "passes=1"),
    ],
)
def test_early_firings_have_no_second_look(transform, remedy):
    early = beam.WindowInto(
        window.FixedWindows(10),
        trigger=trigger.AfterWatermark(early=trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.ACCUMULATING,
    )
    with pytest.raises(ValueError, match=remedy):
        source(beam.Pipeline("FnApiRunner"), ["a"]) | early | transform


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bs.FrequencyMoment.Globally(-1), "k must"),
        (lambda: bs.FrequencyMoment.Globally(1, error=2), "error must"),
        (lambda: bs.FrequencyMoment.Globally(3, passes=3), "passes must"),
        (lambda: bs.FrequencyMoment.Globally(8, max_keys=10**12), "GiB"),
        (lambda: bs.Entropy.PerKey(confidence=1), "confidence must"),
        (lambda: bs.Distance(-1), "p must"),
        (lambda: bs.Distance(math.inf, max_keys=100), "max_keys cannot"),
        (lambda: bs.HeavyHitters.Globally(0), "share must"),
        (lambda: bs.HeavyHitters.Globally(1e-9), "share=1e-09 is too small"),
        (lambda: bs.SampleLp.Globally(3), "p must"),
    ],
)
def test_bad_parameters_fail_when_the_pipeline_is_built(build, message):
    with pytest.raises(ValueError, match=message):
        build()
