"""`overlap()` and `CountOverlap` against Python's sets."""

import pickle

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms.window import FixedWindows, TimestampedValue

import beam_sketches as bs
from beam_sketches.sketches import DistinctSketch, NetDistinctSketch, from_bytes
from beam_sketches.sketches._key_sets import Occupied, joint_likelihood, overlap
from tests.support.pipelines import run, source
from tests.support.statistics import assert_covers, assert_unbiased

both_kinds = pytest.mark.parametrize("kind", [DistinctSketch, NetDistinctSketch])


def stored(kind, keys, weights=None, **parameters):
    sketch = kind(**parameters)
    sketch.update(keys, weights)
    return from_bytes(sketch.to_bytes())


def pair(kind, only_left, only_right, both, **parameters):
    keys = np.arange(only_left + both + only_right)
    return stored(kind, keys[: only_left + both], **parameters), stored(kind, keys[only_left:], **parameters)


def truths(only_left, only_right, both):
    union = only_left + only_right + both
    return both, only_left, only_right, union, both / union


def check_bounds(kind, parts, error=0.1, seeds=30):
    answers = [kind.overlap(*pair(kind, *parts, error=error, seed=seed)) for seed in range(seeds)]
    for estimates, truth in zip(zip(*answers, strict=True), truths(*parts), strict=True):
        assert all(0 <= e.lower <= e.value <= e.upper for e in estimates)
        assert_covers(estimates, truth)
    assert all(sum(part.value for part in found[:3]) == found.union.value for found in answers)
    return answers


PARTS = [
    (9000, 9000, 0),
    (30, 0, 20_000),
    (0, 30_000, 600),
    (300, 30_000, 300),
    (60, 3000, 60),
    (150, 150, 2),
]


@pytest.mark.parametrize("parts", PARTS, ids=str)
def test_bounds_hold_where_a_part_is_small_or_empty(parts):
    check_bounds(DistinctSketch, parts)


@pytest.mark.slow
@both_kinds
@pytest.mark.parametrize("parts", [*PARTS, (10**6, 10**5, 10**5), (0, 0, 50_000), (1, 0, 400)], ids=str)
def test_bounds_hold_over_many_seeds(kind, parts):
    check_bounds(kind, parts, error=0.02, seeds=300)


@both_kinds
def test_large_parts_have_no_bias_and_no_needless_width(kind):
    answers = check_bounds(kind, (5000, 8000, 3000), seeds=40)
    for estimates, truth in zip(zip(*answers, strict=True), truths(5000, 8000, 3000), strict=True):
        assert_unbiased([e.value for e in estimates], truth)
        assert np.mean([e.upper - e.lower for e in estimates]) < 2 * 3 * np.std([e.value for e in estimates])


def test_the_check_catches_bounds_that_are_half_as_wide(monkeypatch):
    margins = overlap._margins
    monkeypatch.setattr(overlap, "_margins", lambda *arguments: margins(*arguments) / 2)
    with pytest.raises(AssertionError):
        check_bounds(DistinctSketch, (5000, 8000, 3000))


def test_it_errs_far_less_than_inclusion_and_exclusion():
    pairs = [pair(DistinctSketch, 1000, 30_000, 1000, error=0.05, seed=seed) for seed in range(40)]
    joint = [a.overlap(b).both.value for a, b in pairs]
    summed = [a.estimate().value + b.estimate().value - (a + b).estimate().value for a, b in pairs]
    assert np.linalg.norm(np.subtract(joint, 1000)) < np.linalg.norm(np.subtract(summed, 1000))


def test_the_maximum_is_that_of_the_likelihood_written_out():
    left, right = pair(DistinctSketch, 700, 4000, 1500, error=0.1)
    occupied = left._occupied_with(right)
    rates = 0.5 ** np.minimum(np.arange(1, 65), 63)[:20] / occupied.cells
    ours, theirs, either = (counts[:20] for counts in occupied[:3])

    def height(only_left, only_right, both):
        no_left, no_right = np.exp(-(only_left + both) * rates), np.exp(-(only_right + both) * rates)
        none = np.exp(-(only_left + only_right + both) * rates)
        chances = [none, no_right - none, no_left - none, 1 - no_left - no_right + none]
        cells = [occupied.cells - either, either - theirs, either - ours, ours + theirs - either]
        return np.sum(cells * np.log(chances))

    best = joint_likelihood.JointLikelihood(occupied).maximum()
    assert all(height(*best) > height(*best + nudge) for nudge in np.vstack([np.eye(3), -np.eye(3)]) * 5)


@both_kinds
def test_few_keys_are_exact_and_an_empty_side_shares_nothing(kind):
    for parts in [(30, 50, 20), (0, 3, 0), (0, 0, 100)]:
        assert kind.overlap(*pair(kind, *parts)) == tuple((n, n, n, 1.0, True) for n in truths(*parts))
    assert [figure.value for figure in kind().overlap(kind())] == [0, 0, 0, 0, 1]
    large, zero = stored(kind, np.arange(9000)), (0, 0, 0, 1.0, True)
    assert large.overlap(kind()) == (zero, large.estimate(), zero, large.estimate(), zero)
    assert kind().overlap(large) == (zero, zero, large.estimate(), large.estimate(), zero)


@both_kinds
def test_a_side_that_is_exact_is_split_into_its_two_parts(kind):
    found = kind.overlap(*pair(kind, 40, 2000, 60))
    assert found.both.value + found.only_left.value == 100
    assert found.both.upper <= 100 and found.only_left.upper <= 100


@both_kinds
def test_the_route_and_the_order_of_the_sides_do_not_matter(kind):
    left, right = pair(kind, 40_000, 3000, 20_000, error=0.1)
    before, found = (left.to_bytes(), right.to_bytes()), left.overlap(right)
    pieces = [stored(kind, keys, error=0.1) for keys in np.array_split(np.arange(60_000)[::-1], 7)]
    assert pickle.loads(pickle.dumps(sum(pieces))).overlap(right) == found
    assert right.overlap(left) == found._replace(only_left=found.only_right, only_right=found.only_left)
    assert (left.to_bytes(), right.to_bytes()) == before


def test_deleted_keys_leave_a_side_and_counts_need_not_agree():
    left, right = pair(NetDistinctSketch, 9000, 9000, 9000)
    thinned = left - stored(NetDistinctSketch, np.arange(9000, 18_000))
    assert (thinned.overlap(right), left.overlap(right)) == (
        stored(NetDistinctSketch, np.arange(9000)).overlap(right),
        left.overlap(-right - right),
    )


def test_linear_sketches_that_differ_in_few_keys_have_no_more_unshared():
    left, right = pair(NetDistinctSketch, 2, 1, 200_000, error=0.1)
    found = left.overlap(right)
    assert found.only_left.upper == found.only_right.upper == 3
    assert left.overlap(left).jaccard == (1, 1, 1, 1.0, True)


def test_a_bucket_that_is_blind_on_one_side_does_not_pass_for_missing_keys():
    keys = np.arange(20_000)
    for seed in range(5):
        sides = (stored(NetDistinctSketch, keys, keys * 0 + n, error=0.1, seed=seed) for n in (1, 2**31 - 1))
        assert NetDistinctSketch.overlap(*sides).only_left.value == 0


@pytest.mark.parametrize("keys", [(1e12, 1e12, 1e12), (1e3, 1e13, 1e3), (1e30, 0, 0), (0, 0, 1e30)])
def test_huge_and_saturated_sets_give_ordered_bounds(keys):
    rates = 0.5 ** np.minimum(np.arange(1, 65), 63) / 256
    sizes = (keys[0] + keys[2], keys[1] + keys[2], sum(keys))
    occupied = Occupied(*(np.rint(-256 * np.expm1(-size * rates)).astype(int) for size in sizes), 256)
    found = overlap.estimate_overlap(occupied, overlap.Known(), 0.95)
    assert all(e.lower <= e.value <= e.upper for e in found)
    assert found.union.lower <= sum(keys) <= found.union.upper


def test_unlike_sketches_are_refused():
    for other, reason in [
        (DistinctSketch(seed=1), "seed"),
        (DistinctSketch(0.1), "error"),
        (NetDistinctSketch(), "kind"),
    ]:
        with pytest.raises(bs.IncompatibleSketchError, match=reason):
            DistinctSketch().overlap(other)
    with pytest.raises(TypeError, match="expected a sketch"):
        DistinctSketch().overlap({1, 2})


def test_the_transform_with_its_options():
    def rows(*listed):
        return [{"shop": shop, "user": user, "sign": sign} for shop, user, sign in listed]

    def build(pipeline):
        left = source(
            pipeline, rows(("a", 1, 1), ("a", 2, 1), ("a", 2, -1), ("a", None, 1), ("b", 1, 1)), "L"
        )
        right = source(pipeline, rows(("a", 1, 5), ("a", 2, 1), ("c", 7, 1)), "R")
        tables = tuple(
            source(pipeline, [pa.table({"user": np.arange(start, start + 30_000)})], f"Table{start}")
            for start in (0, 10_000)
        )
        timed = tuple(
            source(pipeline, pairs, name)
            | f"{name}.At" >> beam.MapTuple(TimestampedValue)
            | f"{name}.Window" >> beam.WindowInto(FixedWindows(10))
            for name, pairs in [("Early", [("x", 1), ("y", 11)]), ("Late", [("x", 2), ("x", 12)])]
        )
        return {
            "groups": (left, right)
            | bs.CountOverlap.PerKey(key="user", weight="sign", group_by="shop", skip_nulls=True),
            "tables": tables | "Tables" >> bs.CountOverlap(key="user", input_batched=True),
            "windows": timed | "Windows" >> bs.CountOverlap.Globally(),
        }

    def counts(found):
        return [part.value for part in found[:3]]

    found = run(build, "--runtime_type_check")
    assert {shop: counts(each) for shop, each in found["groups"]} == {
        "a": [1, 0, 1],
        "b": [0, 1, 0],
        "c": [0, 0, 1],
    }
    assert found["tables"] == [DistinctSketch.overlap(*pair(DistinctSketch, 10_000, 10_000, 20_000))]
    assert sorted(map(counts, found["windows"])) == [[0, 1, 1], [1, 0, 0]]
