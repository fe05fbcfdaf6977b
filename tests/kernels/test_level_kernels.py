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
        *[("add_codewords", adding(*case)) for case in [(5000,), (5000, np.int64, 2**59), (3,), (0,)]],
    ],
)
def test_compiled_and_twin_agree(name, arguments):
    copies = [np.copy(argument) if isinstance(argument, np.ndarray) else argument for argument in arguments]
    getattr(compiled("levels"), name)(*arguments)
    TWINS[name](*copies)
    for ours, twins in zip(arguments, copies, strict=True):
        np.testing.assert_array_equal(ours, twins)


@needs_compiled
@pytest.mark.parametrize(
    ("name", "make"), [("sort_by_level", sorting), ("locate_codewords", locating), ("add_codewords", adding)]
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


@pytest.mark.parametrize("turned", [False, True])
def test_a_codeword_and_its_bucket_spell_the_key_whatever_the_sign(turned):
    ids, kinds = words(1000), words(1000) % 3
    for buckets, row in zip(*levels.codewords(ids, kinds, 20), strict=True):
        _, spelt, spelt_kinds = levels.keys_spelt((~row if turned else row)[:, None], buckets, 20)
        assert (spelt.tolist(), spelt_kinds.tolist()) == (ids.tolist(), kinds.tolist())
