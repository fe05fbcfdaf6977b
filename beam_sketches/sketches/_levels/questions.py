"""What may be asked of a level sketch, and how large one must be to answer."""

import math

from ... import _checks
from .._estimators import normal_quantile

DEFAULT_ERROR = 0.05


# Beyond this, a moment is the largest count in all but name.
MAX_K = 1e6


# Enough for F_4 of a million equal counts to have narrow bounds at the default error.
LEAST_SPLITS = 13
# The levels that decode whole hold at least 2.4 keys for each bucket of a row.
WIDTH_FOR_PRECISION = 0.46


def error_for(buckets: float, confidence: float) -> float:
    """The `error` at which the crowded levels have this many buckets to a row between them."""
    return normal_quantile(confidence) * math.sqrt(WIDTH_FOR_PRECISION * LEAST_SPLITS / buckets)


def checked_k(k: object) -> float:
    return _checks.real("k", k, 0, MAX_K)


def checked_max_keys(max_keys: object) -> int | None:
    return None if max_keys is None else _checks.integer("max_keys", max_keys, 1, 2**62)


def checked_norm(p: object) -> float:
    return math.inf if isinstance(p, float) and p == math.inf else _checks.real("p", p, 0, MAX_K)


def checked_share(share: object, p: object) -> tuple[float, float]:
    share, p = _checks.real("share", share, 0, 1), _checks.real("p", p, 0, MAX_K)
    if not share or not p:
        raise ValueError(f"{'p' if share else 'share'} must be above 0")
    return share, p
