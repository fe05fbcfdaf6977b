from collections import Counter
from operator import itemgetter
from random import Random
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import beam_sketches as bs
from beam_sketches import Change, Difference, Estimate, KeyCount
from beam_sketches.sketches._audit.difference import DifferenceSketch
from tests.support.pipelines import run, source
from tests.support.shuffles import shuffled_bytes
from tests.support.statistics import FALSE_ALARM, assert_covers, assert_within


class Order(NamedTuple):
    order: int
    item: str


def diff(left, right, transform, *flags):
    [answer] = run(lambda p: (source(p, left, "Left"), source(p, right, "Right")) | transform, *flags)
    return answer


def exactly(number):
    return Estimate(number, number, number, 1.0, True)


def test_a_multiset_difference_of_keys_of_any_type():
    shared = [*range(5000), *map(str, range(5000))]
    left, right = [*shared, "a", "a", "a", None, 1, ("x", 2)], ["a", b"a", "", 1.5, *reversed(shared)]
    answer = diff(left, right, bs.Diff(7))
    assert dict(answer.only_left) == Counter(left) - Counter(right)
    assert dict(answer.only_right) == Counter(right) - Counter(left)
    assert (answer.complete, answer.size, answer.changed) == (True, exactly(7), [])


@pytest.mark.parametrize("rows", [[], [1.0, -0.0, float("nan"), (1, 2)]])
def test_equal_sides(rows):
    others = [True, 0, float("nan"), [1, 2]] if rows else []
    assert diff(rows, others, bs.Diff()) == Difference([], [], True, exactly(0))


def test_rows_of_any_width():
    rows = [
        {"id": number, "body": Random(number).randbytes(70_000), "tags": [number, {"a": None}]}
        for number in range(4)
    ]
    answer = diff(rows, [dict(reversed(row.items())) for row in rows[1:]], bs.Diff(1))
    assert (answer.only_left, answer.only_right) == ([KeyCount(rows[0], 1)], [])


def test_tables_equal_their_rows_whatever_their_types_and_order():
    left = pa.table({"id": pa.array(range(7000), pa.int32()), "name": ["x"] * 7000})
    names = pa.array(["x"] * 6999 + ["y"]).dictionary_encode()
    right = pa.table({"name": names, "id": np.arange(7000.0)})
    answer = diff(
        [left], [right[:10], right[10:].to_pylist()[:5], right[15:]], bs.Diff(id="id", input_batched=True)
    )
    assert answer == Difference(
        [], [], True, exactly(2), [Change({"id": 6999, "name": "x"}, {"id": 6999, "name": "y"})]
    )


@pytest.mark.parametrize(
    "options", [{"id": "order"}, {"id": itemgetter(0)}, {"id": ["order"], "key_bytes": 30}]
)
def test_changed_rows_are_paired_unless_their_id_is_ambiguous(options):
    shared = [Order(number, "same") for number in range(10, 2000)]
    left = [*shared, Order(1, "old"), Order(2, "gone"), Order(4, "a"), Order(4, "b"), shared[0]]
    right = [*shared, Order(1, "new"), Order(3, "added"), Order(4, "c")]
    answer = diff(left, right, bs.Diff(**options))
    assert answer.changed == [Change((1, "old"), (1, "new"))]
    assert answer.only_left == [((2, "gone"), 1), ((4, "a"), 1), ((4, "b"), 1), ((10, "same"), 1)]
    assert answer.only_right == [((3, "added"), 1), ((4, "c"), 1)]


def test_the_id_joins_the_compared_columns():
    left, right = ([{"id": 1, "v": v, "loaded": v}, {"id": 2, "v": 0, "loaded": v}] for v in (5, 6))
    assert diff(left, right, bs.Diff(key="v", id="id")).changed == [Change((1, 5), (1, 6))]


def test_weights_and_keys():
    left, right = [("a", ("x", 3)), ("b", ("x", 1)), ("a", ("y", -1))], [("a", ("x", 1)), ("c", ("z", 2))]
    answers = run(lambda p: (source(p, left, "L"), source(p, right, "R")) | bs.Diff.PerKey(weighted=True))
    assert {group: answer[:2] for group, answer in answers} == {
        "a": ([("x", 2)], [("y", 1)]),
        "b": ([("x", 1)], []),
        "c": ([], [("z", 2)]),
    }


def test_one_more_than_the_capacity_is_not_complete():
    answer = diff(range(11), [], bs.Diff(10))
    assert (answer.complete, answer.size, len(answer.only_left)) == (False, exactly(11), 10)


def test_beyond_the_capacity_there_is_a_size_and_a_sample_of_true_rows():
    left = [(number, "old") for number in range(8000)]
    right = [(number, "new" if number % 2 else "old") for number in range(9000)]
    answer = diff(left, right, bs.Diff(300, id=itemgetter(0), confidence=0.9999), "--direct_num_workers=2")
    assert not answer.complete and answer.size.lower <= 9000 <= answer.size.upper
    assert 100 <= len(answer.only_right) + 2 * len(answer.changed) <= 101 and not answer.only_left
    assert all(row in right[8000:] and count == 1 for row, count in answer.only_right)
    assert all(old[0] % 2 and (old, new) == (left[old[0]], right[old[0]]) for old, new in answer.changed)


def test_only_sketches_and_differing_rows_are_shuffled():
    def table(start, end):
        return pa.table({"id": np.arange(start, end), "text": pa.repeat("some words " * 10, end - start)})

    def sides(length, pipeline):
        return tuple(
            source(pipeline, [n], f"From{n}") | f"Table{n}" >> beam.Map(table, length) for n in (0, 50)
        )

    def shuffled(length):
        with shuffled_bytes() as sizes:
            [answer] = run(lambda p: sides(length, p) | bs.Diff(100, input_batched=True))
        assert len(answer.only_left) == 50
        return sum(sizes)

    assert shuffled(400_000) < min(1.5 * shuffled(40_000), 400_000)


def drafts(size, seeds, capacity=100):
    """Half the rows differ on each side, and every other one many times over."""
    rows = np.arange(size)
    for seed in seeds:
        sketch = DifferenceSketch(capacity, seed=seed)
        sketch.update(rows, np.where(rows % 2, 1, 50) * np.where(rows < size // 2, 1, -1))
        ids, draft = sketch.draft()
        yield sketch._plan.hasher.integers_behind(np.ascontiguousarray(ids), 1), draft


def assert_uniform(samples, size):
    drawn = np.concatenate(samples)
    for classes in (drawn % 2, drawn * 20 // size):
        assert stats.chisquare(np.bincount(classes)).pvalue > FALSE_ALARM / 2


@pytest.mark.parametrize(("size", "capacity"), [(220, 100), (1100, 1000), (20_000, 100)])
def test_the_size_is_within_its_bounds_and_the_sample_is_uniform(size, capacity):
    samples, answers = zip(*drafts(size, range(100), capacity), strict=True)
    sizes = [answer.size for answer in answers]
    assert_covers(sizes, size)
    assert_within(sizes, size, 0.05)
    assert_uniform(samples, size)
    assert min(map(len, samples)) >= 50
    with pytest.raises(AssertionError):
        assert_covers(sizes, 1.1 * size)
    with pytest.raises(AssertionError):  # as if rows were drawn by their counts
        assert_uniform([sample[(sample % 2 == 0) | (sample % 3 > 0)] for sample in samples], size)


def test_refusals():
    with pytest.raises(TypeError, match="id must be"):
        bs.Diff(id=3)
    with pytest.raises(TypeError, match="two PCollections"):
        run(lambda p: source(p, [1]) | bs.Diff())
    with pytest.raises(Exception, match="has no field 'nope'"):
        diff([{"a": 1}], [], bs.Diff(id="nope"))
    with pytest.raises(Exception, match="takes 9 bytes, but key_bytes is 4"):
        diff(["nine long"], [], bs.Diff(key_bytes=4))
    sessions = beam.WindowInto(beam.window.Sessions(5))
    with pytest.raises(ValueError, match="key_bytes="):
        run(lambda p: (source(p, [1]) | sessions,) * 2 | bs.Diff())
