"""BigQuerySketch against files that ZetaSketch made and, among the slow tests, against ZetaSketch itself."""

import pickle
import random
from itertools import product

import numpy as np
import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches.sketches import BigQuerySketch, from_bytes
from beam_sketches.sketches._foreign import registers
from tests.sketches.foreign import zetasketch
from tests.sketches.foreign.zetasketch import MERGES, RECIPES, Recipe
from tests.support.pipelines import apply
from tests.support.statistics import assert_covers, assert_unbiased

USUAL = [recipe for recipe in RECIPES if recipe.sparse_precision == min(recipe.precision + 5, 25)]


def built(keys, precision=15):
    sketch = BigQuerySketch(precision)
    sketch.update(keys)
    return sketch


@pytest.mark.parametrize("recipe", USUAL, ids=lambda recipe: recipe.name)
def test_it_writes_zetasketchs_bytes_by_any_route(recipe):
    keys = recipe.keys()
    one_by_one = built(keys[2000:], recipe.precision)
    for key in reversed(keys[:2000]):
        one_by_one.add(key)
    column = pa.array([None, *keys, None])
    routes = [
        one_by_one,
        built(pa.chunked_array([column[:5], column[5:]]), recipe.precision),
        built(column.dictionary_encode(), recipe.precision),
        built(keys[::2], recipe.precision) + built(keys[1::2], recipe.precision),
    ]
    assert {sketch.to_bigquery() for sketch in routes} == {recipe.stored()}


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.name)
def test_it_reads_them_and_loses_nothing(recipe):
    sketch = BigQuerySketch.from_bigquery(recipe.stored())
    assert sketch.precision == recipe.precision
    for twin in (sketch, from_bytes(sketch.to_bytes()), pickle.loads(pickle.dumps(sketch))):
        assert twin.to_bigquery() == recipe.stored()
    # The two estimators read the same registers, so they differ by less than either's standard error.
    theirs = zetasketch.stored_estimates()[recipe.name]
    assert sketch.estimate().value == pytest.approx(theirs, rel=1.04 / 2 ** (recipe.precision / 2))


@pytest.mark.parametrize(("left", "right"), MERGES)
def test_two_precisions_merge_as_in_zetasketch(left, right):
    a, b = (BigQuerySketch.from_bigquery(RECIPES[place].stored()) for place in (left, right))
    assert (a + b).to_bigquery() == (b + a).to_bigquery() == zetasketch.stored_merge(left, right)
    assert (a + b).precision == min(a.precision, b.precision)
    assert (a.to_bigquery(), b.to_bigquery()) == (RECIPES[left].stored(), RECIPES[right].stored())


def test_null_opens_as_a_sketch_that_changes_nothing():
    sketch = built(["a", "b"], 20)
    for nothing in (None, b""):
        assert BigQuerySketch.from_bigquery(nothing).estimate().value == 0
        assert BigQuerySketch.from_bigquery(nothing) + sketch == sketch
    assert BigQuerySketch.from_bigquery(BigQuerySketch().to_bigquery()) == BigQuerySketch()


def test_weights_count_as_repeats():
    sketch = BigQuerySketch()
    sketch.update(["a", "b", None, "c"], [2, 0, 5, 1])
    assert sketch == built(["a", "a", "c"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda sketch: sketch.add("1"), "of integers cannot take strings"),
        (lambda sketch: sketch + built([b"1"]), "of integers cannot take strings"),
        (lambda sketch: sketch.update([2, "1"]), "not both"),
        (lambda sketch: sketch.update([2, 0.5]), "not 0.5"),
        (lambda sketch: sketch.update(np.array([2, 2**63], np.uint64)), "64-bit integers"),
        (lambda sketch: sketch.add(2, -1), "only adds"),
        (lambda sketch: sketch + bs.DistinctSketch(), "differ in kind"),
        (lambda sketch: sketch.from_bigquery("CHAQAQ=="), "base64"),
        (lambda sketch: sketch.from_bigquery(sketch.to_bytes()), "not a whole HLL"),
        (lambda sketch: sketch.from_bigquery(sketch.to_bigquery()[:-1]), "not a whole HLL"),
        (lambda sketch: type(sketch)(25), "precision must be from 10 to 24"),
    ],
)
def test_what_it_cannot_take_is_refused_and_changes_nothing(change, message):
    sketch = built([1])
    with pytest.raises((TypeError, ValueError), match=message):
        change(sketch)
    assert sketch == built([1])


def estimates_of(keys, precision=10):
    """The hash has no seed, so each trial takes other keys."""
    return [built(np.arange(keys) + (trial << 32), precision).estimate() for trial in range(300)]


@pytest.mark.parametrize("keys", [30, 200, 600, 900, 3000, 30_000])
def test_its_bounds_hold_sparse_and_dense(keys):
    estimates = estimates_of(keys)
    assert_covers(estimates, keys)
    if keys >= 900:
        assert_unbiased([estimate.value for estimate in estimates], keys)


def test_that_check_fails_without_the_term_for_vacant_registers(monkeypatch):
    monkeypatch.setattr(registers, "_vacancy_term", lambda share: share)
    with pytest.raises(AssertionError):
        assert_covers(estimates_of(900), 900)


def test_it_is_built_and_merged_in_a_pipeline():
    table = pa.table({"shop": ["a", "b", "a", "a"], "user": ["ann", "bob", None, "cy"]})
    build = bs.BuildSketch.PerKey(BigQuerySketch(), group_by="shop", key="user", input_batched=True)
    assert dict(apply(build, [table])) == {"a": built(["ann", "cy"]), "b": built(["bob"])}
    parts = [BigQuerySketch.from_bigquery(RECIPES[place].stored()) for place in (1, 11)]
    [total] = apply(bs.MergeSketches.Globally(), parts)
    assert total.to_bigquery() == zetasketch.stored_merge(1, 11)


@pytest.mark.slow
def test_zetasketch_itself_agrees_both_ways():
    rng = random.Random(0)
    recipes = [
        Recipe(kind, precision, min(precision + 5, 25), start := rng.randrange(9999), start + size)
        for kind, precision, size in product(
            zetasketch.KEYS, (10, 13, 15, 21, 24), (1, 70, 650, 9000, 40_000)
        )
    ]
    ours = [built(recipe.keys(), recipe.precision) for recipe in recipes]
    pairs = [(i, j) for i, j in product(range(len(ours)), repeat=2) if (i < 25) == (j < 25)]
    pairs = rng.sample(pairs, 400)
    requests = [zetasketch.merge_request(ours[i].to_bigquery(), ours[j].to_bigquery()) for i, j in pairs]
    answers = [data for data, _ in zetasketch.ask([*(recipe.request() for recipe in recipes), *requests])]
    assert answers[: len(ours)] == [sketch.to_bigquery() for sketch in ours]
    assert answers[len(ours) :] == [(ours[i] + ours[j]).to_bigquery() for i, j in pairs]
