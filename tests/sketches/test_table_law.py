"""A linear sketch is a table of ids and counts until that is as large as its counters."""

import pickle
import tracemalloc

import numpy as np
import pytest

from beam_sketches import CorruptSketchError, SketchOverflowError
from beam_sketches.sketches import CountSketch, MomentSketch, NetDistinctSketch, from_bytes
from beam_sketches.sketches._core import LinearState, access, stored_form
from tests.support.catalogue import CATALOGUE
from tests.support.skews import filled, zipf

LINEAR = [entry for entry in CATALOGUE if isinstance(entry.make(), LinearState)]
UNNAMED = [entry for entry in LINEAR if access.plan_of(entry.make()).key_bytes is None]
# The objects themselves, and the shortest log.
OVERHEAD = 2500


def over(entries):
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry.name)


def memory_of(build, *arguments):
    """What is freed with the sketch that is built."""
    tracemalloc.start()
    try:
        sketch = build(*arguments)
        before = tracemalloc.get_traced_memory()[0]
        del sketch
        return before - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def keys_in_counters(sketch):
    return access.full_bytes(sketch) // (8 * access.plan_of(sketch).width)


def dense(sketch, keys=20_000):
    return filled(access.as_counters(sketch), zipf(keys, 1))


@over(UNNAMED)
@pytest.mark.parametrize("share", [0.01, 0.3, 0.99, 1.3, 2])
def test_it_is_at_most_half_as_large_again_as_its_table(entry, share):
    keys = int(share * keys_in_counters(entry.make()))
    most, step = 1.5 * 16 * keys + OVERHEAD, keys // 20 + 1

    def built(repeats):
        sketch = entry.make()
        for start in range(0, keys + repeats, step):
            sketch.update(np.arange(start, min(start + step, keys + repeats)) % keys)
        return sketch

    assert len(pickle.dumps(built(0))) <= most
    # Repeats catch the log at several heights.
    assert 0 < max(memory_of(built, keys * tenths // 10) for tenths in (0, 2, 4, 6)) <= most


@over(LINEAR)
def test_it_stays_exact_through_merges_and_pickles(entry):
    keys = keys_in_counters(entry.make())
    total = entry.make()
    for part in np.array_split(np.arange(keys), 7):
        sketch = entry.make()
        sketch.update(part, 2 * (part % 500) - 301)
        total = pickle.loads(pickle.dumps(total)) + access.unpacked(access.packed(sketch))
    for sketch in (total, from_bytes(access.packed(total))):
        assert len(access.table(sketch)) == keys
    counters = access.as_counters(entry.make())
    counters.update(np.arange(keys), 2 * (np.arange(keys) % 500) - 301)
    assert total.to_bytes() == counters.to_bytes()


def test_answers_are_exact_while_the_table_is_kept_and_estimates_from_the_stored_form():
    counts = zipf(100_000, 1)
    sketch = filled(MomentSketch(), counts)
    assert sketch.moment(3)[::4] == (sum(count**3 for count in counts.tolist()), True)
    assert not from_bytes(sketch.to_bytes()).moment(3).exact
    assert filled(NetDistinctSketch(), counts[:10_000]).estimate()[::4] == (10_000, True)
    assert filled(CountSketch(), counts[:10_000]).count(9)[::4] == (10_000, True)


def test_an_answer_leaves_nothing_behind_in_a_table():
    def asked():
        sketch = filled(MomentSketch(), zipf(20_000, 1))
        sketch.moment(3)
        return sketch

    assert 8 * 20_000 < memory_of(asked) < 1.5 * 16 * 20_000


@over(LINEAR)
def test_counters_become_a_table_again_when_few_keys_are_left(entry):
    sketch, few = dense(entry.make()), entry.make()
    few.update(range(-50, 0))
    left = sketch + few - sketch
    assert access.packed(left) == access.packed(few)
    assert left == few


@over(LINEAR)
def test_compressed_counters_take_every_change(entry):
    plain, more = dense(entry.make()), filled(entry.make(), zipf(30, 1))
    data = access.packed(plain)
    for step in [
        lambda sketch: sketch + more,
        lambda sketch: more + sketch,
        lambda sketch: more - sketch,
        lambda sketch: sketch + sketch,
        lambda sketch: plain - sketch,
        lambda sketch: entry.make() + sketch,
        lambda sketch: filled(sketch.copy(), zipf(30_000, 0)),
    ]:
        changed = access.packed(step(access.unpacked(data)))
        assert access.unpacked(changed) == from_bytes(changed) == step(plain)


def test_combining_state_opens_its_counters_seldom_and_stays_bounded(monkeypatch):
    plain = dense(MomentSketch(0.3))
    state, opened, unpack = access.packed(plain), [], stored_form.unpack
    first = len(state)
    monkeypatch.setattr(stored_form, "unpack", lambda *arguments: opened.append(1) or unpack(*arguments))
    for keys in np.split(np.arange(10_000), 100):
        sketch = access.unpacked(state)
        sketch.update(keys)
        plain.update(keys)
        state = access.packed(sketch)
        assert len(state) < 1.3 * first
    assert 1 <= len(opened) <= 5
    assert from_bytes(state) == plain


def test_a_weight_too_great_for_a_table_is_shared_out_among_counters():
    sketch = CountSketch()
    for keys in np.split(np.arange(3000), 30):
        sketch.update(keys, np.full(100, 2**50))
    assert access.total(sketch) == 3000 * 2**50
    with pytest.raises(SketchOverflowError):
        sketch.add(1, 2**60 - 1)


@pytest.mark.parametrize(
    ("table", "counters"),
    [(b"\x01" + bytes(10), b""), (b"\x09" + bytes(17), b""), (b"\x08" + b"\x7f" * 16, b""), (b"", b"\x01")],
)
def test_a_working_form_that_we_could_not_have_written_is_refused(table, counters):
    data = stored_form.working_form(access.plan_of(CountSketch()).header, 0, table, counters)
    with pytest.raises(CorruptSketchError):
        from_bytes(data)
