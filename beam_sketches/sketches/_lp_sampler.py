"""LpSampler: a race in which each key arrives after an exponential time at the rate |count|^p.

A key's luck in the race is its place in [0, 1), which also sets its level. So a key can only win by being heavy
for its level, and those are the keys that the level sketch finds.
"""

import heapq
import math

import numpy as np

from .. import _checks
from .._kernels.dispatch import Words
from .._kernels.levels import LEVEL_STREAM
from .._kernels.mixing import draw, mix_one
from ..results import KeyCount
from ._levels import CounterReading, LevelSketch, Reading, Shape, reading_of
from ._recovery import checked_key_bytes

# Which key would have won bears a little on failure, so failure is kept far rarer than the confidence asks.
_SAFETY = 10


class LpSampler(LevelSketch, kind=11):
    """Draws `size` keys, each with probability in proportion to |count|^p, for p from 0 to 2.

    The seed decides the draw: the same net counts and seed give the same sample.
    """

    __slots__ = ()
    p: float
    size: int
    replace: bool
    confidence: float

    def __init__(
        self,
        p: float,
        size: int = 1,
        *,
        replace: bool = False,
        confidence: float = _checks.DEFAULT_CONFIDENCE,
        key_bytes: int | None = None,
        seed: int = _checks.DEFAULT_SEED,
    ) -> None:
        if not isinstance(replace, bool | np.bool_):
            raise TypeError(f"replace must be True or False, not {replace!r}")
        super().__init__(
            p=_checks.real("p", p, 0, 2),
            size=_checks.integer("size", size, 1, 2**40),
            replace=bool(replace),
            confidence=_checks.confidence(confidence),
            key_bytes=checked_key_bytes(key_bytes),
            seed=_checks.seed(seed),
        )

    def _shape(self) -> Shape:
        failure = (1 - self.confidence) / _SAFETY
        # The last winner arrives at a time with a gamma distribution, and the later it is the more keys must be read.
        surprise = -math.log(failure)
        latest = self.size + math.sqrt(2 * self.size * surprise) + surprise
        against_crowds = max(latest * 4**self.p / 2, 12) + 8
        against_pairs = ((self.size + 2) ** 2 / failure) ** (1 / 3)
        return Shape(math.ceil(max(against_crowds, against_pairs)), 1)

    def sample(self) -> list[KeyCount] | None:
        """The keys in the order drawn, or None if the sampler failed, as it may `1 - confidence` of the time.

        Without replacement the list is shorter than `size` only when it holds every key.
        """
        positions = drawn_positions(self)
        return None if positions is None else self._spelt(positions)


def drawn_positions(sampler: LpSampler) -> np.ndarray | None:
    """Where the sample is among the known keys of the sampler's reading, or None if it failed."""
    reading, size = reading_of(sampler), sampler.size
    ids, rates = reading.ids, np.abs(reading.counts).astype(np.float64) ** sampler.p
    times = _exponential((draw(ids, LEVEL_STREAM) + 0.5) / 2.0**64) / rates
    winners = np.lexsort([ids, times])[:size]
    last = times[winners[-1]] if len(winners) == size else math.inf
    if sampler.replace and len(winners):
        draws, last = _with_replacement(ids[winners], times[winners], rates[winners], size)
        winners = winners[draws]
    return winners if last <= _horizon(reading, sampler.p) else None


def _horizon(reading: Reading, p: float) -> float:
    """The earliest that a key which was not found could arrive."""
    if not isinstance(reading, CounterReading):
        return math.inf
    ceilings = reading.decoded.ceilings
    crowded = ceilings > 0
    return (_exponential(reading.shape.floors[crowded]) / ceilings[crowded] ** p).min(initial=math.inf)


def _exponential(places: np.ndarray) -> np.ndarray:
    return -np.log1p(-np.minimum(places, 1 - 2**-53))


def _with_replacement(ids: Words, times: np.ndarray, rates: np.ndarray, size: int) -> tuple[list[int], float]:
    """Lets each key arrive again and again. Arrivals of merged Poisson processes are independent draws."""
    queue = list(zip(times.tolist(), range(len(ids)), ids.tolist(), rates.tolist(), strict=True))
    draws, time = [], 0.0
    for _ in range(size):
        time, position, luck, rate = queue[0]
        draws.append(position)
        luck = mix_one(luck + 1)
        heapq.heapreplace(queue, (time - math.log((luck + 0.5) / 2**64) / rate, position, luck, rate))
    return draws, time
