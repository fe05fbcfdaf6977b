"""The tallying kernels give their twins' results, and refuse arrays that they could overrun."""

from fractions import Fraction

import numpy as np
import pytest

from beam_sketches._kernels import tallies
from beam_sketches._kernels.dispatch import TWINS, compiled

pytestmark = pytest.mark.skipif(compiled("tallies") is None, reason="the kernels are not compiled")
random = np.random.default_rng(1)
WORDS = random.integers(0, 2**64, 1500, np.uint64)


@pytest.mark.parametrize("ids", [WORDS, WORDS % 40, WORDS % 300 << 40, WORDS[:1], WORDS[:0]], ids=len)
def test_tallies_agree(ids):
    weights = random.integers(-(2**50), 2**50, len(ids))
    ours, twins = np.zeros((2, 2, len(ids)), np.int64)
    assert tallies.tally_ids(ids, weights, *ours) == TWINS["tally_ids"](ids, weights, *twins)
    assert np.array_equal(ours, twins)


@pytest.mark.parametrize("weights", [None, random.integers(-(2**50), 2**50, len(WORDS))], ids=type)
@pytest.mark.parametrize("rows", [1, 64, 4096])
def test_counts_of_buckets_agree(rows, weights):
    indexes = random.choice(
        [tallies.NOWHERE, tallies.INFINITE, -tallies.INFINITE, *range(-90, 90)], len(WORDS)
    )
    results = []
    for tally in (tallies.tally_buckets, TWINS["tally_buckets"]):
        table, rest = np.tile([tallies.NOWHERE, 0], (rows, 1)), np.zeros((len(indexes), 2), np.int64)
        others = [tally(part, tallies.INDEXES, 0, weights, table, rest) for part in (indexes, indexes // 3)]
        results.append((others, table.tolist(), rest.tolist()))
    assert results[0] == results[1]


@pytest.mark.parametrize("bits", [0, 6, 29])
def test_indexes_agree(bits):
    edges = np.array([0, 5e-324, 2.0**-1022, 1, 1.5, 2**53, np.finfo(float).max, np.inf, np.nan])
    words = np.concatenate([WORDS, WORDS >> WORDS % 64, edges.view(np.uint64)])
    words = np.concatenate([words, words + 1, words - 1])
    words = np.concatenate([words, words ^ 1 << 63]).view(np.int64)
    ours, twins = np.zeros((2, len(words)), np.int64)
    tallies.logarithmic_indexes(words, bits, ours)
    TWINS["logarithmic_indexes"](words, bits, twins)
    assert np.array_equal(ours, twins)


@pytest.mark.parametrize("reading", [tallies.FLOATS, tallies.INTEGERS])
def test_values_are_put_in_the_same_buckets(reading):
    powers = np.array(
        [sign * 2**bits + near for sign in (1, -1) for bits in range(63) for near in (-1, 0, 1)]
    )
    words = np.concatenate([np.arange(-300, 300), powers, WORDS.view(np.int64) >> np.arange(len(WORDS)) % 64])
    results = []
    for tally in (tallies.tally_buckets, TWINS["tally_buckets"]):
        table, rest = np.tile([tallies.NOWHERE, 0], (64, 1)), np.zeros((len(words), 2), np.int64)
        results.append((tally(words, reading, 29, None, table, rest), table.tolist(), rest.tolist()))
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("times", "divisor"), [(1, 1), (10, 1), (1, 60), (1000, 7), (2**26 - 1, 3), (1, 6 * 10**13)]
)
def test_even_buckets_are_those_of_exact_arithmetic(times, divisor):
    most = (2**51 - 2) // times
    integers = np.concatenate([WORDS.view(np.int64) % most >> np.arange(len(WORDS)) % 52, [0, most]])
    edges = integers * times // divisor * divisor / times
    floats = np.concatenate(
        [edges, np.nextafter(edges, 0), np.nextafter(edges[edges < most], most), [5e-324]]
    )
    for reading, sizes in [(tallies.INTEGERS, integers), (tallies.FLOATS, floats)]:
        values = np.concatenate([sizes, -sizes])
        expected = [Fraction(value) * times // divisor for value in values.tolist()]
        for index in (tallies.even_indexes, TWINS["even_indexes"]):
            out = np.zeros(len(values), np.int64)
            assert index(values.view(np.int64), reading, times, divisor, out)
            assert out.tolist() == expected


@pytest.mark.parametrize("value", [np.nan, -np.inf, 2.0**51, -(2**51), 2**63 - 1, -(2**63)])
def test_even_buckets_give_up_on_what_floats_would_round(value):
    values = np.array([1] * 300 + [value])
    reading = tallies.INTEGERS if isinstance(value, int) else tallies.FLOATS
    for index in (tallies.even_indexes, TWINS["even_indexes"]):
        assert not index(values.view(np.int64), reading, 1, 3, np.zeros(301, np.int64))


def test_arrays_that_do_not_fit_are_refused():
    whole, short = np.zeros(len(WORDS), np.int64), np.zeros(3, np.int64)
    for arguments in [(short, whole, whole), (whole, short, whole), (whole, whole, short)]:
        with pytest.raises(ValueError, match="one length"):
            tallies.tally_ids(WORDS, *arguments)
    with pytest.raises(ValueError, match="one length"):
        tallies.logarithmic_indexes(whole, 6, short)
    for rows, room, message in [(4, 3, "one length"), (3, len(WORDS), "rows"), (0, len(WORDS), "rows")]:
        with pytest.raises(ValueError, match=message):
            tallies.tally_buckets(
                whole, 0, 0, None, np.zeros((rows, 2), np.int64), np.zeros((room, 2), np.int64)
            )
    with pytest.raises(ValueError, match="bits"):
        tallies.logarithmic_indexes(whole, 53, whole)
