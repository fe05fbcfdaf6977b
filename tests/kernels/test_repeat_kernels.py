from collections import Counter

import numpy as np
import pytest

from beam_sketches._kernels.dispatch import TWINS
from beam_sketches._kernels.repeats import count_repeats


@pytest.mark.parametrize("count", [count_repeats, TWINS["count_repeats"]], ids=["kernel", "twin"])
@pytest.mark.parametrize("dtype", [np.int32, np.int64])
@pytest.mark.parametrize("length", [0, 1, 700])
def test_repeats_are_counted_in_narrow_and_wide_ranges(count, dtype, length):
    rng, limits = np.random.default_rng(length), np.iinfo(dtype)
    pools = [
        np.arange(-40, 40),
        np.arange(300) << 20,
        [limits.min, limits.max, 0],
        [limits.max - 1, limits.max],
    ]
    for pool in pools:
        values = rng.choice(np.array(pool, dtype), length)
        for weights in (None, rng.integers(-5, 5, length)):
            expected = Counter()
            for row, value in enumerate(values.tolist()):
                expected[value] += 1 if weights is None else weights[row]
            firsts, counts = np.empty((2, length), np.int64)
            distinct = count(values, weights, firsts, counts)
            assert firsts[:distinct].tolist() == list(map(values.tolist().index, expected))
            assert counts[:distinct].tolist() == list(expected.values())
