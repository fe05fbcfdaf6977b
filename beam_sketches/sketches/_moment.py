"""MomentSketch: Indyk and Woodruff's estimator of every frequency moment, on the level sketch."""

import math

import numpy as np

from .. import _checks
from ..results import Estimate, KeyCount
from ._core import access
from ._estimators import normal_quantile
from ._levels import (
    DEFAULT_ERROR,
    LEAST_SPLITS,
    MAX_BYTES,
    MAX_K,
    WIDTH_FOR_PRECISION,
    Answers,
    LevelSketch,
    Shape,
    TooSmallError,
    checked_k,
    checked_max_keys,
    checked_norm,
    checked_share,
    error_for,
)
from ._recovery import checked_key_bytes

_LEAST_WIDTH = 64
# A label has no checksum to correct it by, so it must stand twice as far above the noise as an id.
_GROWTH_TO_SPELL = 4


class MomentSketch(LevelSketch, kind=10):
    """Estimates any frequency moment, the entropy and the heavy hitters of the net counts.

    Above k = 2 one key can hide among many and still carry the moment. `max_keys`, the most keys expected,
    makes room to see such a key for every k up to `max_k`. Without it the bounds widen instead.
    """

    __slots__ = ()
    error: float
    confidence: float
    max_keys: int | None
    max_k: float

    def __init__(
        self,
        error: float = DEFAULT_ERROR,
        *,
        confidence: float = _checks.DEFAULT_CONFIDENCE,
        max_keys: int | None = None,
        max_k: float = 4,
        key_bytes: int | None = None,
        seed: int = _checks.DEFAULT_SEED,
    ) -> None:
        super().__init__(
            error=_checks.fraction("error", error),
            confidence=_checks.confidence(confidence),
            max_keys=checked_max_keys(max_keys),
            max_k=_checks.real("max_k", max_k, 2, MAX_K),
            key_bytes=checked_key_bytes(key_bytes),
            seed=_checks.seed(seed),
        )

    def _exact_limit(self) -> int:
        return 4096

    def _shape(self) -> Shape:
        return _shape_for(self)

    def moment(self, k: float) -> Estimate:
        """F_k: the sum of |count|^k over the keys whose net count is not zero, for any k from 0."""
        return self._answers().moment(checked_k(k))

    def norm(self, p: float) -> Estimate:
        """The p-th root of F_p. At 0 it is the number of keys, and at infinity the largest count."""
        return self._answers().norm(checked_norm(p))

    def entropy(self) -> Estimate:
        """Shannon's entropy, in bits, of the keys weighted by |count|."""
        return self._answers().entropy()

    def max_count(self) -> Estimate:
        """The largest |count|. Its error is a share of the square root of F_2, not of the count."""
        return self._answers().max_count()

    def heavy_hitters(self, share: float, p: float = 1) -> list[KeyCount]:
        """Every key with |count|^p at least `share` of F_p and none below half of that, largest first.

        Raises ValueError, naming the `error` that would do, if this sketch is too small to tell.
        """
        share, p = checked_share(share, p)
        hitters = self._spelt(heavy_positions(self, self._answers(), share, p))
        if hitters is None:
            raise _too_small(self, share, p, _GROWTH_TO_SPELL)
        return hitters

    def _answers(self) -> Answers:
        return self._reading().answers


def heavy_positions(sketch: MomentSketch, answers: Answers, share: float, p: float) -> np.ndarray:
    """Where the heavy hitters are among `answers.ids`. The answers are the sketch's own, or recounted."""
    try:
        return answers.heavy(share, p)
    except TooSmallError as small:
        raise _too_small(sketch, share, p, small.growth) from None


def _too_small(sketch: MomentSketch, share: float, p: float, growth: float) -> ValueError:
    if access.full_bytes(sketch) * growth > MAX_BYTES:
        advice = "No sketch within the limit of 4 GiB is large enough: raise the share, or count exactly"
    else:
        width, splits = _shape_for(sketch)
        error = error_for(width * splits * growth, sketch.confidence)
        advice = (
            f"That takes about error={error:.2g}, with {growth:,.0f} times the memory; or raise the share"
        )
    return ValueError(
        f"a sketch with error={sketch.error:g} is too small to list every key with share={share:g} of "
        f"F_{p:g} in this data. {advice}"
    )


def _shape_for(sketch: MomentSketch) -> Shape:
    precision = min(normal_quantile(sketch.confidence) / sketch.error, 1e9) ** 2
    width = max(math.floor(precision * WIDTH_FOR_PRECISION), _LEAST_WIDTH)
    if sketch.max_keys is None or sketch.max_k == 2:
        return Shape(width, LEAST_SPLITS)
    # Among n ones, a key that is `error` of F_k must be found, and one that is most of it measured.
    k = sketch.max_k
    to_find, to_measure = 7 / sketch.error ** (2 / k), precision * (0.6 * k) ** 2 / 192
    buckets = sketch.max_keys ** (1 - 2 / k) * max(to_find, to_measure)
    # Wider rows would cost memory at every level, and more splits cost it only where the crowd is.
    splits = min(max(math.ceil(buckets / width), LEAST_SPLITS), 256)
    return Shape(max(width, math.ceil(buckets / splits)), splits)
