import datetime as dt
import math
import pickle
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.io.parquetio import WriteToParquet
from apache_beam.testing import test_stream
from apache_beam.transforms import trigger, window

from beam_sketches.io import ReadFiles, as_text
from beam_sketches.tables import Profile
from beam_sketches.tables._columns import Column, ColumnState, Sizes, ranges
from beam_sketches.tables._columns import state as states
from tests.support.pipelines import run, source

SIZES = Sizes(0.05, 0.999, None, 1)


class Order(NamedTuple):
    shop: str | None
    price: float


ORDERS = [Order("ann", 1.5), Order("bo", 2.0), Order(None, 2.0), Order("ann", 7.25)]


def by_column(rows):
    assert len(rows) == len({row.column for row in rows})
    return {row.column: row for row in rows}


def column_of(*batches, weights=None, names=0):
    """Each batch is read by a worker of its own."""
    total = ColumnState(SIZES, names)
    for number, cells in enumerate(batches):
        part = ColumnState(SIZES, names)
        part.add(pa.chunked_array([cells]), weights and np.array(weights[number]), 0)
        total.merge(pickle.loads(pickle.dumps(part)))
    return total.column("c", sum(map(len, batches)), False)


def test_every_kind_of_element_gives_the_same_rows(tmp_path):
    table = pa.Table.from_pylist([order._asdict() for order in ORDERS])
    pq.write_table(table, tmp_path / "orders.parquet")
    sparse = [{name: cell for name, cell in order._asdict().items() if cell} for order in ORDERS]

    def build(pipeline):
        inputs = {
            "schema": pipeline | beam.Create(ORDERS),
            "rows": source(pipeline, [beam.Row(**order._asdict()) for order in ORDERS], "Rows"),
            "dicts": source(pipeline, sparse, "Dicts"),
            "tables": source(
                pipeline, [table[:2], table[2:3].drop_columns("shop"), *table[3:].to_batches()], "Tables"
            ),
            "files": pipeline | ReadFiles(tmp_path / "orders.parquet"),
        }
        profiles = {name: pcoll | f"Of {name}" >> Profile() for name, pcoll in inputs.items()}
        return profiles | {"chosen": source(pipeline, [], "Nothing") | Profile("shop")}

    results = {name: by_column(rows) for name, rows in run(build, "--runtime_type_check").items()}
    assert [(row.rows, row.distinct.value) for row in results.pop("chosen").values()] == [(0, 0)]
    shop, price = results["files"]["shop"], results["files"]["price"]
    assert (shop.rows, shop.missing, shop.distinct.value, shop.f2.value) == (4, 1, 2, 5)
    assert (shop.top, shop.median) == ([("ann", 2), ("bo", 1)], None)
    assert (price.scale, price.least.value, price.median.value, price.greatest.value) == (
        "number",
        1.5,
        2,
        7.25,
    )
    assert all(rows == results["files"] for rows in results.values())


def test_rows_go_to_parquet_as_they_are(tmp_path):
    heavy = [{"shop": "ann", "price": 3, "n": 3**20}, {"shop": None, "price": 1, "n": 1}]
    with beam.Pipeline("FnApiRunner") as pipeline:
        rows = source(pipeline, heavy) | Profile(weight="n")
        _ = rows | WriteToParquet(str(tmp_path / "profile"), num_shards=1)
    written = {row["column"]: row for row in pq.read_table(tmp_path).to_pylist()}
    assert written["shop"]["f3"]["value"] == pytest.approx(3**60)
    assert (written["shop"]["median"], written["price"]["median"]["value"]) == (None, 3)
    assert written["price"]["top"] == [{"key": "3", "count": 3**20}, {"key": "1", "count": 1}]


def test_windows():
    events = [(0, "a"), (1, "a"), (4, "b"), (11, "c")]
    windowings = {"sliding": window.SlidingWindows(10, 5), "sessions": window.Sessions(2)}

    def build(pipeline):
        rows = source(pipeline, events) | beam.MapTuple(
            lambda time, key: window.TimestampedValue({"k": key}, time)
        )
        return {
            name: rows | name >> beam.WindowInto(fn) | f"Of {name}" >> Profile()
            for name, fn in windowings.items()
        }

    found = {
        name: {int(it.window.start): dict(it.value.top) for it in rows}
        for name, rows in run(build, windowed=True).items()
    }
    early = {"a": 2, "b": 1}
    assert found["sliding"] == {-5: early, 0: early, 5: {"c": 1}, 10: {"c": 1}}
    assert found["sessions"] == {0: {"a": 2}, 4: {"b": 1}, 11: {"c": 1}}


def test_early_panes_accumulate():
    stream = test_stream.TestStream()
    for key in "aab":
        stream.add_elements([window.TimestampedValue({"k": key}, 1)])
    firing = beam.WindowInto(
        window.FixedWindows(10),
        trigger=trigger.AfterWatermark(early=trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.ACCUMULATING,
    )
    rows = run(
        lambda pipeline: pipeline | stream.advance_watermark_to_infinity() | firing | Profile(),
        "--streaming",
        runner="BundleBasedDirectRunner",
    )
    assert {row.rows: dict(row.top) for row in rows} == {1: {"a": 1}, 2: {"a": 2}, 3: {"a": 2, "b": 1}}


def test_bad_arguments_and_elements_are_named():
    for arguments, cause in [({"columns": []}, "columns"), ({"top": -1}, "top"), ({"error": 2}, "error")]:
        with pytest.raises((TypeError, ValueError), match=cause):
            Profile(**arguments)
    with pytest.raises(ValueError, match="did you mean 'shop'"):
        _ = beam.Pipeline("FnApiRunner") | beam.Create(ORDERS) | Profile("shops")
    for element, cause in [
        (3, "a dict or a schema row, not 3"),
        (pa.table({"b": [1]}), "no columns named 'a'"),
    ]:
        with pytest.raises(Exception, match=cause):
            run(lambda pipeline, element=element: source(pipeline, [element]) | Profile("a"))


COLUMNS = [
    pa.array([1, -1, 1, None, 2**63 - 1, -(2**63)]),
    pa.array([200, 200, 7], pa.uint8()),
    pa.array([0.0, -0.0, math.nan, -math.nan, 1.5, None]),
    pa.array([True, None, True, False]),
    pa.array([Decimal("1.50"), Decimal("-1.5"), Decimal("1.5"), None]),
    pa.array([Decimal(2**64), Decimal(0), Decimal(2**64), Decimal(-1), Decimal(2**64 - 1)]),
    pa.array([Decimal(2**200), Decimal(0), Decimal(0)]),
    pa.array([dt.date(2024, 1, 2), None, dt.date(2024, 1, 2)]),
    pa.array([(1, 2, 3), (1, 2, 4)], pa.month_day_nano_interval()),
    pa.array(["", "a", None, "a"], pa.string_view()),
    pa.DictionaryArray.from_arrays(pa.array([0, 2, None, 1, 2], pa.int8()), ["a", "b", "a", "unused"]),
    pa.DictionaryArray.from_arrays([0, 1, 1], ["a", None]),
    pa.array([[1], [1], None, []]),
    pa.nulls(3),
]


@pytest.mark.parametrize("cells", COLUMNS, ids=lambda cells: str(cells.type))
def test_cells_are_counted_as_their_text_would_be(cells):
    parts = [cells, cells[1:], cells[:0]]
    texts = [text for part in parts for text in as_text(part).to_pylist()]
    figures = column_of(*parts).figures(9)
    assert (dict(figures.top), figures.missing) == (
        Counter(it for it in texts if it is not None),
        texts.count(None),
    )


def test_many_values_move_to_sketches_and_keep_their_names(monkeypatch):
    values = np.random.default_rng(0).permutation(
        np.concatenate([np.arange(40_000), np.repeat([5, 77], [900, 600])])
    )
    exact = column_of(pa.array(values))
    monkeypatch.setattr(states, "EXACT_VALUES", 3000)
    sketched = column_of(*map(pa.array, np.array_split(values, 20)), names=10)
    assert sketched.stored() == exact.stored()
    truth, figures = exact.figures(2), sketched.figures(2).with_top(2)
    assert truth.distinct.value == 40_000 and truth.distinct.exact and not figures.distinct.exact
    for name in ("distinct", "f2", "f3", "entropy", "max_count"):
        assert getattr(figures, name).lower <= getattr(truth, name).value <= getattr(figures, name).upper
    assert [key for key, _ in figures.top] == ["5", "77"]
    assert abs(figures.top[0].count - 901) <= figures.top_margin < 20
    assert (figures.spread.least, figures.spread.greatest) == (truth.spread.least, truth.spread.greatest)


def test_values_frequent_from_the_start_are_counted_exactly(monkeypatch):
    monkeypatch.setattr(states, "EXACT_VALUES", 2000)
    monkeypatch.setattr(states, "_WAITING_BYTES", 0)

    def read(late):
        total = ColumnState(SIZES, 0)
        for worker in range(2):
            part = ColumnState(SIZES, 0)
            for batch in range(5):
                cells = [f"{worker} {batch} {row}" for row in range(3000)] + ["early"] * 90 + [None]
                part.add(pa.chunked_array([cells + late * batch]), None, 0)
            total.merge(part)
        return total.column("c", 0, False).figures(1)

    assert read([])[-4:-2] == ([("early", 900)], 0)
    late = read(["late"] * 50)
    assert late.top_margin > 0 and abs(late.top[0].count - 1000) <= 2 * late.top_margin


@pytest.mark.parametrize("kind", [pa.int64(), pa.int32(), pa.decimal128(20, 0), pa.uint64()], ids=str)
def test_a_range_grows_both_ways_widens_and_starts_anew(kind, monkeypatch):
    monkeypatch.setattr(states, "_WAITING_BYTES", 0)
    monkeypatch.setattr(ranges, "_MOST_BYTES", 4000)
    batches = [range(5000, 5300), range(4800, 5100), range(5200, 5600), [5001] * 300, range(9000), [7] * 40]
    state = ColumnState(SIZES, 0)
    for batch in batches:
        state.add(pa.chunked_array([pa.array([*batch, None]).cast(kind)]), None, 0)
    held = state.held()
    expected = Counter(str(value) for batch in batches for value in batch)
    assert dict(zip(held.texts.to_pylist(), held.counts.tolist(), strict=True)) == expected
    assert state.present == expected.total()


def test_a_deleted_value_is_not_the_greatest(monkeypatch):
    monkeypatch.setattr(states, "EXACT_VALUES", 100)
    spread = (
        column_of(pa.array([*range(500), 10**6]), pa.array([10**6]), weights=[[1] * 501, [-1]])
        .figures(0)
        .spread
    )
    assert (spread.greatest.value, spread.off_scale) == (499, 0)
    assert column_of(pa.array([1, 2, 3]), weights=[[1, 1, -1]]).figures(0).spread is None


def seconds(*fields):
    return dt.datetime(*fields, tzinfo=dt.UTC).timestamp()


SPREADS = {
    "numbers among words": (
        "number",
        {"-1e3": -1000, "+.5": 0.5, "007": 7, "inf": math.inf, "1.2.3": None, "NA": None},
    ),
    "floats far apart": ("number", {"-1.7e308": -1.7e308, "5e-324": 5e-324, "1.7e308": 1.7e308, "nan": None}),
    "one value": ("number", {"2.5": 2.5}),
    "dates": (
        "date",
        {
            "0001-01-01": seconds(1, 1, 1),
            "2024-02-29": seconds(2024, 2, 29),
            "9999-12-31": seconds(9999, 12, 31),
            "2023-02-30": None,
        },
    ),
    "timestamps with and without zones": (
        "timestamp",
        {
            "2024-01-02 03:04": seconds(2024, 1, 2, 3, 4),
            "2024-01-02T03:04:05+02:00": seconds(2024, 1, 2, 1, 4, 5),
            "1969-12-31T23:59:59.500000001Z": -0.5,
            "2024-01-02 soon": None,
        },
    ),
    "times": ("time", {"09:30": 34_200, "23:59:59.25": 86_399.25, "25:00": None}),
}


@pytest.mark.parametrize("case", SPREADS)
def test_spread_is_exact_when_read_and_bounded_when_stored(case):
    scale, places = SPREADS[case]
    ordered = sorted(place for place in places.values() if place is not None)
    truths = ordered[0], ordered[(len(ordered) - 1) // 2], ordered[-1]
    read = column_of(pa.array(places.keys()))
    live, stored = read.figures(0).spread, Column.of_sketches("c", read.sketches).figures(0).spread
    assert [answer.value for answer in live[2:5]] == list(truths)
    for spread in (live, stored):
        assert spread[:2] == (scale, len(places) - len(ordered))
        assert all(it.lower <= truth <= it.upper for it, truth in zip(spread[2:5], truths, strict=True))
        assert sum(bar.count for bar in spread.histogram) == len(ordered)


@pytest.mark.parametrize(
    "values", [np.arange(1000) % 37, np.arange(99) % 11 / 100, np.random.default_rng(1).normal(size=1000)]
)
def test_histograms_count_what_lies_between_their_edges(values):
    read = column_of(pa.array(values))
    for column in (read, Column.of_sketches("c", read.sketches)):
        bars = column.figures(0).spread.histogram
        edges = [bars[0].lower, *(bar.upper for bar in bars)]
        assert len(bars) > 5 and [bar.count for bar in bars] == np.histogram(values, edges)[0].tolist()


def test_a_column_of_mostly_words_has_no_spread():
    assert column_of(pa.array(["1", "a", "b"])).figures(0).spread is None
