"""NormSketch's kernel gives its twin's counters and cells, on each of its paths."""

import numpy as np
import pytest

from beam_sketches._kernels.dispatch import TWINS
from beam_sketches._kernels.harmonic import BYTE_ROWS, scatter_harmonic

# Every number of leading zeros, with the ones after them that could carry when rounded to a float.
EDGES = np.array([0, *(word >> shift for word in (2**63, 2**64 - 1) for shift in range(64))], np.uint64)


@pytest.mark.parametrize("levels", [1, 29, 31])
@pytest.mark.parametrize(
    ("counts", "dtype"),
    [
        ([1], np.int32),
        ([1], np.int64),
        ([1, -1, 0, 2**15 - 1, -(2**15), 2**15], np.int32),
        ([2**15 - 1], np.int64),
        ([-(2**15)], np.int64),
        ([1, 2**32 + 1, -(2**42)], np.int64),
    ],
)
def test_the_kernel_equals_its_twin(levels, counts, dtype):
    random = np.random.default_rng(levels)
    # One id fills more than a whole run, which takes the unreduced sums to their limit.
    ids = np.concatenate(
        [np.full(66_000, 2**64 - 1, np.uint64), EDGES, random.integers(0, 2**64, 3001, np.uint64)]
    )
    records = np.stack([ids, random.choice(counts, len(ids)).view(np.uint64)], axis=1)
    states = []
    for scatter in (scatter_harmonic, TWINS["scatter_harmonic"]):
        cells = (BYTE_ROWS, 256)
        state = np.zeros((levels, 768), dtype), np.zeros(cells, dtype), np.zeros((*cells, 2), np.uint64)
        scatter(*state, records)
        states.append([part.tobytes() for part in state])
    assert states[0] == states[1]
