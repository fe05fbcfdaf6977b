"""Distinct counts of uniformly drawn items, after Woodruff: all items over how often a few watched keys occur.

The paper watches the stream's first keys. Watching those with the least ids instead makes the state mergeable.
"""

import math
import struct
import warnings
from collections.abc import Mapping
from statistics import NormalDist

from .. import _checks
from ..results import Estimate, exactly
from ._core import EXACT_LIMIT, Block, RecordSketch
from ._estimators import normal_quantile

_RECORD = struct.Struct("<Qq")
# The last record holds the weight of all the keys that are not watched.
_THE_REST = 2**64 - 1
# Fewer watched keys would say too little about whether the data is uniform.
_LEAST_WATCHED = 32
_FALSE_ALARM = 1e-4


class RandomDistinctSketch(RecordSketch, kind=9):
    """Counts distinct keys that are drawn uniformly, each about `repeats` times or more. It cannot take deletes."""

    __slots__ = ()
    _counted = True
    error: float
    repeats: float
    confidence: float

    def __init__(
        self,
        error: float = 0.02,
        *,
        repeats: float = 300,
        confidence: float = _checks.DEFAULT_CONFIDENCE,
        seed: int = _checks.DEFAULT_SEED,
    ) -> None:
        super().__init__(
            error=_checks.real("error", _checks.fraction("error", error), low=1e-4),
            repeats=_checks.real("repeats", repeats, low=1),
            confidence=_checks.confidence(confidence),
            seed=_checks.seed(seed),
        )

    def _watched(self) -> int:
        return max(
            _LEAST_WATCHED, math.ceil((normal_quantile(self.confidence) / self.error) ** 2 / self.repeats)
        )

    def _layout(self) -> Mapping[int, Block]:
        return {}

    def _full_bytes(self) -> int:
        return _RECORD.size * self._exact_limit()

    def _exact_limit(self) -> int:
        return max(EXACT_LIMIT, self._watched() + 1)

    def _net(self, log: bytearray) -> bytearray:
        log = super()._net(log)
        if len(log) <= self._plan.exact_bytes and not _is_sample(log):
            return log
        kept = min(_RECORD.size * self._watched(), len(log) - _RECORD.size)
        return log[:kept] + _RECORD.pack(_THE_REST, int(self._plan.as_records(log[kept:])[:, 1].sum()))

    def looks_uniform(self) -> bool:
        """False when the data plainly break the assumption. A mild skew can pass."""
        self._settle()
        if not _is_sample(self._log):
            return True
        counts, total, reach = self._sample()
        mean = sum(counts) / len(counts)
        # Uniform draws give Poisson counts, whose dispersion is chi-square.
        dispersion = sum((count - mean) ** 2 for count in counts) / mean
        even = dispersion <= 2 * _gamma_quantile((len(counts) - 1) / 2, 1 - _FALSE_ALARM / 2)
        # A hot key that is not watched shows as an estimate that the spacing of the ids contradicts.
        least, most = _keys_by_spacing(len(counts), reach, 1 - _FALSE_ALARM / 2)
        return even and least <= total / mean <= most

    def estimate(self) -> Estimate:
        """The number of distinct keys. Unless `looks_uniform()`, it warns and gives wide bounds that assume nothing."""
        self._settle()
        if not _is_sample(self._log):
            return exactly(len(self._log) // _RECORD.size)
        counts, total, reach = self._sample()
        watched, seen = len(counts), sum(counts)
        if self.looks_uniform():
            z = normal_quantile(self.confidence)
            centre, margin = seen + z * z / 2, z * math.sqrt(seen + z * z / 4)
            value, lower, upper = (
                total * watched / mean for mean in (seen, centre + margin, centre - margin)
            )
        else:
            warnings.warn(
                "the keys are not drawn uniformly, so the bounds are wide: use DistinctSketch", stacklevel=2
            )
            value, (lower, upper) = (watched - 1) / reach, _keys_by_spacing(watched, reach, self.confidence)
        value, lower, upper = (
            float(min(n, total)) for n in (round(value), math.floor(lower), math.ceil(upper))
        )
        return Estimate(value, lower, upper, self.confidence, False)

    def _sample(self) -> tuple[list[int], int, float]:
        """The watched keys' counts, the total weight, and the share of all ids that they span."""
        ids, counts = zip(*_RECORD.iter_unpack(self._log), strict=True)
        return list(counts[:-1]), sum(counts), (ids[-2] + 1) / 2**64

    def _is_possible(self) -> bool:
        if not super()._is_possible():  # first, since netting adds the counts up
            return False
        netted = self._net(self._log)
        return not _is_sample(netted) or len(netted) == _RECORD.size * (self._watched() + 1)

    def _summary_of_state(self) -> str:
        self._settle()
        return f"watching {self._watched()} keys" if _is_sample(self._log) else super()._summary_of_state()


def _is_sample(log: bytearray) -> bool:
    return log[-_RECORD.size : -8] == b"\xff" * 8


def _keys_by_spacing(watched: int, reach: float, confidence: float) -> tuple[float, float]:
    """The k-th least of n uniform ids is about a gamma variable over n."""
    return _gamma_quantile(watched, (1 - confidence) / 2) / reach, _gamma_quantile(
        watched, (1 + confidence) / 2
    ) / reach


def _gamma_quantile(shape: float, share: float) -> float:
    """Wilson and Hilferty's approximation."""
    return shape * (1 - 1 / (9 * shape) + NormalDist().inv_cdf(share) / (3 * math.sqrt(shape))) ** 3
