import apache_beam as beam
import numpy as np
import pytest

import beam_sketches as bs
from beam_sketches import CommonItems
from beam_sketches.sketches._audit import RangeSketch
from beam_sketches.sketches._core import access
from tests.support.pipelines import run, source
from tests.support.shuffles import shuffled_bytes
from tests.support.statistics import assert_rare

SIZE = 300_000
IDS = np.random.default_rng(0).permutation(SIZE) - 5


def test_each_group_gets_only_ids_that_both_sides_hold():
    half, tenth = SIZE // 2, SIZE // 10
    sides = {
        "one too many": (IDS[: half + 1], IDS[half:], True),
        "a few gaps too": (IDS[40 : half + 30], IDS[half:], True),
        "apart": (IDS[:half], IDS[half:], True),
        "a repeat is not shared": (np.append(IDS[:half], IDS[:9]), IDS[half - 1 :], True),
        "a small side": (IDS[[3, 3, half + 1]], IDS[:half], True),
        "one side only": (IDS[:0], IDS[:5], True),
        "many shared": (IDS[: half + tenth], IDS[half:], False),
        "many gaps": (IDS[3 * tenth : 7 * tenth], IDS[6 * tenth :], False),
    }

    def build(pipeline):
        left, right = (
            source(
                pipeline, [(name, case[side]) for name, case in sides.items() if len(case[side])], str(side)
            )
            for side in range(2)
        )
        return (left, right) | bs.FindCommonItems.PerKey((-5, SIZE - 6), capacity=100, input_batched=True)

    answers = dict(run(build))
    for name, (left, right, complete) in sides.items():
        shared, answer = np.intersect1d(left, right).tolist(), answers[name]
        assert answer.complete == complete, name
        assert answer.found == shared if complete else set() < set(answer.found) <= set(shared), name


def test_no_input_and_more_than_the_capacity():
    def build(pipeline):
        nothing, ids = source(pipeline, [], "Nothing"), source(pipeline, [4, 2, 3.0], "Ids")
        return {
            "nothing": (nothing, nothing) | "None" >> bs.FindCommonItems((1, 5)),
            "cut": (ids, ids) | "Cut" >> bs.FindCommonItems((1, 5), capacity=2),
        }

    assert run(build) == {"nothing": [CommonItems([], True)], "cut": [CommonItems([2, 3], False)]}


def test_the_ids_are_not_shuffled():
    def build(pipeline):
        ranges = {"left": (0, 1_000_001), "right": (1_000_000, 2_000_000)}
        sides = [
            source(pipeline, [ends], name) | f"{name}.Ids" >> beam.MapTuple(lambda a, b: np.arange(a, b))
            for name, ends in ranges.items()
        ]
        return tuple(sides) | bs.FindCommonItems((0, 1_999_999), input_batched=True)

    with shuffled_bytes() as sizes:
        assert run(build) == [([1_000_000], True)]
    assert sum(sizes) < 2 * 2_000_000  # a quarter of what the ids take


def misses(seeds, size=3000):
    """A third of the ids are on neither side, and one more than that on both."""
    total = 0
    for seed in range(seeds):
        ids, third = np.random.default_rng(seed).permutation(size), size // 3
        left, right, whole = (access.as_counters(RangeSketch(10, seed=seed)) for _ in range(3))
        for sketch, own in [(left, ids[: third + 500]), (right, ids[499 : 2 * third]), (whole, ids)]:
            sketch.update(own)
        offsets, _ = left.maybe_shared(right, lambda whole=whole: whole)
        total += not np.isin(offsets, ids[499 : third + 500]).any()
    return total


def test_one_is_found_whenever_the_sizes_exceed_the_range():
    assert_rare(misses(12), 12, 1e-4)


def test_a_sampler_that_gives_nothing_would_be_noticed(monkeypatch):
    monkeypatch.setattr(RangeSketch, "_offsets", lambda _, ids: ids.view(np.int64))
    with pytest.raises(AssertionError):
        assert_rare(misses(2), 2, 1e-4)


def test_refusals():
    pipeline = beam.Pipeline("FnApiRunner")
    ids = source(pipeline, [7])
    with pytest.raises(TypeError, match="two PCollections"):
        ids | bs.FindCommonItems((1, 5))
    sessions = ids | beam.WindowInto(beam.window.Sessions(5))
    with pytest.raises(ValueError, match="Use FindDuplicates"):
        (sessions, sessions) | "Sessions" >> bs.FindCommonItems((1, 5))
    with pytest.raises(ValueError, match=r"the limit is 2\^40"):
        bs.FindCommonItems((0, 2**50))
    with pytest.raises(Exception, match="the id 7 is outside the range"):
        run(lambda p: (source(p, [7]), source(p, [1], "Other")) | bs.FindCommonItems((1, 5)))
