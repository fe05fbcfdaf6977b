"""The laws, written once and run on every sketch."""

import copy
import pickle
import subprocess
import sys
from collections import Counter
from random import Random

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_sketches import IncompatibleSketchError, SketchOverflowError
from beam_sketches.sketches import CountSketch, DistinctSketch, from_bytes
from beam_sketches.sketches._core import LinearState, access
from beam_sketches.sketches._core.base import _KINDS
from tests.support.catalogue import CATALOGUE, EVERY_KIND

pytestmark = pytest.mark.filterwarnings("ignore:the keys are not drawn uniformly")


def over(entries):
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry.name)


REPEATABLE = [entry for entry in CATALOGUE if entry.repeatable]
LINEAR = [entry for entry in CATALOGUE if hasattr(entry.make(), "__sub__")]
seeded = settings(derandomize=True, max_examples=15, deadline=None, database=None)

keys = st.one_of(
    st.integers(-(2**63), 2**64 - 1),
    st.integers(0, 20),
    st.text(max_size=6),
    st.none(),
    st.tuples(st.integers(0, 3), st.binary(max_size=3)),
)


@st.composite
def streams(draw, signed):
    """Some drawn keys, and a run of integers that is as often as not too long for the exact table."""
    weights = st.one_of(st.integers(-3 if signed else 0, 3), st.sampled_from([2**31 - 1, 2**32, 2**45]))
    start, length = draw(st.integers(0, 3000)), draw(st.sampled_from([0, 0, 60, 127, 130, 700, 6000]))
    run_weight = draw(weights)
    return draw(st.lists(st.tuples(keys, weights), max_size=20)) + [
        (start + i, run_weight) for i in range(length)
    ]


def sketch_of(entry, stream):
    sketch = entry.make()
    sketch.update([entry.key(key) for key, _ in stream], [weight for _, weight in stream])
    return sketch


def assert_same(entry, a, b):
    assert a == b
    assert a.to_bytes() == b.to_bytes()
    if isinstance(a, LinearState) and access.is_exact(a) != access.is_exact(b):
        # One has kept a table that the other lost on its route.
        a, b = (access.as_counters(sketch.copy()) for sketch in (a, b))
    assert entry.ask(a) == entry.ask(b)


def check_route(entry, stream, random):
    net = Counter()
    for key, weight in stream:
        net[key] += weight
    shuffled = random.sample(stream, len(stream))
    cuts = sorted(random.randint(0, len(stream)) for _ in range(3))
    parts = [shuffled[a:b] for a, b in zip([0, *cuts], [*cuts, len(stream)], strict=True)]
    shards = [sketch_of(entry, part) for part in parts[1:]]
    shards.append(entry.make())
    for key, weight in parts[0]:
        shards[-1].add(entry.key(key), weight)
    while len(shards) > 1:
        random.shuffle(shards)
        shards.append(pickle.loads(pickle.dumps(shards.pop())) + from_bytes(shards.pop().to_bytes()))
    assert_same(entry, shards[0], sketch_of(entry, list(net.items())))


def test_the_catalogue_holds_every_kind():
    assert {entry.make()._kind for entry in EVERY_KIND} == {
        kind for kind, cls in _KINDS.items() if cls.__module__.startswith("beam_sketches.sketches")
    }


@over(REPEATABLE)
@seeded
@given(data=st.data(), random=st.randoms(use_true_random=True))
def test_the_route_does_not_matter(entry, data, random):
    signed = entry in LINEAR
    check_route(entry, data.draw(streams(signed)) + data.draw(streams(signed)), random)


def test_the_route_law_catches_a_sketch_that_breaks_it(monkeypatch):
    scatter = CountSketch._scatter
    monkeypatch.setattr(CountSketch, "_scatter", lambda sketch, records: scatter(sketch, records[1:]))
    entry = next(entry for entry in CATALOGUE if entry.name == "count")
    with pytest.raises(AssertionError):
        check_route(entry, [(key, 1) for key in range(6000)], Random(0))


@over(LINEAR)
@seeded
@given(a=streams(True), b=streams(True))
def test_linear_means_exact(entry, a, b):
    left, right = sketch_of(entry, a), sketch_of(entry, b)
    assert_same(entry, (left + right) - right, left)
    assert_same(entry, left - right, sketch_of(entry, a + [(key, -weight) for key, weight in b]))
    assert_same(entry, left - left, entry.make())
    assert_same(entry, -right + right, entry.make())


@over(LINEAR)
def test_a_hundred_keys_are_exact_after_many_have_cancelled(entry):
    sketch, few = entry.make(), entry.make()
    few.update(range(100))
    sketch.update(np.arange(100_000))
    sketch.update(np.arange(100, 100_000), np.full(99_900, -1))
    assert_same(entry, sketch, few)


@over(CATALOGUE)
@seeded
@given(data=st.data())
def test_bytes_pickles_and_copies_are_equal_and_apart(entry, data):
    sketch = sketch_of(entry, data.draw(streams(entry in LINEAR)))
    twins = [copy.copy(sketch), copy.deepcopy(sketch), from_bytes(sketch.to_bytes()), sum([sketch])]
    stored = sketch.to_bytes()
    for twin in twins:
        assert type(twin) is type(sketch)
        assert_same(entry, twin, sketch)
        twin.update(range(-3000, 0))
    assert sketch.to_bytes() == stored
    if not isinstance(sketch, LinearState):  # whose tables have a law of their own
        assert len(pickle.dumps(sketch)) < 3 * len(stored) + 8000


@over(REPEATABLE)
def test_adding_and_asking_change_nothing(entry):
    a, b = sketch_of(entry, [(key, 2) for key in range(6000)]), sketch_of(entry, [("x", 1)])
    before = a.to_bytes(), b.to_bytes()
    total = a + b
    entry.ask(a), entry.ask(b), entry.ask(total), repr(a)
    assert (a.to_bytes(), b.to_bytes()) == before
    a.add(entry.key("x"))
    assert_same(entry, a, total)


@over(REPEATABLE)
def test_every_kind_of_batch_agrees(entry):
    values, weights = np.arange(-20_000, 20_000), np.arange(40_000) % 5
    expected = sketch_of(entry, list(zip(values.tolist(), weights.tolist(), strict=True)))
    chunked = pa.chunked_array([values[:7], values[7:]])
    for batch, counts in [
        (values, weights),
        (chunked, pa.array(weights)),
        (iter(values), iter(weights * 1.0)),
    ]:
        sketch = entry.make()
        sketch.update(batch, counts)
        assert sketch == expected


@over(REPEATABLE)
def test_a_dictionary_array_is_counted_like_its_values(entry):
    codes = pa.array([None if i % 11 == 0 else i * i % 400 for i in range(9000)], pa.int16())
    names = [f"k{i}" for i in range(400)] + ["unused" * 50]
    array = pa.DictionaryArray.from_arrays(codes, [*map(entry.key, names), None])
    encoded, plain = entry.make(), entry.make()
    encoded.update(pa.chunked_array([array[5:], array[:5]]))
    plain.update(array.to_pylist())
    assert encoded == plain


@over(CATALOGUE)
def test_small_is_cheap(entry):
    sketch = sketch_of(entry, [(1, 1), (2, 1), (3, 1)])
    assert len(sketch.to_bytes()) < 400
    assert len(pickle.dumps(sketch)) < 550


@over(CATALOGUE)
def test_mismatches_are_refused_by_name(entry):
    other = CountSketch() if isinstance(entry.make(), DistinctSketch) else DistinctSketch()
    with pytest.raises(IncompatibleSketchError, match="kind"):
        entry.make() + other
    with pytest.raises(IncompatibleSketchError, match="kind"):
        type(other).from_bytes(entry.make().to_bytes())


@over([entry for entry in CATALOGUE if hasattr(entry.make(), "seed")])
def test_a_seed_is_kept_and_must_match(entry):
    with pytest.raises(IncompatibleSketchError, match="seed: 1 and 2"):
        entry.make(seed=1) + entry.make(seed=2)
    assert entry.make(seed=1) != entry.make(seed=2)
    assert from_bytes(entry.make(seed=77).to_bytes()).seed == 77


@over(CATALOGUE)
@pytest.mark.parametrize("size", [3, 6000])
def test_bad_input_leaves_the_sketch_as_it_was(entry, size):
    sketch = sketch_of(entry, [(key, 1) for key in range(size)])
    before, good = sketch.to_bytes(), list(range(70_000))
    for error, message, change in [
        (TypeError, "type set .* key=", lambda: sketch.add({1})),
        (TypeError, "type object", lambda: sketch.update([*good, object()])),
        (TypeError, "type object", lambda: sketch.update(iter([*good, object()]))),
        (TypeError, "not one str", lambda: sketch.update("abc")),
        (TypeError, "not one Counter", lambda: sketch.update(Counter("aab"))),
        (ValueError, "whole number, not 0.5", lambda: sketch.add(1, 0.5)),
        (ValueError, "whole number, not nan", lambda: sketch.update([1, 2], np.array([1, np.nan]))),
        (TypeError, "whole number, not None", lambda: sketch.update([1, 2], pa.array([1, None]))),
        (TypeError, "whole number, not '1'", lambda: sketch.add(1, "1")),
        (ValueError, "2 keys but 1 weights", lambda: sketch.update([1, 2], [1])),
        (ValueError, "more weights than keys", lambda: sketch.update(iter([1]), [1, 1])),
        (SketchOverflowError, "too large", lambda: sketch.add(1, 2**60)),
        (SketchOverflowError, "too large", lambda: sketch.update([1], np.array([2**64 - 1], np.uint64))),
        (SketchOverflowError, "too large", lambda: sketch.update([1, 2], [-1, 2**63])),
    ]:
        with pytest.raises(error, match=message):
            change()
    assert sketch.to_bytes() == before


@over([entry for entry in LINEAR if entry.name != "parity"])  # which counts mod 2
@pytest.mark.parametrize("size", [0, 6000])
def test_a_total_too_large_is_refused_and_one_that_cancels_is_not(entry, size):
    sketch = sketch_of(entry, [(key, 1) for key in range(size)])
    before, big = sketch.copy(), entry.key("big")
    for _ in range(4):
        sketch.add(big, 2**59 + 2**58)
        full = sketch.to_bytes()
        for change in [
            lambda s: s.add(big, 2**59),
            lambda s: s + s,
            lambda s: s.update([big] * 64, [2**58] * 64),
        ]:
            with pytest.raises(SketchOverflowError):
                change(sketch)
        assert sketch.to_bytes() == full
        sketch.add(big, -(2**59 + 2**58))
    assert_same(entry, sketch, before)


@over([entry for entry in CATALOGUE if entry not in LINEAR])
def test_sketches_that_only_add_refuse_deletes(entry):
    with pytest.raises(ValueError, match="only adds"):
        entry.make().add("a", -1)
    with pytest.raises(ValueError, match="only adds"):
        entry.make().update(["a", "b"], [1, -1])


def test_the_sketches_do_not_load_beam():
    code = (
        "import sys, beam_sketches.sketches, beam_sketches.sequences; sys.exit('apache_beam' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
