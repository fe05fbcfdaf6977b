"""Avro's types are read as the Arrow types that Parquet would give."""

import datetime
import io
import uuid
from decimal import Decimal

import fastavro
import pyarrow as pa
import pytest

from beam_sketches.io import as_text
from tests.io.reading import dataset, read, refusal, tables_of

ID = uuid.UUID("0a1b2c3d-0000-4000-8000-00000000beef")
PRICES = [Decimal(text) for text in ("0", "-0.01", "1.28", "-1.28", "-1.29", "99999999.99")]
HUGE = Decimal("-" + "9" * 38 + "." + "9" * 38)
POINT = {"type": "record", "name": "point", "namespace": "geo", "fields": [{"name": "x", "type": "float"}]}


def logical(kind, name, **more):
    return {"type": kind, "logicalType": name, **more}


# The Avro type, the values as they are written, and the Arrow type that they mean.
TYPES = {
    "int": ("int", [-(2**31), 7], pa.int32()),
    "long": (["long", "null"], [2**63 - 1, None, -(2**63)], pa.int64()),
    "float": ("float", [0.1, float("inf")], pa.float32()),
    "double": (["null", "double"], [None, 0.1], pa.float64()),
    "boolean": ("boolean", [True, False], pa.bool_()),
    "null": ("null", [None], pa.null()),
    "string": ({"type": "string", "avro.java.string": "String"}, ["", "é"], pa.string()),
    "bytes": ("bytes", [b"\xff", b""], pa.binary()),
    "fixed": ({"type": "fixed", "name": "two", "size": 2}, [b"ab"], pa.binary(2)),
    "enum": (["null", {"type": "enum", "name": "e", "symbols": ["A", "B"]}], ["B", None], pa.string()),
    "date": (logical("int", "date"), [-1, 2**31 - 1], pa.date32()),
    "time": (logical("int", "time-millis"), [1], pa.time32("ms")),
    "micros": (logical("long", "timestamp-micros"), [2**63 - 1, -1], pa.timestamp("us", "UTC")),
    "nanos": (logical("long", "local-timestamp-nanos"), [1], pa.timestamp("ns")),
    "unknown": (logical("long", "fortnights"), [1], pa.int64()),
    "decimal": (logical("bytes", "decimal", precision=10, scale=2), PRICES, pa.decimal128(10, 2)),
    "fixed decimal": (
        {**logical("fixed", "decimal", precision=10, scale=2), "name": "d", "size": 20},
        PRICES,
        pa.decimal128(10, 2),
    ),
    "bignumeric": (logical("bytes", "decimal", precision=77, scale=38), [HUGE], pa.decimal256(76, 38)),
    "list": ({"type": "array", "items": ["null", "float"]}, [[0.1, None], []], pa.list_(pa.float32())),
    "map": (
        ["null", {"type": "map", "values": "long"}],
        [{"b": 1, "a": 2}, None, {}],
        pa.map_(pa.string(), pa.int64()),
    ),
    "named twice": (
        {
            "type": "record",
            "name": "geo.line",
            "fields": [{"name": "a", "type": POINT}, {"name": "b", "type": ["null", "point"]}],
        },
        [{"a": {"x": 0.1}, "b": None}, {"a": {"x": 1}, "b": {"x": 2}}],
        pa.struct([(name, pa.struct([("x", pa.float32())])) for name in "ab"]),
    ),
}


def schema_of(kind):
    return {
        "type": "record",
        "name": "r",
        "fields": [{"name": "v", "type": kind}, {"name": "n", "type": "int"}],
    }


def avro(kind, values, **settings):
    records = [{"v": value, "n": number} for number, value in enumerate(values)]
    fastavro.writer(stream := io.BytesIO(), schema_of(kind), records, **settings)
    return stream.getvalue()


@pytest.mark.parametrize("case", TYPES)
def test_a_type_is_read_whole(write, case):
    kind, values, meant = TYPES[case]
    path, expected = write(avro(kind, values), "a.avro"), pa.array(values, meant)
    (table,) = tables_of(data := dataset(path, as_stored=True))
    assert table["v"].chunks == [expected] and data.kinds("v") == [meant]
    assert [row["v"] for row in read(path)] == as_text(expected).to_pylist()
    assert read(path, columns=["n"]) == [{"n": str(number)} for number in range(len(values))]


@pytest.mark.parametrize(
    ("kind", "values", "texts"),
    [
        (["null", "long", "string", "float"], [1, "x", None, 0.1], ["1", "x", None, "0.1"]),
        ({"type": "array", "items": ["null", "long", "string"]}, [[1, "1", None]], ['[1,"1",null]']),
        (["null", {"type": "array", "items": ["long", "string"]}], [None, ["a"]], [None, '["a"]']),
        (logical("string", "uuid"), [str(ID).upper()], [str(ID)]),
        (logical("int", "date"), [datetime.date(2024, 2, 29)], ["2024-02-29"]),
    ],
)
def test_values_as_text(write, kind, values, texts):
    path = write(avro(kind, values), "a.avro")
    assert [row["v"] for row in read(path)] == texts
    assert [row["v"] for row in read(path, as_stored=True, as_text=True)] == texts


def test_a_duration(write):
    kind = {**logical("fixed", "duration"), "name": "d", "size": 12}
    data = b"".join(number.to_bytes(4, "little") for number in (1, 2, 3))
    assert read(write(avro(kind, [data]), "a.avro"), as_stored=True)[0]["v"] == (1, 2, 3_000_000)


@pytest.mark.parametrize("codec", ["deflate", "bzip2", "xz", "zstandard", "snappy"])
def test_codecs(write, codec):
    values = [f"value {number}" for number in range(100)]
    whole = avro("string", values, codec=codec)
    assert [row["v"] for row in read(write(whole, "a.avro"))] == values
    assert "damaged" in refusal(write(whole[:-60] + b"\xff" * 44 + whole[-16:], "a.avro"))


def test_a_row_is_placed_in_the_whole_file(write, tiny_pieces):
    path = write(avro("string", ["1"] * 500 + ["x"], sync_interval=50), "a.avro")
    assert "a.avro, row 501: 'v' is 'x'" in refusal(path, integer_columns=["v"])


def test_text_that_is_not_utf8_is_refused(write):
    assert "UTF8" in refusal(write(avro("string", ["abcd"]).replace(b"abcd", b"ab\xff\xff"), "a.avro"))
