"""Quantiles against sorting."""

import datetime as dt
import math
from decimal import Decimal
from fractions import Fraction

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches._keys import amounts_of, as_batch
from beam_sketches.transforms._order_statistics import ROOMS, start_searches
from beam_sketches.transforms._order_statistics.census import Census
from beam_sketches.transforms._order_statistics.search import advanced
from tests.support.pipelines import apply, run, source
from tests.support.shuffles import shuffled_bytes

RANKS = [0, 0.25, 0.5, 0.99, 1]
random = np.random.default_rng(0)
ROWS = [
    {"shop": "ab"[row % 2], "ms": None if row % 50 == 0 else ms, "sign": 1}
    for row, ms in enumerate(random.lognormal(3, 1, 300).tolist())
]
CHANGES = ROWS + [{**row, "sign": -1} for row in ROWS[:180]]


def by_sorting(values, ranks=RANKS):
    ordered = sorted(value for value in values if value is not None)
    return [ordered[max(math.ceil(Fraction(str(rank)) * len(ordered)), 1) - 1] for rank in ranks]


def exactly(values):
    return [bs.Estimate(value, value, value, 1, True) for value in values]


def check(estimates, rows):
    for estimate, truth in zip(estimates, by_sorting(row["ms"] for row in rows), strict=True):
        assert estimate.lower <= truth <= estimate.upper
        assert abs(estimate.value / truth - 1) <= 0.01


def test_every_form_of_input_gives_the_quantiles_of_what_is_left():
    table, by_shop = pa.Table.from_pylist(CHANGES), {"key": "ms", "group_by": "shop", "weight": "sign"}

    def build(pipeline):
        rows, tables = source(pipeline, CHANGES), source(pipeline, [table[:99], table[99:]], "Tables")
        pairs = rows | beam.Map(lambda row: (row["ms"], row["sign"]))
        return {
            "values": source(pipeline, [row["ms"] for row in ROWS], "Values") | bs.Quantiles(RANKS),
            "pairs": pairs | "pairs" >> bs.Quantiles.Globally(RANKS, weighted=True, skip_nulls=True),
            "rows": rows | "rows" >> bs.Quantiles.PerKey(RANKS, **by_shop),
            "tables": tables | "tables" >> bs.Quantiles.PerKey(RANKS, input_batched=True, **by_shop),
            "exact": rows | "exact" >> bs.Quantiles.PerKey(RANKS, exact=True, **by_shop),
            "nothing": source(pipeline, [None, math.nan], "Nulls") | "nothing" >> bs.Quantiles([0.5]),
        }

    found = run(build, "--runtime_type_check")
    check(*found["values"], ROWS)
    check(*found["pairs"], ROWS[180:])
    assert dict(found["rows"]) == dict(found["tables"])
    for shop in "ab":
        left = [row for row in ROWS[180:] if row["shop"] == shop]
        check(dict(found["rows"])[shop], left)
        assert dict(found["exact"])[shop] == exactly(by_sorting(row["ms"] for row in left))
    [[nothing]] = found["nothing"]
    assert all(map(math.isnan, nothing[:3])) and not nothing.exact


def searched(values, weights=None, rooms=ROOMS, seen_again=None, **parameters):
    """The looks without Beam, each of which merges three bundles."""
    sketch = bs.QuantileSketch(**parameters)
    sketch.update(values, weights)
    searches, values = start_searches(RANKS, sketch), values if seen_again is None else seen_again
    counts = np.ones(len(values), np.int64) if weights is None else np.array(weights)
    cuts = [slice(0, 9), slice(9, len(values) // 2), slice(max(9, len(values) // 2), None)]
    bundles = [amounts for cut in cuts for amounts in amounts_of(as_batch(values[cut]), counts[cut])]

    def look(stretch, room):
        total = Census(stretch, room)
        for part in map(stretch.part_of, bundles):
            if len(part.digits):
                census = Census(stretch, room)
                census.add(part)
                total.merge(census)
        return total

    for room in rooms:
        searches = [advanced(search, search.stretch and look(search.stretch, room)) for search in searches]
    return [search.estimate for search in searches]


NEAR = random.permutation(1200).tolist()
CROWDED = {
    "floats": (1 + random.random(1200) / 1000).tolist(),
    "neighbouring floats": [-1 - n * 2.0**-52 for n in NEAR],
    "subnormals": [(2**30 + n) * 5e-324 for n in NEAR],
    "the largest floats": [1.7976931348623157e308 - n * 2.0**971 for n in NEAR],
    "integers beyond floats": [2**63 - 1 - n for n in NEAR],
    "crowds within crowds": [2**62 + (n % 300 << n // 300 * 14) for n in NEAR],
    "integers beyond 64 bits": [10**40 + n for n in NEAR],
    "decimals": [Decimal(f"7.{n:030}") for n in NEAR],
    "mixed types": [[2**40 + n, 2**40 + n + 0.5, 2**40 + n + Decimal("0.1")][n % 3] for n in NEAR],
    "extremes": [-math.inf, 0, 0, 0, None, math.inf],
}


@pytest.mark.parametrize("name", CROWDED)
def test_the_looks_find_the_value_itself(name):
    assert searched(CROWDED[name]) == exactly(by_sorting(CROWDED[name]))


def test_the_looks_read_arrow_decimals_and_times():
    prices, moments = [Decimal(f"500.{n:04}") for n in NEAR], [1_700_000_000 * 10**9 + n for n in NEAR]
    assert searched(pa.array(prices)) == exactly(by_sorting(prices))
    times = pa.array(moments, pa.timestamp("ns"))
    seconds = [Decimal(moment).scaleb(-9) for moment in by_sorting(moments)]
    assert searched(times, step=dt.timedelta(hours=1)) == searched(times) == exactly(seconds)


def test_looks_that_cannot_finish_give_bounds():
    values = CROWDED["floats"]
    for estimates in (searched(values, rooms=[4]), searched(values, seen_again=values[1:])):
        for estimate, truth in zip(estimates, by_sorting(values), strict=True):
            assert estimate.lower <= truth <= estimate.upper and not estimate.exact


def test_a_look_finds_a_delete_that_its_bucket_hid():
    with pytest.raises(ValueError, match="the value 1001 has a net count of -1"):
        searched([1000, 1001], [2, -1])
    with pytest.raises(ValueError, match=r"from 1 up to 1\.015625 have a net count below zero"):
        searched([*CROWDED["floats"], 1.01], [1] * 1200 + [-1])


def test_exact_quantiles_shuffle_little_of_the_data():
    values = 1 + random.random(400_000) / 1000
    exact = bs.Quantiles([0.5], exact=True, input_batched=True)
    with shuffled_bytes() as sizes:
        assert apply(exact, np.split(values, 4)) == [exactly([np.sort(values)[199_999]])]
    assert sum(sizes) < values.nbytes / 50


def test_a_count_below_zero_fails_the_job_by_its_range():
    with pytest.raises((RuntimeError, ValueError), match="from 1000 up to 1008 have a net count of -1"):
        apply(bs.Quantiles([0.5], weighted=True), [(1, 5), (1000, -1)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ranks": 0.5}, "ranks must be a list"),
        ({"ranks": []}, "ranks must be a list"),
        ({"ranks": [50]}, "a rank must be"),
        ({"ranks": [0.5], "exact": "no"}, "exact must be"),
        ({"ranks": [0.5], "error": 0.1, "step": 1}, "not both"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bs.Quantiles(**arguments)
