from collections import Counter

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches import Duplicates
from beam_sketches.sketches._audit import IdRange, RangeSketch
from beam_sketches.sketches._audit.narrowing import Narrowing, merged_tallies, odd_blocks, uneven_blocks
from beam_sketches.sketches._core import access
from beam_sketches.transforms._passes import whole_range
from benchmarks.accuracy.audit import ONE_TOO_MANY
from tests.support.pipelines import apply, run, source
from tests.support.statistics import assert_rare


def answer_for(counts, seed, capacity=10):
    sketch = access.as_counters(RangeSketch(capacity, seed=seed))
    sketch.update(np.arange(len(counts)), counts)
    return sketch.duplicates(sketch.once_each(0, len(counts)), IdRange(0, len(counts) - 1))


def misses(make, seeds, size=3000):
    """Every reported id must be a true one, whatever the seed."""
    total = 0
    for seed in seeds:
        counts = make(np.random.default_rng(seed), size)
        answer = answer_for(counts, seed)
        assert all(counts[key] > 1 for key, _ in answer.found) and not counts[answer.missing].any()
        assert answer.complete == (np.count_nonzero(counts != 1) <= 10)
        total += not answer.found
    return total


@pytest.mark.parametrize("case", ONE_TOO_MANY)
def test_one_item_too_many_gives_a_duplicate(case):
    assert ONE_TOO_MANY[case](np.random.default_rng(0), 3000).sum() == 3001
    assert_rare(misses(ONE_TOO_MANY[case], range(20)), 20, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("case", ONE_TOO_MANY)
def test_one_item_too_many_over_many_seeds(case):
    assert_rare(misses(ONE_TOO_MANY[case], range(20, 220), 20_000), 200, 1e-4)


def one_duplicate_among_gaps(random, size):
    counts = np.arange(size) % 2
    counts[random.integers(size)] = 2
    return counts


def test_without_the_promise_it_does_not_know_and_says_so():
    with pytest.raises(AssertionError, match="failed"):
        assert_rare(misses(one_duplicate_among_gaps, range(10), 20_000), 10, 1e-4)


def test_counts_are_exact_beyond_the_capacity():
    for seed in range(10):
        random = np.random.default_rng(seed)
        for ids in (5, 2000, 20_000):
            counts = np.bincount(random.integers(0, ids, 20_001), minlength=20_000)
            found = answer_for(counts, seed, 500).found
            assert found and all(counts[key] == count for key, count in found)


def test_a_duplicate_that_only_stands_out_of_noise_has_an_estimated_count():
    counts = np.arange(100_000) % 2
    counts[7] = 50_002
    [(key, count)] = answer_for(counts, 1).found
    assert key == 7 and count == pytest.approx(50_002, rel=0.001)


def test_a_clean_load():
    assert apply(bs.FindDuplicates((-5, 5000)), range(-5, 5001)) == [Duplicates([], [], True)]
    assert apply(bs.FindDuplicates((1, 3)), []) == [Duplicates([], [1, 2, 3], True)]


def test_duplicates_and_gaps_that_fill_the_capacity_are_all_listed():
    ids = [*range(1, 9996), 7, 7, 9.0, np.int8(100)]
    expected = Duplicates([(7, 3), (9, 2), (100, 2)], [*range(9996, 10_001)], True)
    assert apply(bs.FindDuplicates((1, 10_000), capacity=8), ids) == [expected]
    assert not apply(bs.FindDuplicates((1, 10_000), capacity=7), ids)[0].complete


def test_a_short_load_is_proved_free_of_duplicates_or_gives_one():
    finder = bs.FindDuplicates((0, 49_999), capacity=1, max_missing=2000, input_batched=True)
    assert apply(finder, [np.arange(2000, 50_000)]) == [Duplicates([], [*range(2000)], True)]
    [answer] = apply(finder, [np.arange(24_000)] * 2)
    assert answer.found and {count for _, count in answer.found} == {2} and not answer.complete


def test_more_items_take_no_more_state():
    def state(items):
        sketch = RangeSketch(1000)
        sketch.update(np.arange(items) % 200_000)
        sketch._settle()
        return sketch._nbytes()

    assert state(1_000_000) == state(200_001) < 2_000_000


@pytest.mark.parametrize("flags", [[], ["--direct_num_workers=3", "--direct_running_mode=multi_threading"]])
def test_the_range_is_taken_out_once_in_parts_whatever_the_sharding(monkeypatch, flags):
    monkeypatch.setattr(whole_range, "_PART", 7000)
    batches = [*np.array_split(np.arange(2, 50_001), 9), [50_000]]

    def build(pipeline):
        return (
            source(pipeline, batches) | beam.Reshuffle() | bs.FindDuplicates((1, 50_000), input_batched=True)
        )

    assert run(build, *flags) == [Duplicates([(50_000, 2)], [1], True)]


def test_the_range_is_left_to_the_workers(monkeypatch):
    monkeypatch.setattr(RangeSketch, "once_each", lambda *_: pytest.fail("sketched while building"))
    answers = source(beam.Pipeline("FnApiRunner"), []) | bs.FindDuplicates((1, 10**9))
    assert answers.element_type is Duplicates


@pytest.mark.slow
def test_a_hundred_million_ids():
    def build(pipeline):
        starts = source(pipeline, range(0, 10**8, 10**6))
        batches = starts | beam.Map(lambda start: np.arange(start, start + 10**6).clip(2))
        return batches | bs.FindDuplicates((0, 10**8 - 1), input_batched=True)

    assert run(build) == [Duplicates([(2, 3)], [0, 1], True)]


def test_each_key_has_the_range_to_itself(monkeypatch):
    monkeypatch.setattr(whole_range, "_PART", 2)
    table = pa.table({"shop": list("aaabbb"), "id": pa.array([1, 2, 3, 1, 1, 3], pa.uint8())})
    answers = apply(bs.FindDuplicates.PerKey((1, 3), group_by="shop", key="id", input_batched=True), [table])
    assert dict(answers) == {"a": ([], [], True), "b": ([(1, 2)], [2], True)}


@pytest.mark.parametrize("passes", [None, 2])
@pytest.mark.parametrize("low", [-(2**63), 2**63 - 10])
def test_the_ends_of_int64(low, passes):
    ids = [*range(low, low + 10), low + 9]
    [answer] = apply(bs.FindDuplicates((low, low + 9), passes=passes), ids)
    assert answer[:2] == ([(low + 9, 2)], [])


@pytest.mark.parametrize("bad", [0, 11, -(2**63), 2**64 - 1, 10**30, "7", None, 2.5])
def test_an_id_outside_the_range_is_shown(bad):
    with pytest.raises(ValueError, match=f"the id {bad!r} is outside the range: whole numbers from 1 to 10"):
        IdRange(1, 10).offsets([3, bad])


def test_an_id_outside_the_range_fails_the_pipeline_or_is_a_dead_letter():
    with pytest.raises(Exception, match="the id 4 is outside"):
        apply(bs.FindDuplicates((1, 3), input_batched=True), [pa.array([1, 4])])

    def build(pipeline):
        good, bad = source(pipeline, [1, 4, 2]) | bs.FindDuplicates((1, 3)).with_exception_handling()
        return {"good": good, "bad": bad | beam.Keys()}

    assert run(build) == {"good": [Duplicates([], [3], True)], "bad": [4]}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"id_range": 5}, "id_range must be"),
        ({"id_range": range(2)}, "both ends included"),
        ({"id_range": (5, 4)}, "the high end"),
        ({"id_range": (0, 2**50)}, "ListDuplicates"),
        ({"id_range": (0, 9), "max_missing": 11}, "max_missing"),
        ({"id_range": (0, 9), "passes": 0}, "passes"),
        ({"id_range": (0, 9), "passes": 2, "max_missing": 1}, "cannot go with"),
        ({"id_range": (0, 10**9), "passes": 1}, "Use passes=2"),
    ],
)
def test_bad_parameters(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        bs.FindDuplicates(**arguments)


def narrowed(offsets, size, passes, suspects):
    """The search without Beam, over two shards: each offset of the last stretch with its count."""
    plan, start = Narrowing(size, passes), 0
    for number in range(plan.passes):
        tally = merged_tallies(
            [plan.tally(number, start, shard, None) for shard in np.array_split(offsets, 2)]
        )
        if number < plan.passes - 1:
            start = plan.next_start(number, start, tally, suspects)
    assert plan.passes <= passes
    return dict(enumerate(plan.counts(number, start, tally).tolist(), start))


@pytest.mark.parametrize("passes", [1, 2, 3, 5, 100])
def test_passes_always_find_a_duplicate_and_an_odd_item(passes):
    random = np.random.default_rng(passes)
    for size in [*range(1, 70), 1000, 1024, 1025]:
        for offsets in (random.integers(0, size, size + 1), np.append(np.arange(size), size - 1)):
            truth, offsets = Counter(offsets.tolist()), offsets.astype(np.uint64)
            counts = narrowed(offsets, size, passes, uneven_blocks)
            assert max(counts.values()) > 1 and all(truth[key] == count for key, count in counts.items())
            if len(offsets) % 2:
                assert any(count % 2 for count in narrowed(offsets, size, passes, odd_blocks).values())


@pytest.mark.parametrize("passes", [4, 7, 40, 63, 64])
def test_passes_over_every_64_bit_word(passes):
    offsets = np.array([5, 2**64 - 1, 5], np.uint64)
    assert narrowed(offsets, 2**64, passes, odd_blocks)[2**64 - 1] == 1


def test_passes_narrow_down_to_one_id_and_answer_an_empty_input():
    search = bs.FindDuplicates((1, 10_000), passes=3)
    assert apply(search, [*range(1, 10_001), 7777]) == [([(7777, 2)], [], False)]
    [(found, missing, complete)] = apply(search, [])
    assert (found, missing[:2], complete) == ([], [1, 2], False)


def test_passes_never_call_a_load_clean_unless_they_saw_every_id():
    ids = [*range(98), 99, 99]
    assert apply(bs.FindDuplicates((0, 99), passes=2), ids) == [Duplicates([], [], False)]
    assert apply(bs.FindDuplicates((0, 99), passes=1), ids) == [Duplicates([(99, 2)], [98], True)]
