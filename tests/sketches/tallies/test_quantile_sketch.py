"""QuantileSketch against sorting."""

import datetime as dt
import math
import zlib
from bisect import bisect_left, bisect_right
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.utils.timestamp import Timestamp

from beam_sketches import CorruptSketchError, Estimate, IncompatibleSketchError, SketchOverflowError
from beam_sketches.sketches import QuantileSketch, _quantile, from_bytes
from beam_sketches.sketches._buckets import Distribution
from beam_sketches.sketches._tallies import pack_column

random = np.random.default_rng(0)
SIGNS = random.choice([-1, 1], 400)
EDGES = np.arange(-200, 200) / 8
VALUES = {
    "lognormal": (random.lognormal(0, 3, 400) * SIGNS).tolist(),
    "any float": np.ldexp(random.random(400) * SIGNS, random.integers(-1074, 1024, 400)).tolist(),
    "subnormal": (np.arange(-200, 200) * 5e-324).tolist(),
    "at edges": [*EDGES.tolist(), *np.nextafter(EDGES, 99).tolist(), *np.nextafter(EDGES, -99).tolist()],
    "extremes": [-math.inf, -1.7976931348623157e308, -0.0, 0, 0.0, 1.7976931348623157e308, math.inf],
    "integers": [sign * 2**bits + near for sign in (1, -1) for bits in range(63) for near in (-1, 0, 1)],
    "huge": [sign * base**power + 1 for sign in (1, -1) for base in (2, 10) for power in (64, 400, 2000)],
    "decimals": [Decimal(f"{sign}1e{power}") for sign in "+-" for power in (-2000, -400, -322, -1, 30, 400)],
}
SHARES = [n / 40 for n in range(41)]


def filled(values, weights=None, **parameters):
    sketch = QuantileSketch(**parameters)
    sketch.update(values, weights)
    return sketch


def one_by_one(values, **parameters):
    sketch = QuantileSketch(**parameters)
    for value in values:
        sketch.add(value)
    return sketch


def check_quantiles(sketch, values):
    ordered = sorted(Fraction(value) if isinstance(value, Decimal) else value for value in values)
    for fortieths, q in enumerate(SHARES):
        truth, estimate = ordered[max(-(-fortieths * len(values) // 40), 1) - 1], sketch.quantile(q)
        assert estimate.lower <= truth <= estimate.upper
        assert estimate.confidence == 1
        if estimate.exact:
            assert estimate.value == truth
        elif sketch.step:
            assert abs(Fraction(estimate.value) - Fraction(truth)) <= sketch.step * 0.5001
        else:
            assert abs(Fraction(estimate.value) / Fraction(truth) - 1) <= sketch.error
            assert not isinstance(truth, float) or abs(float(estimate) / truth - 1) <= sketch.error


@pytest.mark.parametrize("error", [0.6, 2**-6, 0.01, 1e-9])
@pytest.mark.parametrize("name", VALUES)
def test_every_quantile_is_within_the_error(name, error):
    sketch = filled(VALUES[name], error=error)
    check_quantiles(from_bytes(sketch.to_bytes()), VALUES[name])
    assert sketch == one_by_one(VALUES[name], error=error)


def test_the_check_catches_an_answer_from_a_bucket_s_edge(monkeypatch):
    quantile = Distribution.quantile
    monkeypatch.setattr(
        Distribution, "quantile", lambda *asked: (found := quantile(*asked))._replace(value=found.lower)
    )
    with pytest.raises(AssertionError):
        check_quantiles(filled(VALUES["lognormal"]), VALUES["lognormal"])


@pytest.mark.parametrize("step", [1, 0.125, 0.1, 7, 1e6])
@pytest.mark.parametrize("name", ["lognormal", "subnormal", "at edges"])
def test_with_a_step_every_quantile_is_within_half_of_it(name, step):
    sketch = filled(VALUES[name], step=step)
    check_quantiles(sketch, VALUES[name])
    assert sketch == one_by_one(VALUES[name], step=step)


def test_a_step_tells_integers_apart_that_floats_do_not():
    values = [2**62 + i for i in range(50)]
    assert filled(values, step=1).quantile(0.5) == Estimate(2**62 + 24, 2**62 + 24, 2**62 + 25, 1.0, False)
    check_quantiles(filled(np.array(values), step=10), values)


@pytest.mark.parametrize("parameters", [{}, {"error": 1e-9}, {"step": 1000}, {"step": 2.5}], ids=str)
def test_a_value_has_one_bucket_whatever_its_type(parameters):
    whole, cents = [*range(-130, 128), None], [Decimal(n) / 100 for n in range(-900, 900)]
    near = [Decimal(f"{n}.{'9' * 17}") for n in range(-9, 9)]
    wide = [Decimal(f"{sign}{n}.{digit * 24}") for sign in "+-" for n in (0, 1, 999) for digit in "09"]
    for values, kinds in [
        (whole, [pa.int16(), pa.float32(), pa.float64(), pa.decimal128(20, 9), pa.decimal256(60, 40)]),
        ([0, 1, 2**63 - 1, 2**63, 2**64 - 1], [pa.uint64(), pa.decimal128(20, 0)]),
        (VALUES["integers"], [pa.int64(), pa.decimal128(25, 2)]),
        (cents, [pa.decimal128(15, 2), pa.decimal128(38, 18)]),
        (near, [pa.decimal128(18, 17)]),
        (wide, [pa.decimal128(38, 24), pa.decimal256(76, 50)]),
        ([True, False, None], [pa.bool_()]),
    ]:
        expected = one_by_one(values, **parameters).to_bytes()
        assert filled(values, **parameters).to_bytes() == expected
        for kind in kinds:
            array = pa.array([values[0], *values], kind)[1:]
            for batch in (array, pa.chunked_array([array[2:], array[:2]]), array.dictionary_encode()):
                assert filled(batch, **parameters).to_bytes() == expected, kind


@pytest.mark.parametrize("parameters", [{"error": 1e-9}, {"step": 1}], ids=str)
def test_a_long_list_counts_as_its_values_do(parameters):
    noon, east = dt.datetime(2024, 3, 1, 12, 0, 0, 7), dt.timezone(dt.timedelta(hours=5, seconds=1))
    for values in [
        [noon, noon.replace(tzinfo=east), dt.datetime.min, dt.datetime.max.replace(tzinfo=east)],
        [dt.date.min, noon.date(), dt.date.max],
        [dt.timedelta(microseconds=-1), dt.timedelta(106_751_991)],
        [dt.timedelta.max, dt.timedelta.min, dt.timedelta(106_751_992)],
        [np.int64(2**53 + 1), -7],
        [np.float64(0.1), 2**53 + 1],
        [Decimal("0.25"), Decimal("-1.1"), Decimal("1e3"), Decimal("-0")],
        [Decimal("1e17"), Decimal("0.001")],
        [Decimal("NaN"), Decimal("-Infinity"), Decimal(1)],
        [Decimal("0e999999999"), Decimal(1)],
    ]:
        expected = filled(values, [60] * len(values), **parameters)
        assert filled([*values, None] * 30, [*[2] * len(values), 5] * 30, **parameters) == expected, values


def test_times_count_as_seconds():
    noon, seconds = dt.datetime(2024, 3, 1, 12, 0, 59, 999_999), 1_709_294_430
    for values, expected in [
        ([noon], seconds),
        ([noon.replace(hour=14, tzinfo=dt.timezone(dt.timedelta(hours=2)))], seconds),
        ([Timestamp(seconds), pd.Timestamp(noon), np.datetime64(noon), pd.NaT], seconds),
        (pa.array([noon, None], pa.timestamp("ns", "Asia/Tokyo")), seconds),
        (np.array([noon], "M8[ms]"), seconds),
        (pd.Series([noon, None]), seconds),
        ([noon.date()], seconds - 43_200),
        (pa.array([noon.date()], pa.date32()), seconds - 43_200),
        (pa.array([noon.date()], pa.date64()), seconds - 43_200),
        ([noon.time()], 43_230),
        (pa.array([noon.time()]), 43_230),
        ([dt.timedelta(microseconds=-1)], -30),
        (np.array([-1], "m8[ns]"), -30),
    ]:
        sketch = filled(values, step=dt.timedelta(minutes=1))
        assert sketch.quantile(0) == sketch.quantile(1) == (expected, expected - 30, expected + 30, 1, False)
    assert filled([noon], step=60).rank(noon + dt.timedelta(hours=1)).value == 1


@pytest.mark.parametrize("parameters", [{}, {"step": 1}], ids=str)
def test_nulls_and_nans_are_left_out(parameters):
    values, weights = [1.0, None, math.nan, 5.0] * 10, [1, 7, 9, 2] * 10
    expected = filled([1, 5], [10, 20], **parameters)
    for batch in (values, pa.array(values), pd.Series(values), [1, pd.NA, Decimal("NaN"), 5] * 10):
        assert filled(batch, weights, **parameters) == expected
    nothing = filled(pa.nulls(30), **parameters) + one_by_one([None, math.nan], **parameters)
    assert nothing.histogram(4) == []
    for ask in (nothing.quantile, nothing.rank):
        with pytest.raises(ValueError, match="empty"):
            ask(0.5)


def test_a_share_is_read_as_it_is_written():
    assert filled(range(1, 101), step=1).quantile(np.float64(0.07)).lower == 7
    sevenths = filled(range(1, 8), step=1)
    assert [sevenths.quantile(place / 7).lower for place in range(1, 8)] == list(range(1, 8))
    assert filled([1, 2], [2**59, 1], step=1).quantile(1).lower == 2


def test_a_count_below_zero_is_an_error_that_names_its_range():
    sketch = filled([1, 2, 1000], [1, 1, -2])
    for ask in (sketch.quantile, sketch.rank, sketch.histogram):
        with pytest.raises(ValueError, match="from 1000 up to 1008 have a net count of -2"):
            ask(1)
    with pytest.raises(ValueError, match="value 0 has a net count of -1"):
        (-filled([0])).quantile(0.5)
    assert from_bytes(sketch.to_bytes()) + filled([1000, 1000]) == filled([1, 2])


@pytest.mark.parametrize("name", ["lognormal", "at edges", "extremes", "huge"])
def test_ranks_and_histograms_hold_the_truth(name):
    values = sorted(VALUES[name])
    sketch, edges = filled(values), sorted({*values[::9], -5, 0, 0.3, values[-1]})
    for edge in [*edges, -math.inf, math.inf]:
        rank = sketch.rank(edge)
        assert rank.lower <= bisect_right(values, edge) / len(values) <= rank.upper
    assert sketch.rank(0).exact
    for lower, upper, count in sketch.histogram(edges)[:-1]:
        assert count.lower <= bisect_left(values, upper) - bisect_left(values, lower) <= count.upper
        assert count.lower <= count.value <= count.upper
    even = sketch.histogram(12)
    assert sum(count.value for *_, count in even) == len(values)
    for lower, upper, count in even:
        end = bisect_right(values, upper) if lower == upper else bisect_left(values, upper)
        assert count == (*[end - bisect_left(values, lower)] * 3, 1, True)


def test_a_histogram_has_the_bins_that_were_asked_for():
    sketch = filled(range(100), step=1)
    assert [(*span, int(count)) for *span, count in sketch.histogram(4)] == [
        (start, start + 25, 25) for start in range(0, 100, 25)
    ]
    assert [count[1:3] for *_, count in sketch.histogram([-5, 10, 20.5, 99])] == [
        (10, 10),
        (10, 11),
        (78, 80),
    ]
    assert [(*span, int(count)) for *span, count in filled([0, 0]).histogram(3)] == [(0, 0, 2)]


def test_the_state_stays_bounded(monkeypatch):
    assert len(filled(random.lognormal(0, 2, 300_000)).to_bytes()) < 2500
    monkeypatch.setattr(_quantile, "_MOST_BUCKETS", 1000)
    sketch = filled(range(1000), step=1)
    for change in (lambda: sketch.update(range(5000)), lambda: one_by_one(range(2001), step=1)):
        with pytest.raises(SketchOverflowError, match=r"more than 1,000 buckets\. Use a larger step="):
            change()
    assert sketch == filled(range(1000), step=1)


def test_bad_input_is_refused_and_changes_nothing():
    sketch = filled([1], step=1)
    for error, message, change in [
        (TypeError, "type str has no quantiles", lambda: sketch.update([*range(40_000), "1"])),
        (TypeError, "type str has no quantiles", lambda: sketch.update(pa.array(["1"]))),
        (TypeError, "input_batched=True", lambda: sketch.add(np.arange(3))),
        (TypeError, "type row", lambda: sketch.update(pa.table({"a": [1]}))),
        (ValueError, "larger step=", lambda: sketch.update(np.array([1, 1e19]))),
        (ValueError, "9,000 digits", lambda: sketch.add(Decimal("1e999999999"))),
        (ValueError, "9,000 digits", lambda: sketch.add(Decimal("1e-9001"))),
        (ValueError, "q must be", lambda: sketch.quantile(50)),
        (ValueError, "nan has no place", lambda: sketch.rank(math.nan)),
        (ValueError, "edges that ascend", lambda: sketch.histogram([2, 1])),
        (ValueError, "step must be", lambda: QuantileSketch(step=0)),
        (ValueError, "not both", lambda: QuantileSketch(0.05, step=1)),
        (IncompatibleSketchError, "step: 1.0 and None", lambda: sketch + QuantileSketch()),
    ]:
        with pytest.raises(error, match=message):
            change()
    assert sketch == filled([1], step=1)


def stored(counts, gaps, length=None):
    data = b"BSKT\1\x0e\x0a\0\0\0\0d" + np.float64(0.01).tobytes() + b"n"
    data += pack_column([length or len(counts)]) + pack_column(counts) + pack_column(gaps)
    return data + zlib.crc32(data).to_bytes(4, "little")


def test_the_bytes_are_as_documented():
    one = 2**15 * 64
    assert filled([-1, 0, 1.5], [3, -1, 2]).to_bytes() == stored([3, -1, 2], [1 - one, one - 1, one + 32])


@pytest.mark.parametrize(
    "parts",
    [
        ([0], [0]),
        ([1, 1], [0, 0]),
        ([1], [5]),
        ([1], [2**40]),
        ([1], [-(2**63)]),
        ([2**60], [0]),
        ([], [], 2**40),
    ],
)
def test_a_state_that_it_could_not_have_written_is_refused(parts):
    with pytest.raises(CorruptSketchError):
        from_bytes(stored(*parts))
