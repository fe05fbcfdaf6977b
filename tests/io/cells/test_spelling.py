"""A value has one spelling, in whatever type and at whatever depth, and two values never share one."""

import dataclasses
import datetime as dt
import enum
import json
import uuid
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from beam_sketches.io._cells import Reading, as_text, column_of, corrected_cells, kinds, values_as_text

ID = uuid.UUID("00112233-4455-4677-8899-aabbccddeeff")
COUNTS = pa.map_(pa.string(), pa.int64())
# A value, its type, its spelling, and whether version 1 had another.
CASES = [
    (-(2**63), pa.int64(), "-9223372036854775808", False),
    (2**64 - 1, pa.uint64(), "18446744073709551615", False),
    (-7, pa.int8(), "-7", False),
    (-0.0, pa.float64(), "0", False),
    (2.0**60, pa.float64(), str(2**60), False),
    (2.0**63, pa.float64(), str(2**63), True),
    (3e25, pa.float64(), "3" + "0" * 25, True),
    (-7.5e-9, pa.float64(), "-0.0000000075", True),
    (98765432109.5, pa.float64(), "98765432109.5", True),
    (0.1 + 0.2, pa.float64(), "0.30000000000000004", False),
    (0.3, pa.float32(), "0.3", False),
    (np.float16(0.1), pa.float16(), "0.0999755859375", True),
    (float("nan"), pa.float64(), "nan", False),
    (float("-inf"), pa.float32(), "-inf", False),
    (Decimal("-0.050"), pa.decimal128(9, 3), "-0.05", False),
    (Decimal("7e-30"), pa.decimal128(38, 35), "0." + "0" * 29 + "7", False),
    (Decimal(10**50), pa.decimal256(60, 2), "1" + "0" * 50, False),
    (Decimal("12e3"), pa.decimal128(5, -3), "12000", False),
    (False, pa.bool_(), "false", False),
    (dt.date(1, 2, 3), pa.date32(), "0001-02-03", False),
    (dt.date(1969, 12, 31), pa.date64(), "1969-12-31", False),
    (2**31 - 1, pa.date32(), "5881580-07-11", True),
    (-1, pa.timestamp("ns"), "1969-12-31T23:59:59.999999999", False),
    (1500, pa.timestamp("ms", "Asia/Tokyo"), "1970-01-01T00:00:01.5Z", False),
    (2**63 - 1, pa.timestamp("us"), "294247-01-10T04:00:54.775807", True),
    (3723, pa.time32("s"), "01:02:03", False),
    (86_400 * 10**6, pa.time64("us"), "24:00:00", True),
    (90, pa.duration("s"), "PT90S", True),
    (-90, pa.duration("ms"), "-PT0.09S", True),
    ((1, -2, 3), pa.month_day_nano_interval(), "P1M-2DT0.000000003S", True),
    ("naïve".encode(), pa.large_binary(), "naïve", False),
    (b"\xed\xa0\x80", pa.binary(3), "\\xeda080", False),
    (b"\\x00", pa.binary(), "\\x5c783030", True),
    (b"\\xyz", pa.binary(), "\\xyz", False),
    (ID.bytes, pa.uuid(), str(ID), False),
    ('say "\\\n\x01é', pa.string_view(), 'say "\\\n\x01é', False),
    ([("z", 1), ("a", None)], COUNTS, '{"a":null,"z":1}', True),
    ([(10, True), (9, False)], pa.map_(pa.int8(), pa.bool_()), '{"10":true,"9":false}', True),
    ([1, None], pa.list_(pa.int8(), 2), "[1,null]", False),
    ([], pa.large_list(pa.string()), "[]", False),
    ([0.3], pa.list_(pa.float32()), "[0.3]", True),
    ([1001], pa.list_(pa.timestamp("ns")), '["1970-01-01T00:00:00.000001001"]', True),
    ({"y": Decimal("2.50"), "x": None}, None, '{"x":null,"y":2.5}', True),
    ({"y": 2.5, "x": ["a"]}, None, '{"x":["a"],"y":2.5}', False),
]
if hasattr(pa, "json_"):
    CASES.append(('{"b": 1e2, "a": [1.50]}', pa.json_(), '{"a":[1.5],"b":100}', True))


def read(cells, kind, **options):
    return as_text(pa.array(cells, pa.string()), Reading(kind, null_words=True, **options)).to_pylist()


@pytest.mark.parametrize(("value", "kind", "text", "corrected"), CASES, ids=[case[2][:30] for case in CASES])
def test_a_value_at_any_depth_and_in_any_slice(value, kind, text, corrected):
    column = pa.array([value, None, value, value], kind)[1:3]
    assert as_text(column).to_pylist() == [None, text]
    assert as_text(pa.chunked_array([column[:0], column[:1]])).to_pylist() == [None]
    assert as_text(pa.DictionaryArray.from_arrays([1, None, 0], column)).to_pylist() == [text, None, None]
    assert corrected_cells(pa.table({"v": column}), "v") == corrected
    assert read([text], column.type) == [text]

    is_bare = kinds.family(column.type) in kinds.NUMBERS | kinds.NESTED | {kinds.Family.BOOLEAN}
    member = text if is_bare else json.dumps(text, ensure_ascii=False)
    nested = pa.StructArray.from_arrays([pa.ListArray.from_arrays([0, 2], column)], ["f"])
    assert as_text(nested).to_pylist() == [f'{{"f":[null,{member}]}}']
    as_json = text if kinds.family(column.type) in kinds.NESTED else json.dumps(text)
    assert read([f'{{ "f": [null, {as_json}] }}'], nested.type) == as_text(nested).to_pylist()


def test_unions_runs_and_views():
    parts = [pa.array([1.5, 2.0]), pa.array(["x"])]
    union = pa.UnionArray.from_dense(pa.array([0, 1, 0], pa.int8()), pa.array([0, 0, 1], pa.int32()), parts)
    assert as_text(union[1:]).to_pylist() == ["x", "2"]
    assert as_text(pa.ListArray.from_arrays([0, 3], union)).to_pylist() == ['[1.5,"x",2]']
    assert as_text(pa.RunEndEncodedArray.from_arrays([2, 3], parts[0])[1:]).to_pylist() == ["1.5", "2"]
    assert as_text(pa.ListViewArray.from_arrays([1, 0], [1, 2], parts[0])).to_pylist() == ["[2]", "[1.5,2]"]
    assert as_text(pa.array([{}, None], pa.struct([]))).to_pylist() == ["{}", None]


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.float16])
def test_every_float_is_read_back_from_any_faithful_print(dtype):
    values = np.frombuffer(np.random.default_rng(0).bytes(4000), dtype)
    values = values[np.isfinite(values)]
    spelt, kind = as_text(pa.array(values)).to_pylist(), pa.from_numpy_dtype(dtype)
    assert [dtype(text) for text in spelt] == list(values)
    for style in (str, lambda value: repr(float(value)), "{:.17g}".format, "{:.30e}".format):
        printed = [style(value if style is str else float(value)) for value in values]
        assert read(printed, kind) == spelt


@pytest.mark.parametrize(
    ("kind", "same", "others"),
    [
        (
            pa.int64(),
            {"7": ["7.0", " +7", "70e-1"], None: ["NA", "NaN", "null"]},
            ["007", "7.5", "0x7", "ann"],
        ),
        (
            pa.float64(),
            {"0.7": ["0.69999999999999996"], "inf": ["Infinity"]},
            ["0.70000000000000001", "1e+999"],
        ),
        (pa.float64(), {"nan": ["NaN"]}, ["9007199254740993", "1e-400"]),
        (pa.float32(), {"0.7": ["0.699999988079071"]}, ["33554433", "0.70000001"]),
        (pa.bool_(), {"true": ["T", "True", "1"], "false": ["f", "0"]}, ["2", "tru"]),
        (pa.date32(), {"2024-02-29": ["2024-02-29 00:00:00.0"]}, ["2023-02-29", "2024-02-29T00:00:01"]),
        (
            pa.timestamp("s", "UTC"),
            {
                "2024-01-01T00:30:00Z": [
                    "2024-01-01 00:30",
                    "2023-12-31T23:00:00.00-01:30",
                    "2024-01-01 00:30:00 UTC",
                ]
            },
            ["2024-01-01T00:30:00.000000000001Z", "2024-01-01T25:00:00Z"],
        ),
        (pa.time32("s"), {"07:05:00": ["7:05", "07:05:00.000"]}, ["07:05:00.1"]),
        (
            pa.duration("ms"),
            {
                "PT86401.5S": ["86401500", "1 day, 0:00:01.500000", "1 days 00:00:01.5", "P1DT0H0M1.50S"],
                "-PT5S": ["-5000", "-1 days +23:59:55", "-00:00:05", "P-1DT23H59M55S"],
            },
            ["P", "soon"],
        ),
        (pa.uuid(), {str(ID): [ID.hex.upper(), f"{{{ID}}}"]}, [ID.hex[1:]]),
        (pa.binary(), {"ab": ["\\x6162"], "\\xff": ["\\xFF"], "": ["\\x"]}, ["NA", "\\x6"]),
        (pa.null(), {None: ["NA"]}, ["ann"]),
        (COUNTS, {'{"a":1,"b":2}': ['[["b", "2"], ["a", 1.0]]', '{"b": 2, "a": 1}']}, ['[["a",1],2]', "{"]),
        (COUNTS, {'{"a":1}': ['[{"key": "a", "value": 1}]']}, ['[{"x":"a","y":1}]', '{"a":null}']),
        (
            pa.struct({"on": pa.date32(), "n": pa.float32()}),
            {'{"n":null,"on":"2024-01-01"}': ['{"on": "2024-01-01 00:00"}']},
            ['{"more":1,"n":null,"on":null}', "1.50"],
        ),
    ],
    ids=lambda it: str(it) if isinstance(it, pa.DataType) else "",
)
def test_text_is_read_as_a_type_only_if_nothing_is_lost(kind, same, others):
    cells = [cell for spellings in same.values() for cell in spellings]
    expected = [text for text, spellings in same.items() for _ in spellings]
    assert read([*cells, None, *others], kind) == [*expected, None, *others]


def test_rounding_cutting_and_folding_reach_every_depth():
    loosely = {"places": 1, "time_precision": "ms", "fold_text": True}
    row = {
        "n": [2.25, -0.04],
        "t": dt.time(1, 2, 3, 450_999),
        "d": dt.timedelta(microseconds=-9),
        "s": " A  ß",
    }
    expected = ['{"d":"PT0S","n":[2.3,0],"s":"a ss","t":"01:02:03.45"}']
    typed = pa.array([row])
    assert as_text(typed, Reading(**loosely)).to_pylist() == expected
    assert read(as_text(typed).to_pylist(), typed.type, **loosely) == expected
    times = ["2024-01-01 10:00:00.9+01:00", "10:00:00.5", "1.5"]
    assert read(times, None, time_precision="s") == ["2024-01-01 10:00:00+01:00", "10:00:00", "1.5"]
    assert set(read(["Caf\xe9 No", "cafe\u0301\xa0 no\n", "\uff23AF\xc9\tNO"], None, fold_text=True)) == {
        "café no"
    }


class Point(NamedTuple):
    x: int


@dataclasses.dataclass
class Box:
    corner: Point


def test_python_values_lose_nothing_in_one_column():
    naive = dt.datetime(2024, 1, 1)
    columns = [
        {2**70: str(2**70), 0.5: "0.5", True: "true", "x": "x", None: None, ID: str(ID)},
        {2**53 + 1: str(2**53 + 1), 1.5: "1.5"},
        {naive: "2024-01-01T00:00:00", naive.replace(tzinfo=dt.UTC): "2024-01-01T00:00:00Z"},
        {naive.date(): "2024-01-01", naive.replace(hour=1): "2024-01-01T01:00:00"},
        {pd.Timestamp(1): "1970-01-01T00:00:00.000000001", pd.NaT: None},
        {pd.Timedelta(1): "PT0.000000001S"},
        {Decimal("NaN"): "nan", Decimal("1.50"): "1.5"},
        {Decimal("-Infinity"): "-inf", Decimal("1e90"): "1e+90"},
        {dt.time(1, tzinfo=dt.UTC): "01:00:00+00:00"},
        {np.float32(0.1): "0.1", enum.Enum("Size", {"BIG": "big"}).BIG: "big"},
    ]
    for cells in columns:
        assert as_text(column_of(list(cells))).to_pylist() == list(cells.values())
    nested = [Box(Point(1)), {"a": (1, "b", 2.5)}, {}, {"a": None}]
    assert values_as_text(nested).to_pylist() == [
        '{"corner":{"x":1}}',
        '{"a":[1,"b",2.5]}',
        "{}",
        '{"a":null}',
    ]
    assert column_of([None, 1.5]).type == pa.float64()
    with pytest.raises(TypeError, match="object cannot be a cell"):
        column_of([object()])
