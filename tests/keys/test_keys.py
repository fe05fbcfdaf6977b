"""One value is one key, wherever it comes from."""

import dataclasses
import datetime as dt
import enum
import math
import struct
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

import apache_beam as beam
import mmh3
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from apache_beam.utils.timestamp import Duration, Timestamp
from google.protobuf import empty_pb2, struct_pb2, wrappers_pb2
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_sketches._kernels.objects import COUPON, ID, KIND
from beam_sketches._keys import as_batch, as_list, hasher_for, identify, identify_one, select
from beam_sketches.sketches import DistinctSketch, KeyId, RecoverySketch

seeded = settings(derandomize=True, max_examples=25, deadline=None, database=None)


class Point(NamedTuple):
    x: int
    y: str


class Colour(enum.StrEnum):
    RED = "red"


class Status(enum.Enum):
    OPEN = 1
    AJAR = 1
    SHUT = 2


class Right(enum.Flag):
    READ = 1
    WRITE = 2


@dataclasses.dataclass
class Visit:
    user: object
    note: str = dataclasses.field(default="", compare=False)


@dataclasses.dataclass(slots=True)
class Purchase:
    user: object


@dataclasses.dataclass
class Tagged(dict):
    tag: str = ""


def message(**fields):
    made = struct_pb2.Struct()
    made.update(fields)
    return made


NOON = dt.datetime(2024, 3, 1, 12, 0, 0, 250_000)
INSTANT = NOON.replace(tzinfo=dt.UTC)
# Each list is one key, and no two lists are.
KEYS = [
    [1, 1.0, True, np.int8(1), np.uint64(1), np.float16(1), np.True_, Decimal("1.00"), np.longdouble(1)],
    [0, 0.0, -0.0, False, Decimal("-0E+30")],
    [-1, np.int64(-1), Decimal(-1)],
    [2**64 - 1, np.uint64(2**64 - 1), Decimal(2**64 - 1)],
    [2**63, 2.0**63],
    [-(2**63), -(2.0**63)],
    [2**64, 2.0**64, Decimal(2**64)],
    [2**64 + 1],
    [10**30, Decimal("1E+30")],
    [1e30, int(1e30)],
    [7**500, Decimal(7**500)],
    [Decimal("1E+999999999")],
    [0.5, Decimal("0.50"), np.float32(0.5)],
    [0.1, Decimal(0.1)],  # noqa: RUF032
    [Decimal("0.1"), Decimal("0.100")],
    [
        math.nan,
        -math.nan,
        np.float32("nan"),
        Decimal("NaN"),
        Decimal("sNaN"),
        struct.unpack("d", b"\xff" * 8)[0],
    ],
    [math.inf, Decimal("Infinity")],
    ["1", np.str_("1")],
    [b"1", bytearray(b"1"), memoryview(b"1")],
    ["red", Colour.RED],
    ["\ud800"],
    [""],
    [b""],
    [None, pd.NA, pd.NaT, np.datetime64("NaT"), pa.scalar(None, pa.int8())],
    [(), []],
    [{}, Tagged()],
    [(None,)],
    [("a", "bc")],
    [("ab", "c")],
    [(1, "a"), [1.0, "a"], Point(1, "a"), beam.Row(x=1, y="a")],
    [("a", 1)],
    [((1,), "a")],
    [{"x": 1, "y": "a"}, {"y": "a", "x": True}],
    [{"x": "y"}],
    [{"y": "x"}],
    [dt.date(2024, 3, 1), np.datetime64("2024-03-01"), np.datetime64("2024-03")],
    [dt.datetime(2024, 3, 1), np.datetime64("2024-03-01T00")],
    [NOON, pd.Timestamp(NOON), np.datetime64(NOON, "ms"), np.datetime64(NOON, "ns")],
    [pd.Timestamp(NOON) + pd.Timedelta(1), np.datetime64(NOON, "ns") + 1],
    [INSTANT, INSTANT.astimezone(ZoneInfo("Asia/Kathmandu")), pd.Timestamp(INSTANT).tz_convert("US/Eastern")],
    [dt.datetime(1969, 12, 31, 23, 59, 58, 500_000, dt.UTC), Timestamp(-1.5)],
    [dt.timedelta(seconds=-1.5), Duration(-1.5), np.timedelta64(-1500, "ms"), pd.Timedelta("-1.5s")],
    [pd.Timedelta(-1), np.timedelta64(-1, "ns"), pa.scalar(-1, pa.duration("ns"))],
    [dt.timedelta(0)],
    [dt.timedelta(14), np.timedelta64(2, "W")],
    [Status.OPEN, Status.AJAR],
    [Status.SHUT],
    ["OPEN"],
    [Right.READ],
    [Right.READ | Right.WRITE, Right(3)],
    [Right(0)],
    [Visit(1), Visit(1.0, "not compared")],
    [Visit(Status.OPEN)],
    [Purchase(1)],
    [{"user": 1}],
    [wrappers_pb2.Int64Value(value=1)],
    [wrappers_pb2.Int32Value(value=1)],
    [message(a=[1], b="x"), message(b="x", a=[1])],
    [message(a=[1, 1], b="x")],
    [empty_pb2.Empty()],
    # A field that the schema lacks, and one inside a group.
    [empty_pb2.Empty.FromString(b"\x08\x01")],
    [empty_pb2.Empty.FromString(b"\x0b\x08\x01\x0c")],
    [dt.time(12)],
    [dt.time(12, tzinfo=dt.UTC), dt.time(13, tzinfo=dt.timezone(dt.timedelta(hours=1)))],
    [dt.time(0, tzinfo=dt.timezone(dt.timedelta(hours=5)))],
    [UUID(int=5)],
    [UUID(int=5).bytes],
]


@pytest.mark.parametrize("mode", [ID, COUPON])
def test_equal_values_are_one_key_and_others_are_not(mode):
    words = [set(hasher_for(9001, mode)(equal).tolist()) for equal in KEYS]
    assert [equal for equal, found in zip(KEYS, words, strict=True) if len(found) > 1] == []
    assert not any(a & b for a, b in combinations(words, 2))


@pytest.mark.skipif(not hasattr(Timestamp, "nanos"), reason="this Beam has no nanoseconds")
def test_beams_timestamp_keeps_its_nanoseconds():
    assert identify_one(Timestamp(5, 7, precision=9), 1) == identify_one(
        pd.Timestamp(5 * 10**9 + 7, tz="UTC"), 1
    )


def test_only_a_distinct_sketch_confuses_an_integer_with_its_eight_bytes():
    text, number = "abcdefgh", int.from_bytes(b"abcdefgh", "little")
    assert len(set(hasher_for(9001, COUPON)([text, number]).tolist())) == 1
    assert len(set(identify([text, number], 9001).tolist())) == 2
    assert len(set(hasher_for(9001, COUPON)([(text,), (number,)]).tolist())) == 2


@pytest.mark.parametrize("size", [*range(35), 100, 1000])
def test_the_hash_is_murmur3(size):
    text = "".join(chr(33 + (7 * i) % 90) for i in range(size))
    first, second = mmh3.hash64(text, 9001, signed=False)
    for batch in ([text], pa.array([text] * 300)):
        assert identify(batch, 9001)[0] == first
        assert hasher_for(9001, COUPON)(batch)[0] == (first << 6) % 2**64 + 64 - second.bit_length()


@pytest.mark.parametrize("seed", range(17))
def test_seeds_equal_to_a_key_length_are_not_weak(seed):
    for keys in (np.arange(4000), [f"{i:0{min(max(seed, 4), 8)}}" for i in range(4000)]):
        odd_registers = (hasher_for(seed, COUPON)(as_batch(keys)) >> 6 & 1).mean()
        assert abs(odd_registers - 0.5) < 5 * 0.5 / math.sqrt(4000)


def decimals(precision, scale):
    digits = st.one_of(st.integers(-(10**precision) + 1, 10**precision - 1), st.integers(-99, 99))
    round_numbers = st.builds(lambda n, z: n * 5**z % 10**precision, st.integers(0, 4096), st.integers(0, 30))
    return st.one_of(digits, round_numbers).map(lambda n: Decimal(f"{n}E{-scale}"))


times = st.datetimes(dt.datetime(1700, 1, 1), dt.datetime(2200, 1, 1))
whole_seconds = times.map(lambda time: time.replace(microsecond=0))
texts = st.text(max_size=40)
ARROW = [
    *[
        (pa.type_for_alias(f"int{n}"), st.integers(-(2 ** (n - 1)), 2 ** (n - 1) - 1))
        for n in (8, 16, 32, 64)
    ],
    *[(pa.type_for_alias(f"uint{n}"), st.integers(0, 2**n - 1)) for n in (8, 16, 32, 64)],
    (pa.bool_(), st.booleans()),
    (pa.null(), st.none()),
    (pa.float16(), st.floats(width=16).map(np.float16)),
    (pa.float32(), st.floats(width=32)),
    (pa.float64(), st.one_of(st.floats(), st.sampled_from([2.0**63, -(2.0**63), 2.0**64, -0.0]))),
    *[(kind, texts) for kind in (pa.string(), pa.large_string(), pa.string_view())],
    *[(kind, st.binary(max_size=300)) for kind in (pa.binary(), pa.large_binary(), pa.binary_view())],
    (pa.binary(3), st.binary(min_size=3, max_size=3)),
    *[
        (pa.decimal128(p, s), decimals(p, s))
        for p, s in [(10, 2), (19, 0), (38, 0), (38, 18), (30, 30), (12, -9)]
    ],
    (pa.decimal256(60, 5), decimals(60, 5)),
    *[(kind, st.dates()) for kind in (pa.date32(), pa.date64())],
    *[(pa.time64(unit), st.times()) for unit in ("us", "ns")],
    *[(pa.time32(unit), whole_seconds.map(dt.datetime.time)) for unit in ("s", "ms")],
    *[(pa.timestamp(unit), whole_seconds) for unit in ("s", "ms")],
    *[(pa.timestamp(unit), times) for unit in ("us", "ns")],
    (pa.timestamp("ns", "Asia/Tokyo"), times.map(lambda time: time.replace(tzinfo=dt.UTC))),
    *[
        (kind(pa.int32()), st.lists(st.none() | st.integers(0, 9)))
        for kind in (pa.list_, pa.large_list, pa.list_view)
    ],
    (pa.list_(pa.string(), 2), st.tuples(texts, texts)),
    (pa.list_(pa.list_(pa.float64())), st.lists(st.lists(st.floats(), max_size=3), max_size=3)),
    (
        pa.struct({"a": pa.int8(), "b": pa.string()}),
        st.fixed_dictionaries({"b": texts, "a": st.integers(0, 5)}),
    ),
    (pa.map_(pa.string(), pa.int64()), st.dictionaries(texts, st.integers(0, 5), max_size=3)),
    (
        pa.list_(pa.map_(pa.int8(), pa.string())),
        st.lists(st.dictionaries(st.integers(0, 5), texts), max_size=2),
    ),
    (pa.dictionary(pa.int8(), pa.string()), st.sampled_from(["a", "b", ""])),
]


def assert_agree(batch, values):
    for mode in (ID, COUPON, KIND):
        hasher = hasher_for(9001, mode)
        assert hasher(as_batch(batch)).tolist() == hasher(list(values)).tolist()


@pytest.mark.parametrize(("kind", "strategy"), ARROW, ids=[str(kind) for kind, _ in ARROW])
@seeded
@given(data=st.data())
def test_arrow_agrees_with_python(kind, strategy, data):
    values = data.draw(st.lists(st.one_of(strategy, strategy, st.none()), min_size=3, max_size=12))
    array, cut = pa.array(values, kind), data.draw(st.integers(0, len(values)))
    assert_agree(array, values)
    assert_agree(array, as_list(array))
    assert_agree(array[cut:], values[cut:])
    assert_agree(pa.chunked_array([array[:cut], array[cut:]]), values)
    assert_agree(pa.table({"column": array}), [{"column": value} for value in values])


def test_arrow_encodings_agree():
    values = ["a", "a", None, "b"]
    assert_agree(pc.run_end_encode(pa.array(values))[1:], values[1:])
    assert_agree(pa.array(values).dictionary_encode(null_encoding="encode"), values)
    assert_agree(pa.array([UUID(int=5).bytes, None], pa.uuid()), [UUID(int=5), None])
    unaligned = pa.py_buffer(b"\0" + np.arange(3).tobytes())[1:]
    assert_agree(pa.Array.from_buffers(pa.int64(), 3, [None, unaligned]), [0, 1, 2])


@pytest.mark.parametrize(
    ("batch", "values"),
    [
        (np.arange(10, dtype=">i2")[::3], [0, 3, 6, 9]),
        (np.array([0.5, np.nan, -0.0], np.float32), [0.5, math.nan, 0]),
        (np.array([True, False]), [1, 0]),
        (np.array(["a", "b\0c"]), ["a", "b\0c"]),
        (np.array([b"a", b"b\0c"]), [b"a", b"b\0c"]),
        (np.array([1, "a", None], object), [1, "a", None]),
        (np.array(["2024-03-01", "NaT"], "M8[D]"), [dt.date(2024, 3, 1), None]),
        (np.array([NOON, "NaT"], "M8[ns]"), [NOON, None]),
        (np.array(["2024-03-01T12:00"], "M8[m]"), [NOON.replace(microsecond=0)]),
        (np.array([-1, "NaT"], "m8[D]"), [dt.timedelta(-1), None]),
        (pd.Series([dt.timedelta(microseconds=-7), None]), [dt.timedelta(microseconds=-7), None]),
        (pa.array([-1500, None], pa.duration("ms")), [dt.timedelta(seconds=-1.5), None]),
        (np.ma.array([1, 2], mask=[True, False]), [None, 2]),
        (np.arange(4).reshape(2, 2), [(0, 1), (2, 3)]),
        (np.array([(1, "a")], [("x", "i4"), ("y", "U1")]), [Point(1, "a")]),
        (range(5, -5, -4), [5, 1, -3]),
        (range(2**63 - 1, 2**63 + 1), [2**63 - 1, 2**63]),
        ({3}, [3]),
        (pd.Series([1.5, math.nan]), [1.5, math.nan]),
        (pd.Series([2**62 + 1, None], dtype="Int64"), [2**62 + 1, None]),
        (pd.Series(["a", None], dtype="string"), ["a", None]),
        (pd.Series(["a", None, "a"], dtype="category"), ["a", None, "a"]),
        (pd.Series(["a", 1, None], dtype="category"), ["a", 1, None]),
        (pd.Series([INSTANT, None]).dt.tz_convert("Asia/Tokyo"), [INSTANT, None]),
        (pd.Series([NOON, None]), [NOON, None]),
        (pd.Index([3, 4]), [3, 4]),
        (pd.MultiIndex.from_tuples([(1, "a")]), [(1, "a")]),
        (pd.DataFrame({"x": [1], "y": ["a"]}), [{"y": "a", "x": 1}]),
        (select(pd.DataFrame({"y": ["a"], "x": [1]}), ["x", "y"]), [(1, "a")]),
        (select(pa.record_batch({"y": ["a"], "x": [1]}), ["x", "y"]), [(1, "a")]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_numpy_and_pandas_agree_with_python(batch, values):
    assert_agree(batch, values)


@pytest.mark.parametrize(
    ("batch", "name"),
    [
        ([{1}], "set"),
        ([(1, [Fraction(1, 2)])], "fractions.Fraction"),
        ([1j], "complex"),
        ([np.timedelta64(1, "M")], "timedelta64"),
        ([Visit], "type"),
        ([np.arange(2)], "numpy.ndarray"),
        (np.array([1], "m8[Y]"), "timedelta64"),
        (pa.array([(1, 2, 3)], pa.month_day_nano_interval()), "interval"),
        (pd.Series(pd.period_range("2024", periods=2, freq="D")), "period"),
    ],
)
def test_other_types_are_refused_by_name(batch, name):
    with pytest.raises(TypeError, match=f"{name}.*key="):
        DistinctSketch().update(batch)


def test_nesting_is_limited():
    key = 1
    for _ in range(64):
        key = [key]
    identify_one(key, 9001)
    loop = {}
    loop["self"] = loop
    for deeper in ([key], loop):
        with pytest.raises(ValueError, match="nested more than 64"):
            identify_one(deeper, 9001)


@pytest.mark.parametrize("equal", KEYS, ids=lambda equal: repr(equal[0])[:30])
def test_a_sketch_gives_back_the_key_or_an_id_that_matches_it(equal):
    carrying, bare = RecoverySketch(5, key_bytes=400), RecoverySketch(5)
    for sketch in (carrying, bare):
        sketch.update(equal)
        sketch.add(equal[-1])
    ((key, count),) = carrying._named(carrying._table())
    assert not isinstance(key, KeyId)
    assert (identify_one(key, 1), count) == (identify_one(equal[0], 1), len(equal) + 1)
    ((name, _),) = bare._named(bare._table())
    if isinstance(key, int) and -(2**63) <= key < 2**64:
        assert name == key
    else:
        assert name.matches(equal[0]) and not name.matches("another")


def test_a_key_longer_than_key_bytes_is_refused():
    sketch = RecoverySketch(5, key_bytes=4)
    sketch.update(pa.array(["four", "éé"]))
    with pytest.raises(ValueError, match="'fiver' takes 5 bytes, but key_bytes is 4"):
        sketch.update(pa.array(["ok", "fiver"]))
    assert sketch.recover() == {"four": 1, "éé": 1}
