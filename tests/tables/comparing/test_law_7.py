"""A value is the same in every format, and two values are never the same."""

import datetime as dt
import json
import uuid
from decimal import Decimal
from itertools import count
from random import Random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.io import column_of
from beam_sketches.io._formats import Tally
from beam_sketches.tables._comparing import Request
from beam_sketches.tables._comparing.plan import plan_for_tables
from beam_sketches.tables._comparing.shapes import Shape
from tests.io.reading import dataset
from tests.support.random_tables import LEAVES, Struct, random_type, write

FORMATS = ["parquet", "arrow", "avro", "orc", "jsonl", "csv"]


def opened(path):
    """As the commands open it."""
    data = dataset(path, as_stored=True, partitions=True)
    return Shape.of_files(data), [table for piece in data.pieces(1) for table in data.read(*piece, Tally())]


def differing(*sides, **options):
    """The signed count of each row that differs."""
    request = Request(**options)
    plan = plan_for_tables(request, *(shape for shape, _ in sides))
    assert not plan.only_left and not plan.only_right
    sketches = [request.blank_sketch() for _ in sides]
    for side, (_, tables) in enumerate(sides):
        for table in tables:
            plan.spellers[side].sketch(table, sketches[side], set())
    draft = (sketches[0] - sketches[1]).draft()[1]
    assert draft.complete
    return [row.count for row in draft.rows.values()]


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(it, marks=pytest.mark.slow) for it in range(2, 60))]
)
def test_a_random_table_equals_itself_in_every_format_until_any_cell_changes(seed, tmp_path):
    rng = Random(seed)
    types = [*LEAVES, *(random_type(rng, 3) for _ in range(8))]
    columns = Struct({f"c{number}": kind for number, kind in enumerate(types)})
    rows = [columns.row(rng) for _ in range(2 * len(types))]
    # Each row has one cell changed, and two rows do for each column.
    changed = [
        {**row, name: columns.fields[name].changed(row[name], rng)}
        for row, name in zip(rows, [*columns.fields] * 2, strict=True)
    ]
    source = opened(write(tmp_path / "source.parquet", columns, rows, rng))
    for form in FORMATS:
        assert differing(source, opened(write(tmp_path / f"copy.{form}", columns, rows, rng))) == [], form
        damaged = opened(write(tmp_path / f"damaged.{form}", columns, changed, rng))
        assert len(differing(damaged, source)) == 2 * len(rows), form


@pytest.fixture
def table(tmp_path):
    """A table of one column of interest: Parquet from an array, JSON Lines from bytes, CSV from text."""
    numbers = count()

    def make(cells):
        path = tmp_path / str(next(numbers))
        if isinstance(cells, pa.Array):
            pq.write_table(
                pa.table({"n": range(len(cells)), "v": cells}), path := path.with_suffix(".parquet")
            )
        elif isinstance(cells, bytes):
            (path := path.with_suffix(".jsonl")).write_bytes(b'{"n": 0, "v": %s}\n' % cells)
        else:
            (path := path.with_suffix(".csv")).write_text('n,v\n0,"{}"\n'.format(cells.replace('"', '""')))
        return opened(path)

    return make


def one(value, kind=None):
    return pa.array([value], kind)


ID, NAN, DAY = uuid.UUID(int=0xABCDEF << 100), float("nan"), dt.datetime(2020, 5, 17)
SINGLES, PAIRS = pa.list_(pa.float32()), pa.map_(pa.string(), pa.float64())
FAITHFUL = [
    (one(0.3, pa.float32()), one(0.3, pa.float32()).cast(pa.float64())),
    (one([0.3], SINGLES), one([0.3], SINGLES).cast(pa.list_(pa.float64()))),
    (one(Decimal(10**23)), one(1e23)),
    (one(2**63, pa.uint64()), one(2.0**63)),
    (one(Decimal("123456789012.50")), one(123456789012.5)),
    (one(DAY.date()), one(DAY, pa.timestamp("ns"))),
    (one(2, pa.duration("ms")), one(2_000_000, pa.duration("ns"))),
    (one(True), one(1, pa.int8())),
    (one(ID.bytes, pa.uuid()), one(ID.bytes, pa.binary(16))),
    (one(ID.bytes, pa.binary(16)), str(ID)),
    (one("\\xff"), one(b"\\xff")),
    (one([("a", 1), ("b", 2)], PAIRS), one({"b": 2, "a": 1})),
    (one([("a", 1)], PAIRS), one([{"key": "a", "value": 1}])),
    (one({"a": 1, "b": None}), b'{"a": 1e0}'),
    (b'{"b": [1.0], "a": 2}', '{"a":2,  "b":[1]}'),
    (b"2.50e-1", "0.25"),
    (b"-Infinity", one(-float("inf"))),
    (one(NAN), b"NaN"),
    (one(NAN), "NaN"),
    (one(None, pa.float64()), "NaN"),  # Arrow and pandas read it so
    (one(None), "NA"),
]
if hasattr(pa, "json_"):
    FAITHFUL.append((one('{"b": 1.0, "a": 2}', pa.json_()), '{"a":2,  "b":1}'))
DAMAGED = [
    (one(0.3), one(0.3, pa.float32())),
    (one([0.3]), one([0.3], SINGLES)),
    (one("NA"), one(None)),
    (one(""), one(None, pa.int64())),
    (b'"NA"', one(None, pa.int64())),
    ('["NA"]', one([None], pa.list_(pa.int64()))),
    (b"true", b"1"),
    (b'"1.50"', b"1.5"),
    (one(2**53 + 1), one(2.0**53)),
    (one(1152921504606847000), one(2.0**60)),
    (one(Decimal("0.1000000000000000001")), one(0.1)),
    (b"0.1", b"0.10000000000000001"),
    (b"[1]", b'["1"]'),
    (b'{"a": null}', b"{}"),
    (one([("a", None)], PAIRS), one([], PAIRS)),
    (one(NAN), one(None, pa.float64())),
    (one(None, pa.float64()), b"NaN"),
    (one(""), one(None, pa.string())),
    (one(["a,b"]), one(["a", "b"])),
    (one(["null"]), one([None], pa.list_(pa.string()))),
    (one("\\xff"), one(b"\xff")),
    (one(DAY), one(DAY, pa.timestamp("us", "UTC"))),
    (one(DAY.date()), one(DAY.replace(microsecond=1))),
    (one(DAY, pa.timestamp("ms")), "2020-05-17 00:00:00.0001"),
    (one(7), "007"),
    (one(True), one(2)),
    (one(None), "0"),
    ("a b", "A b"),
]


@pytest.mark.parametrize(("left", "right"), FAITHFUL, ids=range(len(FAITHFUL)))
def test_what_was_stored_without_loss_is_equal(table, left, right):
    assert differing(table(left), table(right)) == differing(table(right), table(left)) == []


@pytest.mark.parametrize(("left", "right"), DAMAGED, ids=range(len(DAMAGED)))
def test_a_loss_is_a_difference(table, left, right):
    assert len(differing(table(left), table(right))) == len(differing(table(right), table(left))) == 2


def test_the_type_of_a_column_is_that_of_all_its_files(tmp_path):
    (tmp_path / "parts").mkdir()
    for number, cell in enumerate([one(None), one(3), one(0.3, pa.float32())]):
        pq.write_table(pa.table({"n": [number], "v": cell}), tmp_path / "parts" / f"{number}.parquet")
    (tmp_path / "all.csv").write_text("n,v\n0,NA\n1,3.0\n2,0.300000012\n")
    assert differing(opened(tmp_path / "parts"), opened(tmp_path / "all.csv")) == []


def test_int96_cannot_say_whether_it_has_a_zone(table, tmp_path):
    instant = one(DAY, pa.timestamp("us", "UTC"))
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    pq.write_table(pa.table({"n": [0], "v": instant}), tmp_path / "spark.parquet", **options)
    spark = opened(tmp_path / "spark.parquet")
    for other in map(table, [instant, one(DAY)]):
        assert differing(spark, other) == differing(other, spark) == []


def test_json_values_that_became_strings_are_a_change_of_type(table):
    plan = plan_for_tables(Request(), table(b"7")[0], table(b'"7"')[0])
    assert plan.types == {"v": ("number", "string")}


def test_python_values_have_a_nested_type_only_if_it_loses_nothing():
    assert column_of([[1], None, []]).type == pa.list_(pa.int64())
    assert column_of([{"a": 1}, {"b": 2}]).to_pylist() == ['{"a":1}', '{"b":2}']
    assert column_of([[2**53 + 1, 0.5]]).to_pylist() == ["[9007199254740993,0.5]"]


def test_columns_of_one_type_are_equal_by_value_though_they_are_not_spelt():
    def side(*columns):
        table, shape = pa.table(list(columns), list("abcde")), Shape("side")
        shape.add((field.name, [field.type]) for field in table.schema)
        return shape, [table]

    cents, days = pa.array([Decimal("1.50"), None]), pa.array([DAY.date(), None])
    plain = [pa.array([0.0, NAN]), cents, days, pa.array([7, 7]), pa.array([True, None])]
    stored_otherwise = [
        pa.array([-0.0, -NAN]),
        pa.concat_arrays([cents, cents])[2:],
        days.dictionary_encode(),
        pa.RunEndEncodedArray.from_arrays([2], [7]),
        plain[-1],
    ]
    assert differing(side(*plain), side(*stored_otherwise)) == []
    for place, column in enumerate(plain):
        other = pa.nulls(2, column.type)
        assert differing(side(*plain), side(*plain[:place], other, *plain[place + 1 :]))


def test_options_mean_the_same_in_every_format(table):
    options = {"round": {"V": 1}, "time_precision": "s", "fold_text": True}
    typed = one({"x": 0.25, "At": DAY.replace(microsecond=999_999), "who": "ANN  Lee"})
    text = json.dumps({"x": 0.34, "At": "2020-05-17 00:00:00.5", "who": " ann lee"})
    for other in (text, text.encode()):
        assert differing(table(typed), table(other), **options) == []
        for option in options:
            fewer = {name: value for name, value in options.items() if name != option}
            assert len(differing(table(typed), table(other), **fewer)) == 2
    assert differing(table(b"[0.25]"), table(b"[0.34]"), **options) == []
    assert differing(table("[0.25]"), table("[0.34]"), **options) == []
    assert differing(table("0.25"), table("0.340"), **options) == []
    assert len(differing(table("0.249"), table("0.251"), **options)) == 2
