"""Sketches that follow a real PostgreSQL's change stream, against SQL on the live table."""

import datetime as dt
import json
from decimal import Decimal
from random import Random
from uuid import UUID

import pytest

import beam_sketches as bs
from beam_sketches.transforms._changes import PLACEHOLDER, Rows, Table
from beam_sketches.transforms._changes.change import warn_once
from pipelines import live_table
from tests.support.pipelines import run, source
from tests.support.postgres import postgres

RANKS = [0.1, 0.5, 0.99]
# How each column's text reads, as a driver would give it.
COLUMNS = {
    "id": int,
    "shop": str,
    "buyer": str,
    "total": Decimal,
    "score": float,
    "placed": dt.datetime.fromisoformat,
    "token": UUID,
    "mark": lambda text: bytes.fromhex(text[2:]),
    "note": str,
}
# The notes are stored out of line, so an update that leaves one alone does not repeat it.
SCHEMA = """
    CREATE TABLE orders (id bigint PRIMARY KEY, shop text, buyer varchar(20), total numeric(30, 2), score float8,
        placed timestamptz, token uuid, mark bytea, note text);
    ALTER TABLE orders REPLICA IDENTITY FULL, ALTER note SET STORAGE EXTERNAL;
    CREATE TABLE others (id int PRIMARY KEY);
"""


@pytest.fixture(scope="module")
def sql():
    with postgres() as run_sql:
        yield run_sql


def follow(sql, slot, changes):
    """The events of some SQL, in wal2json's formats 1 and 2."""
    sql(f"SELECT pg_create_logical_replication_slot('{slot}', 'wal2json'); {changes}")
    peek = f"SELECT data FROM pg_logical_slot_peek_changes('{slot}', NULL, NULL, 'include-lsn', '1', "
    return {version: sql(f"{peek} 'format-version', '{version}')") for version in (1, 2)}


def random_changes(random):
    def values():
        drawn = {
            "shop": random.choice(["'north'", "'süd'"]),
            "buyer": f"'user {random.randrange(300)}'",
            "total": f"{random.lognormvariate(3, 2) * random.choice([1, 1, 1, -1, 10**17]):.2f}",
            "score": repr(random.random()),
            "placed": f"to_timestamp({1.7e9 + random.random() * 1e6})",
            "token": f"'{UUID(int=random.getrandbits(128))}'",
            "mark": f"'\\x{random.randbytes(3).hex()}'",
            "note": f"repeat('{random.random()}', {random.choice([1, 1, 1, 200])})",
        }
        return {
            name: value if name == "shop" or random.random() < 0.9 else "NULL"
            for name, value in drawn.items()
        }

    for number in range(400):
        some, (name, value) = f"id % 97 = {random.randrange(97)}", random.choice(list(values().items()))
        insert = f"INSERT INTO orders VALUES ({number}, {', '.join(values().values())});"
        yield insert
        yield random.choice(
            [
                f"UPDATE orders SET {name} = {value} WHERE {some};",
                f"UPDATE orders SET id = -1 - id WHERE id = {random.randrange(number + 1)};",
                f"DELETE FROM orders WHERE id = {random.randrange(number + 1)};",
                f"BEGIN; DELETE FROM orders WHERE {some}; ROLLBACK;",
                f"BEGIN; INSERT INTO others VALUES ({number}); UPDATE orders SET score = 1 WHERE {some}; COMMIT;",
            ]
        )
    # The rows of a COPY share their position in the log.
    yield "COPY orders (id, shop, buyer) FROM STDIN;\n1001\tnorth\ttwin\n1002\tnorth\ttwin\n\\.\n"


@pytest.fixture(scope="module")
def events(sql):
    sql(SCHEMA)
    return follow(sql, "orders", "\n".join(random_changes(Random(0))))


def live_rows(sql):
    texts = ", ".join(f"{name}::text" for name in COLUMNS)
    for line in sql(f"SELECT json_build_array({texts}) FROM orders"):
        cells = zip(COLUMNS.items(), json.loads(line), strict=True)
        yield {name: None if text is None else read(text) for (name, read), text in cells}


def filled(sketch, keys):
    sketch.update(keys)
    return sketch


@pytest.mark.parametrize("version", [1, 2])
def test_the_sketches_of_the_stream_are_the_table_s_own(sql, events, version):
    table, times = list(live_rows(sql)), bs.QuantileSketch(step=60)
    # Format 2 is delivered in part twice, and out of order.
    lines = events[1] if version == 1 else (events[2] + events[2][300:600])[::-1]

    def build(pipeline):
        read = bs.ReadChanges("public.orders", "id", list(COLUMNS), deduplicate=version == 2)
        rows, signed = source(pipeline, lines) | read, {"weight": "sign"}
        return {
            "rows": rows | "rows" >> bs.BuildSketch(bs.NetDistinctSketch(), **signed),
            "totals": rows | "totals" >> bs.BuildSketch(bs.QuantileSketch(), key="total", **signed),
            "times": rows | "times" >> bs.BuildSketch(times, key="placed", **signed),
            "buyers": rows | bs.CountDistinct(key="buyer", skip_nulls=True, **signed),
            "quantiles": rows | bs.Quantiles(RANKS, key="total", **signed),
        }

    found = {name: value for name, [value] in run(build).items()}
    for name, own in [
        ("rows", filled(bs.NetDistinctSketch(), table)),
        ("totals", filled(bs.QuantileSketch(), [row["total"] for row in table])),
        ("times", filled(times.copy(), [row["placed"] for row in table])),
    ]:
        assert found[name].to_bytes() == own.to_bytes(), name
    [buyers] = sql("SELECT count(DISTINCT buyer) FROM orders")
    assert found["buyers"].lower <= int(buyers) <= found["buyers"].upper
    totals = sql(f"SELECT unnest(percentile_disc(ARRAY{RANKS}) WITHIN GROUP (ORDER BY total)) FROM orders")
    for estimate, total in zip(found["quantiles"], map(Decimal, totals), strict=True):
        assert estimate.lower <= total <= estimate.upper
        assert estimate.value == pytest.approx(float(total), rel=0.01)


def test_the_example_job_agrees_with_sql(sql, events, tmp_path):
    (tmp_path / "changes.jsonl").write_text("\n".join(events[2]), "utf-8")
    flags = "--table=orders --id=id --group-by=shop --distinct=buyer --quantiles=total --runner=FnApiRunner"
    live_table.main([f"--input={tmp_path}/changes.jsonl", f"--output={tmp_path}/out", *flags.split()])
    found = [json.loads(line) for file in tmp_path.glob("out*") for line in file.read_text().splitlines()]
    truths = sql(
        "SELECT shop, count(DISTINCT buyer), percentile_disc(0.5) WITHIN GROUP (ORDER BY total) "
        "FROM orders GROUP BY shop ORDER BY shop"
    )
    for row, truth in zip(sorted(found, key=lambda row: row["shop"]), truths, strict=True):
        shop, buyers, median = truth.split("|")
        assert row["shop"] == shop
        assert row["distinct"]["lower"] <= int(buyers) <= row["distinct"]["upper"]
        assert row["quantiles"][0]["lower"] <= Decimal(median) <= row["quantiles"][0]["upper"]


def read_all(lines, table, columns=None):
    read = Rows(Table(table, ("id",), columns, "sign", False, PLACEHOLDER))
    return [row for line in lines for row in read.process(line)]


@pytest.mark.parametrize(
    ("table", "change"), [("updated", "UPDATE updated SET buyer = 'bob'"), ("deleted", "DELETE FROM deleted")]
)
def test_the_default_replica_identity_is_refused(sql, table, change):
    sql(f"CREATE TABLE {table} (id int PRIMARY KEY, buyer text); INSERT INTO {table} VALUES (1, 'ann');")
    for lines in follow(sql, table, change).values():
        for columns in (None, ("buyer",)):
            with pytest.raises(ValueError, match=r"only the old row's key.*REPLICA IDENTITY FULL"):
                read_all(lines, table, columns)
        assert read_all(lines, table, ("id",))[0] == {"id": 1, "sign": -1}


def test_a_truncate_does_not_pass_in_silence(sql, caplog):
    warn_once.cache_clear()
    sql("CREATE TABLE emptied (id int PRIMARY KEY); INSERT INTO emptied VALUES (1);")
    events = follow(sql, "emptied", "TRUNCATE emptied")
    with pytest.raises(ValueError, match=r"public\.emptied was truncated"):
        read_all(events[2], "emptied")
    assert read_all(events[1], "emptied") == []
    assert "format 1 does not tell of TRUNCATE" in caplog.text
