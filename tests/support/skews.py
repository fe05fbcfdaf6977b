"""Net counts of the keys 0 to n - 1 for the moment sketches, and their exact figures."""

import math

import numpy as np

from beam_sketches.sketches._core import access

MOMENTS = (0.5, 1, 1.5, 2, 3, 4)


def zipf(n, exponent):
    """Every key occurs, the last one once. An exponent of 0 is flat."""
    return np.rint((n / np.arange(1, n + 1)) ** exponent).astype(np.int64)


def difference(n, exponent):
    """Two independent streams from one distribution, the second subtracted."""
    random, means = np.random.default_rng(0), 3.0 * zipf(n, exponent)
    return random.poisson(means) - random.poisson(means)


def spiked(n, count, spikes=1):
    """Ones, but for a few keys. One key at n^(1/k) is the hard case for F_k."""
    counts = np.ones(n, np.int64)
    counts[:spikes] = round(count)
    return counts


def moment(counts, k):
    return math.fsum(np.abs(counts[counts != 0]).astype(float) ** k)


def entropy(counts):
    shares = np.abs(counts[counts != 0]) / np.abs(counts).sum()
    return -math.fsum(shares * np.log2(shares))


def chances(counts, p):
    """Each key's share of F_p."""
    rates = np.abs(counts).astype(float) ** p * (counts != 0)
    return rates / rates.sum()


def binned(keys, chance):
    """How often the keys of each bin were drawn, and should have been. There are 20, of about equal chance."""
    bins = np.unique(np.minimum((np.cumsum(chance) - chance) * 20, 19).astype(int), return_inverse=True)[1]
    expected = np.bincount(bins, chance) * len(keys)
    return np.bincount(bins[keys], minlength=len(expected)), expected


def lists_heavy(hitters, counts, share, p):
    """Whether every key with the share is listed, and none below half of it."""
    shares, listed = chances(counts, p), [key for key, _ in hitters]
    return set(np.flatnonzero(shares >= share)) <= set(listed) and bool((shares[listed] >= share / 2).all())


def filled(sketch, counts):
    sketch.update(np.arange(len(counts)), counts)
    return sketch


def in_counters(sketch, counts):
    """A linear sketch that answers as its stored form would, and not from the table that it would keep."""
    return filled(access.as_counters(sketch), counts)
