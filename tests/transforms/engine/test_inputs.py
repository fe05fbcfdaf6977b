"""How items, weights and groups are read from elements, below the pipeline."""

import dataclasses
import enum
from collections import Counter
from types import MappingProxyType
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from beam_sketches.sketches import CountSketch
from beam_sketches.transforms._engine import Inputs, OneSketch, group_id, sketching


def sketched(elements, per_key=False, **options):
    """Each group's sketch of one bundle, by the group's id."""
    step = sketching.SketchBundle(OneSketch(Inputs.of(per_key, options), CountSketch(0.2)))
    step.setup()
    step.start_bundle()
    outputs = [output for element in elements for output in step.process(element) or ()]
    totals = {}
    for group, sketch in (output.value for output in [*outputs, *step.finish_bundle()]):
        totals[group_id(group)] = totals.get(group_id(group), 0) + sketch
    return totals if per_key else totals[group_id(None)]


def sketch_of(keys, weights=None):
    sketch = CountSketch(0.2)
    sketch.update(keys, weights)
    return sketch


class User(NamedTuple):
    id: int | None


@dataclasses.dataclass
class Visit:
    user: User | None


NESTED = [{"user": {"id": 1}}, {"user": {"id": 2}}, {"user": {"id": None}}, {"user": None}]


@pytest.mark.parametrize(
    ("elements", "batched"),
    [
        (NESTED, False),
        (list(map(MappingProxyType, NESTED)), False),
        ([beam.Row(user=row["user"] and beam.Row(**row["user"])) for row in NESTED], False),
        ([Visit(row["user"] and User(**row["user"])) for row in NESTED], False),
        ([{"user.id": id, "user": {"id": 9}} for id in (1, 2, None, None)], False),
        ([NESTED], True),
        ([pa.Table.from_pylist(NESTED)], True),
        ([pa.table({"user.id": pa.array([1, 2, None, None]).dictionary_encode()})], True),
        ([pd.DataFrame(NESTED)], True),
    ],
)
def test_nested_names_and_nulls(elements, batched):
    assert sketched(elements, key="user.id", input_batched=batched) == sketch_of([1, 2, None, None])
    assert sketched(elements, key="user.id", input_batched=batched, skip_nulls=True) == sketch_of([1, 2])


def test_as_in_sql_a_key_with_any_null_column_is_skipped_and_nan_is_a_value():
    rows = [{"a": 1.0, "b": "x"}, {"a": None, "b": "x"}, {"a": 2.0, "b": None}, {"a": np.nan, "b": "x"}] * 9
    expected = sketch_of([(1, "x"), (np.nan, "x")] * 9)
    assert sketched(rows, key=["a", "b"], skip_nulls=True) == expected
    assert (
        sketched([pa.Table.from_pylist(rows)], key=["a", "b"], skip_nulls=True, input_batched=True)
        == expected
    )


def test_a_whole_row_is_counted_without_its_weight():
    rows = [{"id": 1, "sign": 1}, {"id": 2, "sign": 1}, {"id": 1, "sign": -1}]
    assert sketched(rows, weight="sign") == sketch_of([{"id": 2}])
    assert sketched([pa.Table.from_pylist(rows)], weight="sign", input_batched=True) == sketch_of([{"id": 2}])
    assert sketched([beam.Row(**row) for row in rows], weight="sign") == sketch_of([(2,)])


BATCHES = [
    np.array([1, 2]),
    pa.array([1, 2]),
    pa.table({"id": [1, 2]}),
    pd.DataFrame({"id": [1, 2]}),
    pd.Series([1, 2]),
]


@pytest.mark.parametrize(
    "options",
    [{}, {"key": "id"}, {"key": ["id", "size"]}, {"weighted": True}, {"weight": "id"}, {"per_key": True}],
    ids=str,
)
def test_a_batch_without_its_option_names_it(options):
    # A list is a key, so only an option that cannot read it tells that it is a batch.
    for batch in BATCHES + [[{"id": 1}] * 3] * bool(options):
        with pytest.raises((TypeError, ValueError), match="input_batched=True"):
            sketched([batch], **options)


def test_a_batch_of_two_pairs_is_no_pair_of_batches():
    with pytest.raises(TypeError, match="batch of pairs"):
        sketched([[(10, 1), (10, -1)]], weighted=True, input_batched=True)
    with pytest.raises(TypeError, match="batch of pairs"):
        sketched([[("a", 1), ("b", 2)]], per_key=True, input_batched=True)


def test_a_source_may_change_what_it_has_given():
    def reused():
        group, tags, flat, row = [0], [0], {}, beam.Row(n=0)
        for n in range(50):
            group[0], tags[0], flat["n"], row.n = n % 2, n, n, n
            yield from ((group, item) for item in (flat, row, {"tags": tags}, ("tags", tags)))

    assert sketched(reused(), per_key=True) == {
        group_id([odd]): sketch_of(
            [item for n in range(odd, 50, 2) for item in ({"n": n}, (n,), {"tags": [n]}, ("tags", [n]))]
        )
        for odd in (0, 1)
    }


@pytest.mark.parametrize("wrap", [str, lambda text: (text,), lambda text: {"page": text}])
def test_wide_items_after_narrow_ones_do_not_pile_up(wrap, monkeypatch):
    widths = []
    monkeypatch.setattr(
        OneSketch, "update", lambda self, sketch, items, _: widths.append(len(str(items))) or 0
    )
    sketched(wrap(str(i).ljust(2**16 * (i >= 1000))) for i in range(1100))
    assert sum(widths) > 6 * 2**20 and max(widths) < 2**20


Shop = enum.StrEnum("Shop", ["north"])


def test_groups_are_the_same_in_batches_as_one_by_one():
    groups = [
        1,
        1.0,
        np.int8(1),
        "1",
        b"1",
        "north",
        Shop.north,
        np.nan,
        -np.nan,
        0.0,
        -0.0,
        None,
        (1, "a"),
        [1.0, "a"],
    ]
    rows = [{"group": group, "item": "x"} for group in groups]
    single = sketched(rows, per_key=True, group_by="group", key="item")
    assert single == sketched([rows], per_key=True, group_by="group", key="item", input_batched=True)
    assert Counter(sketch.count("x").value for sketch in single.values()) == {3: 1, 2: 4, 1: 3}
