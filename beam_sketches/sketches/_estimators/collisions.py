"""How far collisions move the median of a CountSketch's rows.

Chebyshev's inequality holds for any counts, but only about a hundred equal ones come close to it. The buckets show
what the counts are like, so dealing them out again shows what collisions do to these counts.
"""

import math
from functools import cache, lru_cache

import numpy as np

from ..._kernels.mixing import bucket_of, draw
from .occupancy import normal_quantile

ROWS = 5

_DEALS_A_ROW = 200
# Shorter rows are too small a sample of the counts, and up to the second size they are a rough one.
_LEAST_BUCKETS, _AMPLE_BUCKETS = 32, 256
# Buckets only resemble the counts. And among equal keys errors come in steps, so a bound must not end right on one.
_SLACK = 1.25
# A row's error is taken for normal when its excess kurtosis is below this.
_NORMAL_KURTOSIS = 0.05


def worst_deviations(confidence: float) -> float:
    """How many of one row's standard deviations the median stays within, whatever the counts."""
    return math.sqrt(1 / _row_failure(confidence))


def product_bounds(ours: np.ndarray, theirs: np.ndarray, confidence: float, seed: int) -> tuple[float, float]:
    """Two limits on the error of an inner product: in a row's standard deviations, and outright.

    The second moment is the inner product of one set of rows with itself.
    """
    buckets, worst = ours.shape[1], worst_deviations(confidence)
    if buckets < _LEAST_BUCKETS:
        return worst, math.inf
    confidence = _aimed_at(confidence, buckets)
    if _is_smooth(ours) and (theirs is ours or _is_smooth(theirs)):
        return normal_quantile(1 - _row_failure(confidence)), math.inf
    errors = [
        _dealt_again(*_heaviest_first(a, b), *deal)
        for a, b, *deal in zip(ours, theirs, *_deals(buckets, seed), strict=True)
    ]
    return worst, _seldom_exceeded(np.array(errors), confidence)


def count_margin(rows: np.ndarray, confidence: float) -> float:
    """A key's count is off by the rest of its bucket, which is like any other bucket."""
    buckets = rows.shape[1]
    return (
        _SLACK * _seldom_exceeded(rows, _aimed_at(confidence, buckets))
        if buckets >= _LEAST_BUCKETS
        else math.inf
    )


def _aimed_at(confidence: float, buckets: int) -> float:
    """A rough sample is given half the misses."""
    return confidence if buckets >= _AMPLE_BUCKETS else (1 + confidence) / 2


def _is_smooth(rows: np.ndarray) -> bool:
    """Whether no key is heavy enough for a single collision to matter."""
    # A bucket's fourth power is F_4's share plus 3 variances squared, and the kurtosis is 2 b (F_4 / F_2^2)^2.
    squares, buckets = np.square(rows, dtype=np.float64), rows.shape[1]
    concentration = ROWS * np.square(squares).sum() / max(squares.sum(), 1) ** 2 - 3 / buckets
    return bool(2 * buckets * concentration**2 < _NORMAL_KURTOSIS)


def _heaviest_first(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if np.array_equal(a, b):  # far quicker, as equal sizes are then equal buckets
        return (np.sort(np.abs(a))[::-1].astype(np.float64),) * 2
    x, y = a.astype(np.float64), b.astype(np.float64)
    order = np.argsort(-(x * x * (y * y).sum() + y * y * (x * x).sum()), kind="stable")
    return x[order], y[order]


def _dealt_again(
    a: np.ndarray, b: np.ndarray, partners: np.ndarray, signs: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """A row's error in each deal. Each heavy bucket meets another, and the many light pairs add up to normal noise."""
    heavy = partners.shape[1]
    met = np.einsum("dh,dh,h->d", signs, b.take(partners), a[:heavy])
    met += met if a is b else np.einsum("dh,dh,h->d", signs, a.take(partners), b[:heavy])
    x, y = a[heavy:], b[heavy:]
    products = x * y
    variance = (x * x).sum() * (y * y).sum() + products.sum() ** 2 - 2 * (products * products).sum()
    return _SLACK * met + normals * math.sqrt(max(variance, 0) / len(a))


@lru_cache(maxsize=2)
def _deals(buckets: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row and deal: the bucket that each heavy one meets, with what sign, and a normal number.

    A pair is its heavier bucket's, so the sign is 0 for the lighter.
    """
    # Among this many equal keys a row has some collisions, so among more the error is close to normal.
    heavy = 3 * math.isqrt(buckets)
    words = draw(np.arange(ROWS * _DEALS_A_ROW * (heavy + 2), dtype=np.uint64), seed)
    words = words.reshape(ROWS, _DEALS_A_ROW, -1)
    partners = bucket_of(words[..., 2:], buckets)
    signs = (1.0 - 2 * (words[..., 2:] & 1).astype(np.int8)) * (partners > np.arange(heavy))
    radius, angle = np.moveaxis(((words[..., :2] >> 11) + 1) / 2**53, -1, 0)
    return partners, signs, np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * angle)


def _seldom_exceeded(errors: np.ndarray, confidence: float) -> float:
    """The size of error that a row exceeds rarely enough, with one standard deviation to spare for the sample."""
    expected = errors.size * _row_failure(confidence)
    beyond = math.floor(expected - math.sqrt(expected))
    return float(np.partition(np.abs(errors), -beyond, axis=None)[-beyond]) if beyond > 0 else math.inf


@cache
def _row_failure(confidence: float) -> float:
    """How often a row may be out of bounds, as often above as below. The median is out when most are on one side."""
    low, high = 0.0, 0.5
    for _ in range(50):
        tail = (low + high) / 2
        most = sum(
            math.comb(ROWS, n) * tail**n * (1 - tail) ** (ROWS - n) for n in range(ROWS // 2 + 1, ROWS + 1)
        )
        low, high = (tail, high) if 2 * most <= 1 - confidence else (low, tail)
    return 2 * low
