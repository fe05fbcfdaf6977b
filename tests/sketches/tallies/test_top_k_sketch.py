"""TopKSketch against exact counts."""

import datetime as dt
import pickle
import zlib
from collections import Counter
from decimal import Decimal
from itertools import pairwise
from random import Random
from uuid import UUID

import datasketches
import numpy as np
import pyarrow as pa
import pytest

from beam_sketches import CorruptSketchError, KeyEstimate, SketchOverflowError
from beam_sketches.sketches import TopKSketch, from_bytes
from beam_sketches.sketches._tallies import pack_column, pack_strings

random = np.random.default_rng(0)
STREAMS = {
    "zipf": random.zipf(1.2, 70_000),
    "flat": random.integers(0, 150, 70_000),
    "unique": np.arange(70_000),
    "heavy keys come last": np.concatenate([np.arange(60_000), random.integers(-8, 0, 10_000)]),
    "heavy keys come first": np.concatenate([random.integers(-8, 0, 10_000), np.arange(60_000)]),
    "in turn": np.arange(70_000) % 101,
}


def filled(keys, weights=None, error=0.01):
    sketch = TopKSketch(error)
    sketch.update(keys, weights)
    return sketch


def by_many_routes(keys, weights, seed):
    """Parts of every size go in by `add` or `update`, and are merged in a random tree through their bytes."""
    rng = Random(seed)
    cuts = sorted([0, 700, 730, *rng.sample(range(731, len(keys)), seed % 2 * 12), len(keys)])
    parts = [TopKSketch(0.01)]
    for key, weight in zip(keys[:700].tolist(), weights[:700].tolist(), strict=True):
        parts[0].add(key, weight)
    parts += [filled(keys[a:b].tolist(), weights[a:b]) for a, b in pairwise(cuts[1:])]
    while len(parts) > 1:
        rng.shuffle(parts)
        parts.append(from_bytes(parts.pop().to_bytes()) + parts.pop())
    return parts[0]


def check_bounds(sketch, truth):
    held, slack = sketch.top(10**6), sketch.error * truth.total()
    assert len(held) == min(100, len(+truth))
    assert [entry.count for entry in held] == sorted((entry.count for entry in held), reverse=True)
    for key, count, lower, upper in held:
        assert lower <= truth[key] <= upper <= lower + slack
        assert lower <= count <= upper
    assert {key for key, count in truth.items() if count > slack} <= {entry.key for entry in held}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", STREAMS)
def test_the_bounds_hold_by_every_route(name, seed):
    keys = STREAMS[name]
    weights = np.ones_like(keys) if seed < 2 else np.random.default_rng(seed).zipf(1.8, len(keys)) - 1
    distinct, position = np.unique(keys, return_inverse=True)
    truth = Counter(dict(zip(distinct.tolist(), np.bincount(position, weights).tolist(), strict=True)))
    check_bounds(by_many_routes(keys, weights, seed), truth)


def test_the_check_catches_a_merge_that_forgets_what_was_dropped(monkeypatch):
    monkeypatch.setattr(
        TopKSketch, "_fold", lambda ours, theirs, _: ours._take(theirs._entries.items(), 0, 1)
    )
    keys = STREAMS["flat"]
    with pytest.raises(AssertionError):
        check_bounds(filled(keys[:9000]) + filled(keys[9000:]), Counter(keys.tolist()))


@pytest.mark.parametrize("error", [0.5, 0.001])
def test_a_hundred_keys_are_exact(error):
    keys = [f"k{i}" for i in range(100) for _ in range(i + 1)]
    sketch = filled(pa.array(keys), error=error) + filled(keys[::-1], error=error)
    assert sketch.top(100) == [KeyEstimate(f"k{i}", *[2 * i + 2] * 3) for i in reversed(range(100))]
    assert TopKSketch(error).top(3) == []


def test_keys_of_every_type_come_back_by_name():
    keys = [None, -1, 2**63, 10**40 + 1, 0.5, Decimal("0.1"), "", "é\ud800", b"\xff", b"", UUID(int=7)]
    keys += [dt.date(2024, 2, 29), dt.datetime(2024, 1, 1, tzinfo=dt.UTC), dt.timedelta(3), dt.time(1)]
    keys += [(1, ("a", None)), {"a": (1.5,)}, (), "x" * 100_000, ("y" * 70_000, 1), ("y" * 70_000, 2)]
    weights = list(range(len(keys), 0, -1))
    expected = [KeyEstimate(key, *[3 * weight] * 3) for key, weight in zip(keys, weights, strict=True)]
    short = filled(keys, weights)
    for sketch in (filled(keys * 3, weights * 3), short + short + short):
        assert pickle.loads(pickle.dumps(sketch)).top(50) == expected


def test_equal_keys_are_one_in_any_batch():
    sketch = filled([1, 1.0, True, Decimal("1.00"), float("nan"), float("nan")])
    sketch.update(np.ones(60, np.float32))
    sketch.update(pa.array([1] * 3000 + [None] * 50).dictionary_encode())
    sketch.update(pa.table({"a": ["x"] * 70, "b": [2] * 70}))
    sketch.add({"b": 2.0, "a": "x"})
    assert repr([entry[:2] for entry in sketch.top(9)]) == repr(
        [(1, 3064), ({"a": "x", "b": 2}, 71), (None, 50), (float("nan"), 2)]
    )


@pytest.mark.parametrize("error", [0.03, 0.001])
@pytest.mark.parametrize("size", [1, 40, 500, 70_000])
def test_it_is_no_larger_than_datasketches(size, error):
    keys = [f"user{key}" for key in STREAMS["zipf"][:size]]
    peer = datasketches.frequent_strings_sketch(round(np.log2(3.5 / error)))
    for key in keys:
        peer.update(key)
    assert len(filled(keys, error=peer.epsilon).to_bytes()) <= len(peer.serialize())


def test_the_state_stays_bounded():
    sketch = TopKSketch(0.01)
    for key in range(5000):
        sketch.add(key)
        assert len(sketch._entries) <= 200


def test_keys_that_compress_very_well_can_be_read_back():
    sketch = filled([" " * 50_000 + str(i) for i in range(80)])
    assert from_bytes(sketch.to_bytes()) == sketch


def test_bad_input_is_refused_and_changes_nothing():
    sketch, circle = filled(["a"], [2**59]), []
    circle.append(circle)
    for error, message, change in [
        (SketchOverflowError, "too large", lambda: sketch.add("b", 2**59)),
        (SketchOverflowError, "too large", lambda: sketch.update(range(64), [2**59] * 64)),
        (SketchOverflowError, "too large", lambda: sketch + sketch),
        (ValueError, "nested", lambda: sketch.add(circle)),
        (ValueError, "no form as a Python value", lambda: sketch.update(["b", np.datetime64("12000-01-01")])),
        (ValueError, "k must be at least 1", lambda: sketch.top(0)),
        (ValueError, "error must be", lambda: TopKSketch(1e-12)),
    ]:
        with pytest.raises(error, match=message):
            change()
    assert sketch.top(5) == [KeyEstimate("a", 2**59, 2**59, 2**59)]


def stored(total, floor, names, counts, doubts):
    data = b"BSKT\1\x0d\x09" + (9001).to_bytes(4, "little") + b"d" + np.float64(0.01).tobytes()
    data += pack_column([total, floor, len(names)]) + pack_strings(names)
    data += pack_column(counts) + pack_column(doubts)
    return data + zlib.crc32(data).to_bytes(4, "little")


def test_the_bytes_are_as_documented():
    assert filled(["b", "a"], [70, 2]).to_bytes()[20:-4] == b"\x90\1\0\4\0\4\0\0\0\3a\3b\4\4\4\x8c\1\0\0"
    assert from_bytes(stored(999, 3, [b"\3a"], [5], [2])).top(1) == [KeyEstimate("a", 5, 5, 7)]


@pytest.mark.parametrize(
    "parts",
    [
        (9, 0, [b"\3a", b"\3a"], [1, 1], [0, 0]),
        (9, 0, [b"\3\xff"], [1], [0]),
        (9, 0, [b"\x63"], [1], [0]),
        (9, 0, [b"\3a"], [0], [0]),
        (9, 0, [b"\3a"], [10], [0]),
        (9, 0, [b"\3a"], [1], [1]),
        (9, -1, [], [], []),
        (9, 1, [], [], []),
        (2**60, 0, [], [], []),
        (999, 0, [b"\3%03d" % i for i in range(101)], [1] * 101, [0] * 101),
    ],
)
def test_a_state_that_it_could_not_have_written_is_refused(parts):
    with pytest.raises(CorruptSketchError):
        from_bytes(stored(*parts))
