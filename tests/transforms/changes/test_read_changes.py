"""ReadChanges on Debezium's events. wal2json's come from a real server, in test_postgres.py."""

import base64
import datetime as dt
import json
from decimal import Decimal
from uuid import UUID

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.testing import test_stream
from apache_beam.transforms.window import FixedWindows, TimestampedValue

import beam_sketches as bs
from beam_sketches.transforms._changes import PLACEHOLDER, Deliveries, Rows, Table
from beam_sketches.transforms._changes.change import warn_once
from tests.support.change_events import debezium, with_schema
from tests.support.pipelines import run, source

ANN, BOB = {"id": 1, "user": "ann", "total": 5}, {"id": 1, "user": "bob", "total": 7}
FULL = "REPLICA IDENTITY FULL"


def table(name="orders", columns=None, full_identity=False):
    return Table(name, ("id",), columns, "sign", full_identity, PLACEHOLDER)


def rows(event, **options):
    return Rows(table(**options)).process(event)


def plus(row):
    return {**row, "sign": 1}


def minus(row):
    return {**row, "sign": -1}


@pytest.mark.parametrize(
    "dressed",
    [
        dict,
        json.dumps,
        lambda event: json.dumps(event).encode(),
        lambda event: {"schema": None, "payload": event},
        lambda event: with_schema(event, id={"type": "int32"}, user={"type": "string"}),
    ],
    ids=["dict", "text", "bytes", "envelope", "schema"],
)
def test_each_change_becomes_signed_rows(dressed):
    assert rows(dressed(debezium("r", None, ANN))) == rows(dressed(debezium("c", None, ANN))) == [plus(ANN)]
    assert rows(dressed(debezium("u", ANN, BOB))) == [minus(ANN), plus(BOB)]
    assert rows(dressed(debezium("d", BOB)), columns=("user",)) == [minus({"user": "bob"})]


@pytest.mark.parametrize(
    "event",
    [
        None,
        b"",
        "null",
        '{"schema": null, "payload": null}',
        {"ts_ms": 5},
        {"status": "END", "id": "571:53195832", "event_count": 2},
        {"source": {"db": "shop"}, "ddl": "ALTER TABLE orders ADD note text", "tableChanges": []},
        debezium("m", schema="", table=""),
        debezium("t", table="customers"),
    ],
)
def test_tombstones_and_bookkeeping_give_no_rows(event):
    assert rows(event) == []


def test_another_table_is_left_out_with_one_warning(caplog):
    warn_once.cache_clear()
    event = debezium("c", None, ANN)
    for name in ("orders", "public.orders", "shop.public.orders", "*.order*"):
        assert rows(event, name=name) == [plus(ANN)]
    assert rows(event, name="other.orders") == rows(event, name="other.orders") == []
    assert caplog.messages == ["ReadChanges('other.orders') leaves out the table 'shop.public.orders'"]


def test_a_schema_gives_values_their_types():
    def logical(name, kind="int64", **parameters):
        return {"type": kind, "name": name, "parameters": parameters}

    cents = base64.b64encode((-1999).to_bytes(2, "big", signed=True)).decode()
    price, noon = (
        logical("org.apache.kafka.connect.data.Decimal", "bytes", scale="2"),
        dt.datetime(2024, 3, 1, 12),
    )
    for schema, spelt, expected in [
        (price, cents, Decimal("-19.99")),
        (price, 19.99, Decimal("19.99")),
        (price, None, None),
        (logical("io.debezium.data.VariableScaleDecimal"), {"scale": 3, "value": cents}, Decimal("-1.999")),
        (logical("io.debezium.time.Date"), 19_783, noon.date()),
        (logical("io.debezium.time.Date"), 2**31 - 1, 2**31 - 1),
        (logical("io.debezium.time.Timestamp"), 1_709_294_400_000, noon),
        (logical("io.debezium.time.MicroTimestamp"), 1_709_294_400_000_001, noon.replace(microsecond=1)),
        (logical("io.debezium.time.NanoTimestamp"), 1, np.datetime64(1, "ns")),
        (logical("io.debezium.time.ZonedTimestamp"), "2024-03-01T12:00:00Z", noon.replace(tzinfo=dt.UTC)),
        (logical("io.debezium.time.MicroTime"), 43_200 * 10**6, noon.time()),
        (logical("io.debezium.time.MicroTime"), -(10**6), dt.timedelta(seconds=-1)),
        (logical("io.debezium.data.Uuid"), str(UUID(int=7)), UUID(int=7)),
        ({"type": "bytes"}, "AP8=", b"\0\xff"),
        ({"type": "double"}, 0.1, 0.1),
        ({"type": "int64"}, 2**63 - 1, 2**63 - 1),
    ]:
        [row] = rows(with_schema(debezium("c", None, {"id": 1, "x": spelt}), x=schema))
        assert (row["x"], type(row["x"])) == (expected, type(expected))


def test_a_number_without_a_schema_keeps_its_digits():
    [row] = rows('{"op": "c", "after": {"short": 0.1, "long": 0.10000000000000000001}}')
    assert row == plus({"short": 0.1, "long": Decimal("0.10000000000000000001")})


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (debezium("u", None, BOB), f"update of a row of shop.public.orders has no old row.*{FULL}"),
        (debezium("d"), f"delete .* has no old row.*{FULL}"),
        (debezium("u", {"id": 1}, BOB), f"only the old row's key.*{FULL}"),
        (debezium("d", {"id": 1}), f"only the old row's key.*{FULL}"),
        (debezium("d", {"id": 1, "user": None, "total": None}), f"only the old row's key.*{FULL}"),
        (
            debezium("d", {"id": 1, "user": "", "total": 0, "price": "AA=="}),
            f"only the old row's key.*{FULL}",
        ),
        (
            with_schema(debezium("d", {"id": 1, "user": "guest"}), user={"default": "guest"}),
            "only the old row's",
        ),
        (debezium("u", {"id": 1, "user": "ann"}, BOB), "no old value of 'total'.*binlog_row_image=FULL"),
        (debezium("d", {"user": "ann", "total": 5}), "no old value of 'id'"),
        (debezium("d", {**ANN, "user": PLACEHOLDER}), f"unchanged TOAST value of 'user'.*{FULL}"),
        (debezium("c", None, {**ANN, "user": [PLACEHOLDER]}), "unchanged TOAST value of 'user'"),
        (debezium("c", None, {**ANN, "user": base64.b64encode(PLACEHOLDER.encode()).decode()}), "TOAST"),
        (debezium("t"), "was truncated.*DELETE instead of TRUNCATE"),
        (debezium("r", None, ANN, snapshot="incremental"), "incremental snapshot"),
        (debezium("c", None, {"id": 1, "sign": "leo"}), "another name as weight="),
        (debezium("c"), "has no new row"),
        (debezium("x", None, ANN), "damaged"),
        (ANN, "ExtractNewRecordState"),
        ((b"key", b"{}"), "pass the value alone"),
        ('{"change": [', "one whole JSON value"),
    ],
)
def test_what_would_miscount_is_an_error_that_names_the_cause(event, message):
    with pytest.raises(ValueError, match=message):
        rows(event)


def test_only_the_columns_that_are_wanted_must_be_known():
    assert rows(debezium("d", {"id": 1, "user": None}), columns=("id",)) == [minus({"id": 1})]
    unknown = debezium("d", {**ANN, "user": PLACEHOLDER})
    assert rows(unknown, columns=("total",)) == [minus({"total": 5})]
    with pytest.raises(ValueError, match="no column 'totl'"):
        rows(debezium("c", None, ANN), columns=("totl",))


def test_an_unchanged_toast_value_is_taken_from_the_old_row():
    assert rows(debezium("u", ANN, {**BOB, "user": PLACEHOLDER})) == [
        minus(ANN),
        plus({**BOB, "user": "ann"}),
    ]


def test_a_row_of_nulls_can_be_vouched_for():
    blank = {"id": 1, "user": None, "total": 0}
    assert rows(debezium("d", blank), full_identity=True) == [minus(blank)]


def test_changes_that_share_a_position_are_not_taken_for_repeats():
    mysql, server = {"lsn": None, "file": "bin.000003", "pos": 4}, {"lsn": None, "commit_lsn": "00:0a:01"}
    events = [
        debezium("r", None, ANN),
        debezium("r", None, {**ANN, "id": 2}),
        debezium("r", None, ANN, schema="other"),
        debezium("d", ANN),
        debezium("d", ANN, lsn=2),
        *(debezium("c", None, ANN, **mysql, row=row) for row in (0, 1)),
        *(debezium("c", None, ANN, **server, change_lsn=lsn) for lsn in ("00:0a:01", "00:0a:02")),
    ]
    deliver = Deliveries(table(columns=("user",))).process
    first, again = ([deliver({**event, "ts_ms": time})[0][0] for event in events] for time in (1, 2))
    assert first == again and len(set(first)) == len(events)
    with pytest.raises(ValueError, match="include-lsn=1"):
        deliver(debezium("c", None, ANN, lsn=None))


def test_a_pipeline_counts_the_rows_and_sets_bad_events_aside():
    events = [debezium("c", None, ANN), debezium("u", ANN, BOB, 2), None, debezium("t", lsn=3)]

    def build(pipeline):
        twice = source(pipeline, [TimestampedValue(event, time) for time in (9, 4) for event in events])
        read = bs.ReadChanges("orders", "id", "user", weight="n")
        repeated, bad = twice | "Plain" >> read.with_exception_handling()
        once, _ = twice | bs.ReadChanges("orders", "id", "user", deduplicate=True).with_exception_handling()
        return {"bad": bad, "once": once, "live": repeated | bs.CountDistinct(key="user", weight="n")}

    found = run(build, "--runtime_type_check", windowed=True)
    once = sorted((*out.value.values(), out.timestamp) for out in found["once"])
    assert once == [("ann", -1, 4), ("ann", 1, 4), ("bob", 1, 4)]
    assert [out.value[0] for out in found["bad"]] == 2 * events[-1:]
    assert [out.value for out in found["live"]] == [(1, 1, 1, 1, True)]


def test_a_stream_drops_a_repeat_and_reports_one_that_it_may_have_forgotten():
    def at(time, *numbers):
        return [TimestampedValue(debezium("c", None, {"id": n}, lsn=n), time) for n in numbers]

    stream = test_stream.TestStream().advance_watermark_to(0).add_elements(at(1, 2, 1))
    stream.advance_watermark_to(5).add_elements(at(6, 1, 2, 3))
    for time in (12, 13, 14):
        stream.advance_watermark_to(time)
    stream.add_elements(at(15, 2, 3, 4)).advance_watermark_to_infinity()

    def build(pipeline):
        read = bs.ReadChanges("orders", "id", deduplicate=dt.timedelta(seconds=10))
        return (pipeline | stream | read.with_exception_handling())._asdict()

    found = run(build, "--streaming", windowed=True, runner="BundleBasedDirectRunner")
    assert sorted((out.value["id"], out.timestamp) for out in found["good"]) == [
        (1, 1),
        (2, 1),
        (3, 6),
        (4, 15),
    ]
    [(delivery, (_, message, _))] = [out.value for out in found["bad"]]
    assert delivery.rows == [plus({"id": 2})] and "older than deduplicate= remembers" in message


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"table": ""}, "table must be"),
        ({"id": 1}, "id must be"),
        ({"deduplicate": "yes"}, "deduplicate must be"),
        ({"id": [], "deduplicate": True}, "needs id="),
        ({"deduplicate": True}, "before WindowInto"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    events = source(beam.Pipeline("FnApiRunner"), []) | beam.WindowInto(FixedWindows(1))
    with pytest.raises((TypeError, ValueError), match=message):
        events | bs.ReadChanges(**{"table": "orders", "id": "id", **arguments})
