import math
from decimal import Decimal
from uuid import UUID

import numpy as np
import pytest

from beam_sketches.sketches import KeyId, RecoverySketch, from_bytes
from beam_sketches.sketches._core import access
from beam_sketches.sketches._recovery import peeling_table
from tests.support.statistics import assert_rare


def recovered(capacity, counts, seed=9001, **parameters):
    """Through the counters, in which a crowd has come and gone."""
    sketch, crowd = access.as_counters(RecoverySketch(capacity, seed=seed, **parameters)), np.arange(-100, 0)
    sketch.update(crowd)
    sketch.update(list(counts), list(counts.values()))
    sketch.update(crowd, np.full(len(crowd), -1))
    return sketch.recover()


def failures(capacity, seeds):
    counts = {key: key % 3 * 2 - 1 for key in range(capacity)}
    answers = [recovered(capacity, counts, seed) for seed in seeds]
    assert all(answer in (None, counts) for answer in answers)
    return answers.count(None)


@pytest.mark.parametrize("capacity", [1, 2, 5, 100])
def test_a_full_table_is_recovered(capacity):
    assert_rare(failures(capacity, range(300)), 300, 0.001)


@pytest.mark.slow
@pytest.mark.parametrize("capacity", [1, 2, 3, 10, 300])
def test_a_full_table_is_recovered_999_times_in_1000(capacity):
    assert_rare(failures(capacity, range(3000)), 3000, 0.001)


def test_too_few_cells_would_be_noticed(monkeypatch):
    monkeypatch.setattr(peeling_table, "cells_per_row", lambda capacity: 15)
    monkeypatch.setattr("beam_sketches.sketches._core.base._PLANS", {})
    with pytest.raises(AssertionError, match="failed"):
        assert_rare(failures(53, range(100)), 100, 0.001)


@pytest.mark.parametrize("keys", [11, 12, 50, 1000])
def test_beyond_its_capacity_it_says_so(keys):
    counts = {key: (-1) ** key for key in range(keys)}
    assert [recovered(10, counts, seed) for seed in range(50)] == [None] * 50
    table = RecoverySketch(10)
    table.update(range(keys))
    assert table.recover() is None


def test_any_multiplicity_and_sign():
    counts = {0: 2**58, 1: -(2**58), 2**63 - 1: 2**31, -(2**63): -1, 2**64 - 1: 3}
    assert recovered(5, counts) == counts
    assert recovered(5, {}) == {}


def test_keys_of_any_type_are_named_if_they_are_carried():
    counts = {"": 1, b"x": -2, None: 3, ("a", 1): 4, UUID(int=5): 5, Decimal("0.1"): 6, math.nan: 7}
    assert recovered(7, counts, key_bytes=20) == counts
    [(key, count)] = recovered(7, {"word": 2}).items()
    assert isinstance(key, KeyId) and key.matches("word") and count == 2


def test_rows_that_are_dicts_are_keys_of_the_answer():
    sketch = RecoverySketch(2, key_bytes=40)
    sketch.update([{"a": 1, "b": [2]}] * 2)
    assert list(sketch.recover().items()) == [({"a": 1, "b": (2,)}, 2)]


def test_a_difference_takes_at_most_40_stored_bytes():
    keys = np.random.default_rng(1).integers(0, 2**64, 500_000, np.uint64)
    left, right = RecoverySketch(10_000), RecoverySketch(10_000)
    left.update(keys[5000:])
    right.update(keys[:-5000])
    assert len(left.to_bytes()) <= 40 * 10_000
    expected = dict.fromkeys(keys[-5000:].tolist(), 1) | dict.fromkeys(keys[:5000].tolist(), -1)
    assert (from_bytes(left.to_bytes()) - right).recover() == expected


def test_100000_differences():
    counts = dict.fromkeys(range(100_000), -1)
    assert recovered(100_000, counts) == counts


@pytest.mark.parametrize("capacity", [0, -1, 1.5, "9", None, 2**31])
def test_bad_capacities(capacity):
    with pytest.raises((TypeError, ValueError), match="capacity"):
        RecoverySketch(capacity)
