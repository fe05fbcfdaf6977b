"""The kernels that write numbers and times, and their twins, against Python and NumPy."""

import random
from decimal import ROUND_HALF_UP, Decimal, localcontext
from itertools import pairwise

import numpy as np
import pytest

from beam_sketches._kernels import spelling
from beam_sketches._kernels.dispatch import TWINS
from beam_sketches._kernels.spelling import ALL_PLACES, CLOCK, DATE, ZONE

RNG = np.random.default_rng(1)
EDGES = [sign * (10**power + step) for power in range(19) for step in (-1, 0, 1) for sign in (1, -1)]
TICKS = np.concatenate(
    [RNG.integers(-(2**63), 2**63, 2000) >> RNG.integers(0, 63, 2000), EDGES, [2**63 - 1, -(2**63)]]
)


def written(name, cells, room, *arguments):
    """The kernel's cells, which must be the twin's."""
    results = []
    for function in (getattr(spelling, name), TWINS[name]):
        text, ends = np.empty(room, np.uint8), np.empty(cells + 1, np.int32)
        function(*arguments, text, ends)
        results.append([text[start:stop].tobytes().decode() for start, stop in pairwise(ends)])
    assert results[0] == results[1]
    return results[0]


def ticks(values, places=0, parts=0):
    return written("spell_ticks", len(values), spelling.TICK_BYTES * len(values), values, places, parts)


def numbers(tokens, places=ALL_PLACES):
    data = np.frombuffer("".join(tokens).encode(), np.uint8)
    offsets = np.cumsum([0, *map(len, tokens)]).astype(np.int32)
    room = len(data) + spelling.NUMBER_BYTES * len(tokens)
    return written("spell_numbers", len(tokens), room, data, offsets, places)


def trimmed(text):
    return text.rstrip("0").rstrip(".") if "." in text else text


@pytest.mark.parametrize("places", [0, 1, 2, 8, 9, 17, 18])
def test_scaled_integers(places):
    assert ticks(TICKS, places) == [trimmed(f"{Decimal(tick).scaleb(-places):f}") for tick in TICKS.tolist()]
    assert ticks(TICKS[:0], places) == []


def test_dates_through_every_kind_of_leap_year():
    days = np.concatenate([np.arange(-26_000, 12_000), RNG.integers(-719_528, 2**31, 2000)])
    assert ticks(days, parts=DATE) == days.astype("M8[D]").astype(str).tolist()
    assert ticks(np.array([-719_529]), parts=DATE) == ["-0001-12-31"]
    assert len(set(ticks(TICKS, parts=DATE))) == len(set(TICKS))


@pytest.mark.parametrize(("places", "unit"), [(0, "s"), (3, "ms"), (6, "us"), (9, "ns")])
def test_times(places, unit):
    after_year_0 = TICKS[(TICKS // 10**places > -62 * 10**9) & (TICKS != -(2**63))]
    expected = list(map(trimmed, after_year_0.astype(f"M8[{unit}]").astype(str)))
    assert ticks(after_year_0, places, DATE | CLOCK) == expected
    of_day = after_year_0 % (86_400 * 10**places)
    assert ticks(of_day, places, CLOCK) == [text.partition("T")[2] for text in expected]
    for parts in (CLOCK, DATE | CLOCK | ZONE):
        assert len(set(ticks(TICKS, places, parts))) == len(set(TICKS))


def test_the_spellings_of_numbers():
    cases = {
        "1.5": ["1.50", "+1.5", "15e-1", "0.15E+1"],
        "0": ["-0.0", ".0", "0.", "0e999"],
        "1" + "0" * 76: ["1e76"],
        "-1.2e+78": ["-12e77", "-12" + "0" * 77],
        "0." + "0" * 76 + "1": ["1e-77"],
        "1e-78": ["1e-78"],
        "nan": ["NaN", "-nan"],
        "-inf": ["-Infinity", "-INF"],
        "": [
            "",
            "007",
            "-01.5",
            ".",
            "-",
            "1e",
            "1e+",
            "e5",
            "1 ",
            "1.2.3",
            "0x1F",
            "1e" + "9" * 16,
            "infin",
        ],
    }
    for expected, tokens in cases.items():
        assert numbers(tokens) == [expected] * len(tokens)


@pytest.mark.parametrize("places", [ALL_PLACES, -2, 0, 1, 5])
def test_numbers_keep_their_value_or_round_half_away_from_zero(places):
    rng = random.Random(places)

    def digits():
        return "".join(rng.choices("00599914", k=rng.randrange(1, 12)))

    tokens = [
        f"{rng.choice('+-')}{int(digits())}.{digits()}e{rng.randint(-12, 3) * rng.choice([1, 1, 30])}"
        for _ in range(1000)
    ]
    expected = list(map(Decimal, tokens))
    if places != ALL_PLACES:
        with localcontext(prec=200):
            expected = [number.quantize(Decimal(f"1e{-places}"), ROUND_HALF_UP) for number in expected]
    spelt = numbers(tokens, places)
    assert list(map(Decimal, spelt)) == expected
    assert len(set(spelt)) == len(set(expected))
