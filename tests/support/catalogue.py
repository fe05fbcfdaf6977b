"""Every kind of sketch, small enough for a few thousand keys to reach its counters, and what to ask of it.

The law suite and the golden files run over this list. A test fails if a kind is missing from it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple
from uuid import UUID

from beam_sketches import sketches
from beam_sketches.sketches._levels import reading_of


class Entry(NamedTuple):
    name: str
    # Takes `seed=`, if the kind has one.
    make: Callable[..., Any]
    # Gives a comparable answer, and does not raise on any state.
    ask: Callable[[Any], Any]
    # False if its state depends on the route.
    repeatable: bool = True
    # Turns any key into one that the kind takes.
    key: Callable[[Any], Any] = lambda key: key


def _of(kind, **parameters):
    return lambda **more: kind(**parameters, **more)


def _ordered(key):
    return len(str(key)) if isinstance(key, str | bytes | tuple | dict | UUID) else key


def _known_keys(sketch):
    return repr((reading_of(sketch).ids, reading_of(sketch).counts))


def _quantiles(sketch):
    try:
        return sketch.quantile(0.5), sketch.rank(7), sketch.histogram(3)
    except ValueError as error:  # it is empty, or has a count below zero
        return str(error)


CATALOGUE = [
    Entry("distinct", _of(sketches.DistinctSketch, error=0.05), lambda s: s.estimate()),
    Entry("net_distinct", _of(sketches.NetDistinctSketch, error=0.15), lambda s: s.estimate()),
    Entry("count", _of(sketches.CountSketch, error=0.2), lambda s: (s.second_moment(), s.count(1))),
    Entry("recovery", _of(sketches.RecoverySketch, capacity=100), lambda s: repr(s.recover())),
    Entry(
        "recovery_named",
        _of(sketches.RecoverySketch, capacity=100, key_bytes=64),
        lambda s: repr(s.recover()),
    ),
    Entry("approximate_counter", _of(sketches.ApproximateCounter, error=0.1), lambda s: s.estimate(), False),
    Entry("random_distinct", _of(sketches.RandomDistinctSketch), lambda s: (s.looks_uniform(), s.estimate())),
    Entry(
        "moment", _of(sketches.MomentSketch, error=0.3), lambda s: (s.moment(3), s.entropy(), s.max_count())
    ),
    Entry("norm", _of(sketches.NormSketch, error=0.3), lambda s: (s.moment(0.5), s.norm(2), s.entropy())),
    Entry("sampler", _of(sketches.LpSampler, p=1, size=3), lambda s: repr(s.sample())),
    Entry("sampler_named", _of(sketches.LpSampler, p=0, key_bytes=64), lambda s: repr(s.sample())),
    Entry("top_k", _of(sketches.TopKSketch, error=0.01), lambda s: repr(s.top(100)), False),
    Entry("quantile", _of(sketches.QuantileSketch), _quantiles, key=_ordered),
    Entry("quantile_even", _of(sketches.QuantileSketch, step=250), _quantiles, key=_ordered),
    Entry("difference", _of(sketches._audit.DifferenceSketch, capacity=9), lambda s: s.difference()),
    Entry("parity", _of(sketches._audit.ParitySketch, capacity=9, key_bytes=64), lambda s: s.odd_items()),
    Entry("range", _of(sketches._audit.RangeSketch, capacity=128), _known_keys),
    Entry("range_check", _of(sketches._audit.RangeCheck, low=-5, high=7000, capacity=128), _known_keys),
]
# Their keys and their merging are other systems', so they have tests of their own in place of the laws'.
FOREIGN = [
    Entry("bigquery", _of(sketches.BigQuerySketch, precision=11), lambda s: s.estimate(), key=str),
    Entry("datasketches_hll", _of(sketches.DataSketchesHll), lambda s: s.estimate(), key=str),
]
EVERY_KIND = CATALOGUE + FOREIGN
