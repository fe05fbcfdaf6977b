"""The accuracy sweep passes honest bounds and fails others, on an estimator whose errors are known."""

import numpy as np
import pytest

from beam_sketches import Estimate
from benchmarks.accuracy._sweep import KEYS, Query, Sweep, grid, judged


def failures(width, seeds, confidence=0.95):
    """`width` gives a cell's half-width as a multiple of the honest one."""

    def build(cell, seed):
        value, margin = 1000 + np.random.default_rng(seed).normal(), 1.96 * width(cell)
        return Estimate(value, value - margin, value + margin, confidence, False)

    cells = grid([0.1], KEYS[::4], skews=["flat", "needle"], scales=[1])
    sweep = Sweep(build, [Query("", lambda answer: answer, lambda cell: 1000.0)], cells, 10**10, seeds)
    [finding] = judged(sweep)
    return finding.failures


@pytest.mark.parametrize("width", [1, 2.8])
def test_bounds_from_honest_to_three_times_that_pass(width):
    assert failures(lambda cell: width, seeds=100) == []


@pytest.mark.parametrize(("width", "complaint"), [(0.5, "bounds miss"), (6, "as wide as needed")])
def test_one_bad_cell_fails_by_name(width, complaint):
    found = failures(lambda cell: width if cell[:3] == (1000, "needle", True) else 1, seeds=100)
    assert found[0].startswith("1,000 keys, needle, both signs") and complaint in found[0]


@pytest.mark.parametrize(("width", "complaint"), [(0.4, "bounds miss"), (8, "as wide as needed")])
def test_cells_with_few_seeds_fail_together(width, complaint):
    assert any(
        failure.startswith("all cells:") and complaint in failure
        for failure in failures(lambda cell: width, seeds=4)
    )


def test_a_certain_answer_may_never_miss():
    assert failures(lambda cell: 1.3, seeds=100, confidence=1.0)
