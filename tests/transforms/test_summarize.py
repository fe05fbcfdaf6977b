"""Summarize, against counts made by hand."""

import datetime as dt
import pickle
from collections import Counter
from typing import NamedTuple

import apache_beam as beam
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms import window
from apache_beam.typehints import schemas
from apache_beam.utils.timestamp import Timestamp

import beam_sketches as bs
from beam_sketches import KeyEstimate, Quantiles, Summarize, TopK
from beam_sketches.sketches import CountSketch
from beam_sketches.transforms._engine import Inputs
from tests.support.pipelines import run, shuffles, source


class Order(NamedTuple):
    shop: str | None
    till: int
    user: str | None
    price: float
    sign: int


ORDERS = [
    Order([None, "north", "south"][i % 3], i % 2, None if i % 11 == 0 else f"u{i * i % 53}", i % 4 * 1e18, 1)
    for i in range(600)
]
DICTS = [order._asdict() for order in ORDERS]
TABLE = pa.Table.from_pylist(DICTS)


def typed(pipeline, orders=ORDERS):
    return source(pipeline, orders, "Orders") | beam.Map(lambda order: order).with_output_types(Order)


def summary(**options):
    return Summarize(
        buyers=bs.CountDistinct(key="user", skip_nulls=True),
        visits=bs.CountDistinct(key=["user", "till"]),
        median=Quantiles([0.5], key="price"),
        best=TopK(100, key="user"),
        sketch=bs.BuildSketch(CountSketch(0.5), key="user"),
        **options,
    )


def require_summary_of(orders, row):
    users = [order.user for order in orders]
    assert row.buyers == (len(set(users) - {None}),) * 3 + (1, True)
    assert row.visits.value == len({(order.user, order.till) for order in orders})
    assert {entry.key: entry.count for entry in row.best} == Counter(users)
    prices = sorted(order.price for order in orders)
    assert (
        row.median[0].lower <= prices[len(prices) // 2]
        and prices[len(prices) // 2 - 1] <= row.median[0].upper
    )
    sketch = CountSketch(0.5)
    sketch.update(users)
    assert row.sketch == sketch.to_bytes()


def test_every_form_of_input_gives_the_same_rows():
    def build(pipeline):
        tables = source(pipeline, [TABLE[:7], TABLE[:0], TABLE[7:].to_batches()[0]], "Tables")
        frame = pd.DataFrame(DICTS, dtype=object)
        return {
            "dicts": source(pipeline, DICTS) | "a" >> summary(group_by="shop"),
            "rows": typed(pipeline) | "b" >> summary(group_by="shop"),
            "tables": tables | "c" >> summary(group_by="shop"),
            "frames": source(pipeline, [frame], "Frames") | "d" >> summary(group_by="shop"),
            "lists": source(pipeline, [DICTS], "Lists") | "e" >> summary(group_by="shop", input_batched=True),
            "whole": tables | "f" >> summary(),
            "nothing": source(pipeline, [], "Nothing") | "g" >> summary(),
        }

    results = run(build, "--runtime_type_check")
    (whole,), (nothing,) = results.pop("whole"), results.pop("nothing")
    require_summary_of(ORDERS, whole)
    assert (nothing.buyers.value, nothing.best) == (0, [])
    for rows in results.values():
        assert Counter(row.shop for row in rows) == Counter([None, "north", "south"])
        for row in rows:
            assert row._fields == ("shop", "buyers", "visits", "median", "best", "sketch")
            require_summary_of([order for order in ORDERS if order.shop == row.shop], row)


@pytest.mark.parametrize("group_by", [None, "shop"])
def test_a_long_table_is_tallied_once_for_all_the_metrics_of_a_column(group_by, monkeypatch):
    taken, all_of = [], Inputs.all_of
    monkeypatch.setattr(Inputs, "all_of", lambda self, rows: taken.append(len(rows)) or all_of(self, rows))
    metrics = {"n": bs.CountDistinct(skip_nulls=True), "f2": bs.FrequencyMoment(2), "top": TopK(100)}
    tables = [pa.concat_tables([TABLE] * 10), TABLE]
    rows = run(lambda pipeline: source(pipeline, tables) | Summarize(group_by, key="user", **metrics))
    assert max(taken) == len(TABLE) and len(rows) == (3 if group_by else 1)
    for row in rows:
        counts = Counter([order.user for order in ORDERS if not group_by or order.shop == row.shop] * 11)
        assert (row.n.value, row.f2.value) == (len(counts) - 1, sum(n * n for n in counts.values()))
        assert {entry.key: entry.count for entry in row.top} == counts


def test_a_row_for_each_group_and_window():
    def build(pipeline):
        stamped = source(pipeline, [window.TimestampedValue(row, i) for i, row in enumerate(DICTS)])
        return stamped | beam.WindowInto(window.SlidingWindows(300, 150)) | summary(group_by=["shop", "till"])

    outputs = run(build, windowed=True)
    assert len(outputs) == 5 * 6
    for row, span, _, _ in outputs:
        within = ORDERS[max(int(span.start), 0) : int(span.end)]
        require_summary_of([order for order in within if order[:2] == (row.shop, row.till)], row)


def test_shared_options_nested_names_and_dead_letters():
    changes = [("ann", 1), ("bob", 1), (None, 1), ("ann", -1), ("cy", 0.5)]
    rows = [{"at": {"day": dt.date(2024, 1, 1)}, "user": user, "sign": sign} for user, sign in changes]
    live = Summarize("at.day", n=bs.CountDistinct(), key="user", weight="sign", skip_nulls=True)

    def build(pipeline):
        results = {}
        for name, elements in {"dicts": rows, "table": [pa.Table.from_pylist(rows)]}.items():
            good, bad = source(pipeline, elements, f"{name} in") | name >> live.with_exception_handling()
            results |= {name: good, f"bad {name}": bad | f"{name} bad" >> beam.Map(lambda letter: letter[0])}
        return results

    results = run(build)
    for name in ("dicts", "table"):
        assert [(row.at_day, row.n.value) for row in results[name]] == [(dt.date(2024, 1, 1), 1)]
    assert results["bad dicts"] == results["bad table"][0].to_pylist() == rows[-1:]


class Declared(NamedTuple):
    till: int
    buyers: bs.Estimate


def test_rows_go_to_parquet_as_they_are(tmp_path):
    def build(pipeline):
        dicts = source(pipeline, DICTS)
        buyers = {"buyers": bs.CountDistinct(key="user")}
        times = dicts | beam.Map(lambda row: beam.Row(at=Timestamp(0), user=str(row["user"])))
        cases = {
            "typed": typed(pipeline) | Summarize("till", dearest=TopK(1, key="price"), **buyers),
            "dicts": dicts | Summarize(["shop", "till"], best=TopK(1, key="user"), **buyers),
            "declared": dicts | Summarize("till", **buyers).with_output_types(Declared),
            "times": times | "Times" >> Summarize("at", **buyers),
        }
        for name, rows in cases.items():
            rows = rows | f"Shuffle {name}" >> beam.Reshuffle() if name == "dicts" else rows
            _ = rows | f"Write {name}" >> beam.io.WriteToParquet(str(tmp_path / name))
        return {}

    run(build)
    written = {path.name.partition("-")[0]: pq.read_table(path).to_pylist() for path in tmp_path.iterdir()}
    buyers = [len({order.user for order in ORDERS if order.till == till}) for till in (0, 1)]
    for name in ("typed", "declared"):
        assert sorted((row["till"], row["buyers"]["value"]) for row in written[name]) == list(
            enumerate(buyers)
        )
    assert {row["dearest"][0]["key"] for row in written["typed"]} <= {order.price for order in ORDERS}
    assert {(row["shop"], row["till"]) for row in written["dicts"]} == {(o.shop, str(o.till)) for o in ORDERS}
    assert [row["at"] for row in written["times"]] == ["1970-01-01T00:00:00Z"]


BIGQUERY_TYPES = {
    "INT64": "INT64",
    "DOUBLE": "FLOAT64",
    "STRING": "STRING",
    "BOOLEAN": "BOOL",
    "BYTES": "BYTES",
}


def as_bigquery(kind):
    """BigQuery has no array of arrays or of nulls, and knows nothing of Python's own types."""
    match kind.WhichOneof("type_info"):
        case "row_type":
            return {field.name: as_bigquery(field.type) for field in kind.row_type.schema.fields}
        case "array_type":
            member = kind.array_type.element_type
            assert not member.nullable and not member.HasField("array_type")
            return [as_bigquery(member)]
    return BIGQUERY_TYPES[schemas.schema_pb2.AtomicType.Name(kind.atomic_type)]


def test_the_schema_has_bigquerys_types_and_there_is_one_shuffle():
    estimate = {**dict.fromkeys(["value", "lower", "upper", "confidence"], "FLOAT64"), "exact": "BOOL"}
    best = {"key": "STRING", **dict.fromkeys(KeyEstimate._fields[1:], "INT64")}
    answers = {
        "buyers": estimate,
        "visits": estimate,
        "median": [estimate],
        "best": [best],
        "sketch": "BYTES",
    }
    for make, till in [(typed, "INT64"), (lambda pipeline: source(pipeline, DICTS), "STRING")]:
        rows = make(beam.Pipeline("FnApiRunner")) | summary(group_by=["shop", "till"])
        schema = as_bigquery(schemas.typing_to_runner_api(rows.element_type))
        assert schema == {"shop": "STRING", "till": till, **answers}
        assert len(shuffles(rows.pipeline)) == 1


def test_typed_rows_have_beams_portable_coder():
    (row,) = run(lambda pipeline: typed(pipeline) | summary())
    rows = typed(beam.Pipeline("FnApiRunner")) | summary()
    coder = beam.coders.registry.get_coder(rows.element_type)
    assert isinstance(coder, beam.coders.RowCoder)
    assert coder.decode(coder.encode(row)) == row == pickle.loads(pickle.dumps(row))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"group_by": "shop"}, "needs a metric"),
        ({"n": bs.CountDistinct}, "must be a transform"),
        ({"n": bs.CountDistinct(), "eror": 0.1}, "'eror' must be a transform"),
        ({"n": bs.CountDistinct.PerKey()}, "groups of its own"),
        ({"n": bs.CountDistinct(weighted=True)}, "weight="),
        ({"n": bs.CountDistinct().with_exception_handling()}, "dead letters of its own"),
        ({"n": bs.CountDistinct(key="user"), "key": "shop"}, "'key' twice"),
        ({"n": bs.JoinSize()}, "two inputs"),
        ({"n": bs.ListDuplicates()}, "cannot be in Summarize"),
        ({"n": bs.FrequencyMoment(3, passes=2)}, "Use passes=1"),
        ({"n": Quantiles([0.5], exact=True)}, "reads its input twice"),
        ({"group_by": "n", "n": bs.CountDistinct()}, "'n' cannot name a field"),
        ({"group_by": ["a.b", "a_b"], "n": bs.CountDistinct()}, "one name"),
    ],
)
def test_mistakes_are_refused_at_once(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Summarize(**arguments)
