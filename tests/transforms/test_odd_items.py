import numpy as np
import pytest

import beam_sketches as bs
from beam_sketches import OddItems
from beam_sketches._kernels.dispatch import TWINS
from beam_sketches._kernels.parity import flip_cells
from beam_sketches.sketches._audit.parity import ParitySketch
from beam_sketches.sketches._recovery import peeling_table
from tests.support.pipelines import apply
from tests.support.statistics import assert_rare

CLOSED = [f"session {number}" for number in range(3000)] * 2


@pytest.mark.parametrize("options", [{}, {"key_bytes": 20}])
def test_a_few_are_all_listed(options):
    items = [*CLOSED, "session 7", None, *[("a", 1)] * 3, *[5] * 4]
    assert apply(bs.FindOddItems(3, **options), items) == [OddItems([None, "session 7", ("a", 1)], True)]


@pytest.mark.parametrize("items", [[], CLOSED])
def test_none_is_certain(items):
    assert apply(bs.FindOddItems(), items) == [OddItems([], True)]


def test_of_many_some_are_listed():
    [answer] = apply(bs.FindOddItems(50, input_batched=True), [np.arange(60_000), np.arange(0, 60_000, 2)])
    assert not answer.complete and len(set(answer.found)) == 50 and all(item % 2 for item in answer.found)


def test_weights_count_modulo_two_for_each_key():
    pairs = [("a", ("x", 3)), ("a", ("y", -2)), ("a", ("z", -1)), ("b", ("x", 1)), ("b", ("x", 1))]
    assert dict(apply(bs.FindOddItems.PerKey(weighted=True), pairs)) == {
        "a": (["x", "z"], True),
        "b": ([], True),
    }


def failures(odd, capacity, seeds):
    total = 0
    for seed in seeds:
        sketch = ParitySketch(capacity, key_bytes=1, seed=seed)
        sketch.update(np.arange(odd + 1500))
        sketch._spill()
        sketch.update(np.arange(odd, odd + 1500))
        found, complete = sketch.odd_items()
        assert all(item < odd for item in found) and (not complete or found == [*range(odd)])
        total += not complete if odd <= capacity else not found
    return total


@pytest.mark.parametrize("odd", [0, 1, 250, 251, 2000])
def test_the_counters_give_all_or_some_and_only_true_ones(odd):
    assert_rare(failures(odd, 250, range(25)), 25, 0.001)


def test_too_few_cells_would_be_noticed(monkeypatch):
    monkeypatch.setattr(peeling_table, "cells_per_row", lambda capacity: 60)
    monkeypatch.setattr("beam_sketches.sketches._core.base._PLANS", {})
    with pytest.raises(AssertionError, match="failed"):
        assert_rare(failures(250, 250, range(10)), 10, 0.001)


def test_passes_find_one_among_an_odd_number_of_items():
    assert apply(bs.FindOddItems(passes=4), [*CLOSED, "open"]) == [OddItems(["open"], False)]
    ids = [*range(-9, 3000)] * 2 + [-3]
    assert apply(bs.FindOddItems(passes=2, id_range=(-9, 10**9)), ids) == [OddItems([-3], False)]


def test_passes_say_when_they_could_not_tell():
    assert apply(bs.FindOddItems(passes=2, id_range=(0, 99)), [98, 99]) == [OddItems([], False)]
    assert apply(bs.FindOddItems(passes=1, id_range=(0, 99)), [98, 99]) == [OddItems([98, 99], True)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"id_range": (0, 9)}, "goes with"),
        ({"passes": 4, "key_bytes": 8}, "cannot go"),
        ({"passes": 2}, "passes=3"),
    ],
)
def test_bad_parameters(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        bs.FindOddItems(**arguments)


@pytest.mark.parametrize(("length", "lanes"), [(0, 2), (1, 3), (3000, 5)])
def test_the_kernel_and_its_twin_agree(length, lanes):
    records = np.random.default_rng(length).integers(0, 2**64, (length, lanes), np.uint64)
    ours, twins = np.zeros((2, 5, 37, lanes), np.uint64)
    flip_cells(ours, records)
    TWINS["flip_cells"](twins, records)
    assert np.array_equal(ours, twins)
    assert np.array_equal(
        np.bitwise_xor.reduce(ours[0, :, 0]), np.bitwise_xor.reduce(records[records[:, 1] & 1 == 1, 0])
    )
