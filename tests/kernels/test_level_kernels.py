"""The level sketch's kernels give their twins' bytes, and refuse arrays that they could overrun."""

import numpy as np
import pytest

from beam_sketches._kernels import levels
from beam_sketches._kernels.dispatch import TWINS, compiled

needs_compiled = pytest.mark.skipif(compiled("levels") is None, reason="the kernels are not compiled")
random = np.random.default_rng(3)


def words(*shape):
    return random.integers(0, 2**64, shape, np.uint64)


def sorting(n=5000, splits=13, columns=3):
    return [
        words(n, columns),
        splits,
        np.zeros((columns, n), np.uint64),
        np.zeros(splits + levels.DEPTH, np.int64),
    ]


def locating(n=5000, width=37):
    return [words(n), words(n) % 3, width, np.zeros((3, n), np.int64), np.zeros((3, n), np.uint64)]


def adding(n=5000, dtype=np.int32, largest=1000):
    counts = random.integers(-largest, largest, n)
    return [np.zeros((50, 64), dtype), random.integers(0, 50, (3, n)), words(3, n), counts]


def spelling(n=300, width=20, largest=9):
    ids, counters = words(n), np.zeros((6 * width, 64), np.int64)
    buckets, codes = levels.codewords(ids, ids % 3, width)
    buckets += np.minimum(levels.level_of(ids, 1), 1) * 3 * width
    levels.add_codewords(counters, buckets, codes, random.integers(-largest, largest, n))
    return [counters, np.arange(6 * width), 1, np.arange(2), np.zeros((96 * width, 3), np.uint64)]


def correlating(n=5000, largest=1000):
    counters = random.integers(-largest, largest, (50, 64))
    return [counters, random.integers(0, 50, n), words(n), np.zeros((2, n), np.uint64)]


@needs_compiled
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *[
            ("sort_by_level", sorting(n, splits, columns))
            for n, splits, columns in [(5000, 13, 3), (999, 1, 7), (0, 256, 3)]
        ],
        *[
            ("locate_codewords", locating(n, width))
            for n, width in [(5000, 37), (99, 6), (99, 2**32 - 1), (0, 20)]
        ],
        *[("spell_keys", spelling(*case)) for case in [(300,), (30, 6), (200, 99, 2**55), (0,)]],
        *[("correlate_codewords", correlating(*case)) for case in [(5000,), (999, 2**60), (0,)]],
        *[("add_codewords", adding(*case)) for case in [(5000,), (5000, np.int64, 2**59), (3,), (0,)]],
    ],
)
def test_compiled_and_twin_agree(name, arguments):
    copies = [np.copy(argument) if isinstance(argument, np.ndarray) else argument for argument in arguments]
    assert getattr(compiled("levels"), name)(*arguments) == TWINS[name](*copies)
    for ours, twins in zip(arguments, copies, strict=True):
        np.testing.assert_array_equal(ours, twins)


@needs_compiled
@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("sort_by_level", sorting),
        ("locate_codewords", locating),
        ("add_codewords", adding),
        ("correlate_codewords", correlating),
    ],
)
def test_an_array_of_the_wrong_size_or_type_is_refused(name, make):
    for position, good in enumerate(make(20)):
        bad_ones = (
            [good[..., :-1].copy(), good.astype(float), good[None]]
            if isinstance(good, np.ndarray)
            else [0, -1]
        )
        for bad in bad_ones:
            arguments = make(20)
            arguments[position] = bad
            with pytest.raises((TypeError, ValueError)):
                getattr(compiled("levels"), name)(*arguments)


@needs_compiled
@pytest.mark.parametrize("bucket", [-1, 50])
def test_a_stray_bucket_is_refused_before_anything_is_added(bucket):
    arguments = adding(20)
    arguments[1][2, -1] = bucket
    with pytest.raises(ValueError, match="out of range"):
        compiled("levels").add_codewords(*arguments)
    assert not arguments[0].any()


@needs_compiled
@pytest.mark.parametrize(
    ("position", "bad"),
    [
        (0, np.zeros((119, 64), np.int64)),
        (0, np.zeros((120, 63), np.int64)),
        (1, np.full(120, 120)),
        (1, np.full(120, -1)),
        (2, 0),
        (3, np.arange(0)),
        (4, np.zeros((120, 3), np.uint64)),
    ],
)
def test_spelling_refuses_what_it_could_overrun(position, bad):
    arguments = spelling()
    arguments[position] = bad
    with pytest.raises(ValueError):
        compiled("levels").spell_keys(*arguments)


@pytest.mark.parametrize("count", [5, -5])
def test_each_bucket_spells_its_key_though_its_faintest_counters_are_turned(count):
    for ids in words(100, 1):
        kinds, counters = ids % 3, np.zeros((60, 64), np.int64)
        buckets, codes = levels.codewords(ids, kinds, 20)
        levels.add_codewords(counters, buckets, codes, np.array([count]))
        assert levels.correlations(counters, buckets, codes).tolist() == [[[count]] * 3, [[0]] * 3]
        counters[:, random.choice(64, 4, replace=False)] //= -5
        spelt = levels.keys_spelt(counters, np.arange(60), 13, levels.level_of(ids, 13))
        assert spelt.T.tolist().count([ids[0], kinds[0], 0]) == 3
