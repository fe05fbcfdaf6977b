"""TopK against exact counts. The suite of panes has it in sessions and under early firings."""

from collections import Counter

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

import beam_sketches as bs
from tests.support.pipelines import apply, run, source

NUMBERS = np.random.default_rng(0).zipf(1.3, 900).tolist()
ROWS = [
    {"shop": "ab"[row % 2], "item": None if number == 2 else f"item {number}", "sold": row % 3}
    for row, number in enumerate(NUMBERS)
]


def counts(rows, weighted=False):
    truth = Counter()
    for row in rows:
        truth[row["item"]] += row["sold"] if weighted else 1
    return truth


def check(top, truth):
    assert [entry.key for entry in top] == [key for key, _ in truth.most_common(3)]
    for key, count, lower, upper in top:
        assert lower <= count <= upper <= lower + 0.01 * truth.total()
        assert lower <= truth[key] <= upper


def test_every_form_of_input_names_the_most_frequent_keys():
    table, by_shop = pa.Table.from_pylist(ROWS), {"key": "item", "group_by": "shop", "weight": "sold"}

    def build(pipeline):
        rows, tables = source(pipeline, ROWS), source(pipeline, [table[:99], table[99:]], "Tables")
        pairs = rows | beam.Map(lambda row: (row["item"], row["sold"]))
        return {
            "items": rows | beam.Map(lambda row: row["item"]) | "items" >> bs.TopK(3, 0.01),
            "no nulls": rows | "no nulls" >> bs.TopK.Globally(3, 0.01, key="item", skip_nulls=True),
            "pairs": pairs | "pairs" >> bs.TopK.Globally(3, 0.01, weighted=True),
            "rows": rows | "rows" >> bs.TopK.PerKey(3, 0.01, **by_shop),
            "tables": tables | "tables" >> bs.TopK.PerKey(3, 0.01, input_batched=True, **by_shop),
            "nothing": source(pipeline, [], "Nothing") | "nothing" >> bs.TopK(3),
        }

    found = run(build, "--runtime_type_check")
    check(*found["items"], counts(ROWS))
    check(*found["no nulls"], counts(row for row in ROWS if row["item"]))
    check(*found["pairs"], counts(ROWS, weighted=True))
    for form in ("rows", "tables"):
        assert sorted(shop for shop, _ in found[form]) == ["a", "b"]
        for shop, top in found[form]:
            check(top, counts((row for row in ROWS if row["shop"] == shop), weighted=True))
    assert found["nothing"] == [[]]


def test_it_lists_as_many_keys_as_were_asked_for_whatever_the_error():
    [top] = apply(bs.TopK(300, error=0.1), list(range(1000)))
    assert len({entry.key for entry in top}) == 300


def test_a_delete_is_refused():
    counted = bs.TopK(2, weighted=True).with_exception_handling()
    found = run(lambda pipeline: (source(pipeline, [("a", 2), ("a", -1)]) | counted)._asdict())
    assert found["good"] == [[bs.KeyEstimate("a", 2, 2, 2)]]
    [(element, (_, message, _))] = found["bad"]
    assert element == ("a", -1) and "TopKSketch" in message


@pytest.mark.parametrize(
    ("arguments", "message"), [((0,), "k must be"), ((1.5,), "k must be"), ((3, 2), "error must be")]
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bs.TopK(*arguments)
