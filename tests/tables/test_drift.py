import datetime as dt
from collections import Counter
from decimal import Decimal

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms import window

from beam_sketches.io import ReadFiles, as_text
from beam_sketches.tables import Drift
from beam_sketches.tables._columns import Cells, Column, Sizes, ids_of, movement
from beam_sketches.tables._columns.counting import Counts
from tests.support.pipelines import run, source
from tests.support.statistics import assert_covers, assert_rare

OLD = [{"shop": shop, "gone": 1} for shop in ["a", "a", "a", "b", "c", None]]
NEW = [{"Shop": shop} for shop in ["a", "b", "b", "d", "e", None, None, None]]
FIGURES = ("distinct_change", "new_values", "lost_values", "distance")


def exact_drift(old, new):
    """From two dicts of counts."""
    old_total, new_total = sum(old.values()), sum(new.values())
    changes = {key: new.get(key, 0) / new_total - old.get(key, 0) / old_total for key in old | new}
    figures = {
        "distinct_change": len(new) - len(old),
        "new_values": len(new.keys() - old.keys()) / len(new),
        "lost_values": len(old.keys() - new.keys()) / len(old),
        "distance": sum(map(abs, changes.values())) / 2,
    }
    return figures, changes


def test_small_tables_are_exact_whatever_their_elements(tmp_path):
    tables = [pa.Table.from_pylist(rows) for rows in (OLD, NEW)]
    pq.write_table(tables[0], tmp_path / "old.parquet")
    (tmp_path / "typed.csv").write_text("price,at\n1.50,2024-01-02 03:00:00.000\n")
    typed = pa.table({"price": [Decimal("1.5")], "at": [dt.datetime(2024, 1, 2, 3)]})
    pq.write_table(typed, tmp_path / "typed.parquet")

    def build(pipeline):
        def files(name):
            return pipeline | name >> ReadFiles(tmp_path / name)

        pairs = {
            "dicts": (source(pipeline, OLD, "Old"), source(pipeline, NEW, "New")),
            "mixed": (files("old.parquet"), source(pipeline, tables[1:], "Table")),
            "formats": (files("typed.csv"), files("typed.parquet")),
        }
        return {name: pair | name >> Drift(top=2) for name, pair in pairs.items()}

    results = run(build, "--runtime_type_check")
    assert [row.distance.upper for row in results["formats"]] == [0, 0]
    shop, gone = sorted(results["dicts"])
    assert sorted(results["mixed"]) == [shop, gone]
    assert (shop.column, shop.only_in, gone.only_in, gone.distance.value) == ("Shop", None, "old", 1)
    assert (shop.old_missing, shop.new_missing, shop.missing_change) == (1, 3, pytest.approx(3 / 8 - 1 / 6))
    figures, _ = exact_drift(Counter("aaabc"), Counter("abbde"))
    assert {name: getattr(shop, name).value for name in FIGURES} == pytest.approx(figures)
    assert all(getattr(shop, name).exact for name in FIGURES)
    assert (len(shop.moved), shop.moved[0].key, shop.moved[0].change.value) == (2, "a", pytest.approx(-0.4))


def test_each_window_is_compared_with_its_own():
    def side(pipeline, label, keys):
        stamped = [window.TimestampedValue({"k": key}, 5 * place) for place, key in enumerate(keys)]
        return source(pipeline, stamped, label) | f"{label}.Windows" >> beam.WindowInto(
            window.FixedWindows(10)
        )

    rows = run(lambda it: (side(it, "Old", "abcd"), side(it, "New", "bacc")) | Drift(), windowed=True)
    assert {int(row.window.start): row.value.distance.value for row in rows} == {0: 0, 10: 0.5}


def _zipf(seed, size):
    return Counter((np.random.default_rng(seed).zipf(1.2, size) % 10**6).tolist())


def _even(start, stop, count=1):
    return dict.fromkeys(range(start, stop), count)


CASES = {
    "two samples of unlike sizes": lambda: (_zipf(0, 60_000), _zipf(1, 97_000)),
    "a tenth replaced": lambda: (_even(0, 30_000), _even(3000, 33_000)),
    "a few rows more": lambda: (_even(0, 30_000), _even(0, 30_007)),
    "one value grew": lambda: (_even(0, 20_000, 2), _even(0, 20_000, 3) | {7: 5000}),
    "small beside large": lambda: (_even(0, 50, 9), _even(20, 40_000)),
    "nothing shared": lambda: (_even(0, 20_000), _even(20_000, 45_000)),
}


def stored(counts, seed):
    """A column that has only its sketches."""
    values = Counts(as_text(pa.array(counts.keys())), np.array(list(counts.values())))
    read = Column("c", Sizes(0.1, 0.95, None, seed), Cells(0, 0, 0, 0, 0), values, None)
    return Column.of_sketches("c", read.sketches.as_counters())


def assert_bounds_hold(case, seeds, spoil=lambda found: found):
    old, new = CASES[case]()
    figures, changes = exact_drift(old, new)
    found = [spoil(movement(stored(old, seed), stored(new, seed), 3)) for seed in range(seeds)]
    for name, truth in figures.items():
        # The sum of many floats is not quite exact.
        answers = [getattr(it, name) for it in found]
        assert_covers([it._replace(lower=it.lower - 1e-9, upper=it.upper + 1e-9) for it in answers], truth)
    largest = sorted(changes, key=lambda key: -abs(changes[key]))[:2000]
    misses = 0
    for seed, it in enumerate(found):
        truths = dict(zip(ids_of([(str(key), 0) for key in largest], seed).tolist(), largest, strict=True))
        listed = [changes.get(truths.get(known), 0) for known in ids_of(it.moved, seed).tolist()]
        misses += any(
            not by.lower - 1e-12 <= truth <= by.upper + 1e-12
            for by, truth in zip(it.changes, listed, strict=True)
        )
    assert_rare(misses, seeds, 0.05)
    return found, figures


@pytest.mark.parametrize("seeds", [12, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", CASES)
def test_bounds_hold_and_say_something(case, seeds):
    found, figures = assert_bounds_hold(case, seeds)
    widths = {
        name: np.median([getattr(it, name).upper - getattr(it, name).lower for it in found])
        for name in FIGURES
    }
    assert widths["distance"] <= 0.5 * figures["distance"] + 0.001
    assert widths["new_values"] < 0.25
    if case == "one value grew":
        assert all(ids_of(it.moved, seed)[0] == ids_of([("7", 0)], seed) for seed, it in enumerate(found))


def test_bounds_that_are_too_narrow_are_noticed():
    def narrowed(found):
        value = found.distance.value
        return found._replace(distance=found.distance._replace(lower=value * 0.999, upper=value * 1.001))

    with pytest.raises(AssertionError, match="failed"):
        assert_bounds_hold("two samples of unlike sizes", 8, narrowed)


def test_counts_below_zero_have_no_distribution():
    with pytest.raises(ValueError, match="'c' has net counts below zero"):
        movement(stored({1: 2, 2: -1}, 0), stored({1: 1}, 0), 1)
