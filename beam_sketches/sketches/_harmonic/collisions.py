"""The error that comes of large keys sharing a bucket. A few rare pairs can carry all its variance."""

from collections.abc import Callable

import numpy as np

from .spectrum import GROUP

# What a key with each |count| adds to a sum. It is 0 at 0.
Term = Callable[[np.ndarray], np.ndarray]

# The largest counters stand for themselves, and the rest for ever longer runs of their like.
_RUNS = 96
# The share of `1 - confidence` that is spent on pairs too rare to allow for.
_RARE = 0.5


def collision_error(sizes: np.ndarray, term: Term, confidence: float) -> tuple[float, float]:
    """The variance, and the largest jump that is likely enough to count, were the counters to collide as keys do.

    `sizes` descend.
    """
    edges = np.unique(np.rint(np.geomspace(1, len(sizes) + 1, _RUNS)).astype(np.int64)) - 1
    lengths, typical = np.diff(edges), sizes[(edges[:-1] + edges[1:]) // 2]
    # How many of each run a counter may meet, and how many such meetings there are.
    partners = lengths - np.eye(len(lengths))
    meetings = lengths[:, None] * partners / (2 * len(sizes))
    together = np.stack([term(typical[:, None] + typical), term(np.abs(typical[:, None] - typical))])
    changes = together - term(typical)[:, None] - term(typical)
    # The estimator takes out what a counter's partner changes on average.
    usual = (changes.mean(axis=0) * partners).sum(axis=1) / (len(sizes) - 1)
    changes += usual @ lengths / len(sizes) - usual[:, None] - usual
    # It does so within groups, which leaves a smaller and more frequent error.
    jumps = np.abs([*changes, changes.mean(axis=0) / GROUP]).reshape(-1)
    rates = np.reshape([meetings / 2, meetings / 2, meetings * GROUP], -1)
    order = np.argsort(-jumps)
    largest = jumps[order[np.searchsorted(np.cumsum(rates[order]), _RARE * (1 - confidence))]]
    return float(rates @ np.minimum(jumps, largest) ** 2), float(largest)
