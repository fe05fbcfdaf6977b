"""Tolerances from theory. Each check rejects a correct estimator for about one choice of seeds in 10,000."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-4


def assert_rare(failures, trials, rate):
    """`failures` of `trials` is consistent with a failure rate of at most `rate`."""
    allowed = stats.binom.isf(FALSE_ALARM, trials, rate)
    assert failures <= allowed, f"{failures} of {trials} failed; a rate of {rate:.3g} allows {allowed:.0f}"


def assert_covers(estimates, truth, confidence=0.95):
    assert_rare(sum(not e.lower <= truth <= e.upper for e in estimates), len(estimates), 1 - confidence)


def assert_within(estimates, truth, error, confidence=0.95):
    assert_rare(
        sum(abs(e.value - truth) > error * abs(truth) for e in estimates), len(estimates), 1 - confidence
    )


def assert_unbiased(values, truth):
    values = np.array(values, float)
    margin = stats.t.isf(FALSE_ALARM / 2, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values))
    assert abs(values.mean() - truth) <= margin, f"the mean is {values.mean()}, not {truth} +- {margin}"


def assert_spread(values, deviation):
    """The standard deviation of normal `values` is neither above nor below `deviation`."""
    freedom = len(values) - 1
    low, high = np.sqrt(stats.chi2.ppf([FALSE_ALARM / 2, 1 - FALSE_ALARM / 2], freedom) / freedom)
    ratio = np.std(values, ddof=1) / deviation
    assert low <= ratio <= high, f"the spread is {ratio:.3f} of theory, outside [{low:.3f}, {high:.3f}]"
