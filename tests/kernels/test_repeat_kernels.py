from collections import Counter

import numpy as np
import pytest

from beam_sketches._kernels.dispatch import TWINS
from beam_sketches._kernels.repeats import count_in_range


@pytest.mark.parametrize("count", [count_in_range, TWINS["count_in_range"]], ids=["kernel", "twin"])
@pytest.mark.parametrize("kind", [np.int32, np.int64])
@pytest.mark.parametrize("width", [np.uint8, np.uint32])
def test_a_range_is_counted_whole_or_not_at_all(count, kind, width):
    for low in (-40, int(np.iinfo(kind).min), int(np.iinfo(kind).max) - 80):
        values = (np.random.default_rng(0).integers(0, 80, 700) + low).astype(kind)
        counters = np.zeros(80, width)
        assert count(values, low, counters) and count(values[:0], low, counters)
        expected = [Counter(values.tolist())[low + place] for place in range(80)]
        assert counters.tolist() == expected

        assert not count(np.append(values, kind(low + 80)), low, counters)
        assert not count(values, low + 1, counters)
        counters[values[-1] - low] = expected[values[-1] - low] = np.iinfo(width).max - 1
        assert not count(values, low, counters)
        assert counters.tolist() == expected
