"""How a column's values moved between two tables: from exact counts where both have them, else from sketches."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...errors import IncompatibleSketchError
from ...results import Estimate, KeyCount, exactly
from ...sketches import MomentSketch
from ...sketches._core import access
from ...sketches._estimators import normal_quantile
from ...sketches._levels import Reading, reading_of
from .column import Column

# The ratio of the two sizes is rounded to a fraction with at most this denominator. Tables of nearly one size
# are so subtracted as they are, and what they share cancels.
_DENOMINATOR = 1024


class Movement(NamedTuple):
    """`moved` has the values whose share changed most, and `changes` has by how much."""

    distinct_change: Estimate
    new_values: Estimate
    lost_values: Estimate
    distance: Estimate
    moved: list[KeyCount]
    changes: list[Estimate]


def movement(old: Column, new: Column, top: int) -> Movement:
    for name, ours, theirs in zip(old.sizes._fields, old.sizes, new.sizes, strict=True):
        if ours != theirs:
            raise IncompatibleSketchError(f"the two profiles differ in {name}: {ours} and {theirs}")
    for side in (old, new):
        if side.total < 0 or side.reading.counts.min(initial=0) < 0:
            raise ValueError(f"the column {side.name!r} has net counts below zero, so it has no distribution")
    if old.reading.answers.exact and new.reading.answers.exact:
        found = _of_counts(old, new, top)
    else:
        found = _of_sketches(old, new, top)
    if not (old.total and new.total):  # no distribution is like any other
        found = found._replace(distance=exactly(float(old.total != new.total)))
    return found._replace(moved=new.named(old.named(found.moved)))


def _of_counts(old: Column, new: Column, top: int) -> Movement:
    before, after = old.reading, new.reading
    ids = np.union1d(before.ids, after.ids)
    changes = np.zeros(len(ids))
    changes[np.searchsorted(ids, after.ids)] = after.counts / max(new.total, 1)
    changes[np.searchsorted(ids, before.ids)] -= before.counts / max(old.total, 1)
    order = np.argsort(-np.abs(changes), kind="stable")[:top]
    order = order[changes[order] != 0]
    return Movement(
        distinct_change=exactly(len(after.ids) - len(before.ids)),
        new_values=exactly((len(ids) - len(before.ids)) / max(len(after.ids), 1)),
        lost_values=exactly((len(ids) - len(after.ids)) / max(len(before.ids), 1)),
        distance=exactly(min(math.fsum(np.abs(changes).tolist()) / 2, 1.0)),
        moved=[_key_of(key, after, before) for key in ids[order]],
        changes=list(map(exactly, changes[order].tolist())),
    )


def _key_of(key: np.uint64, *readings: Reading) -> KeyCount:
    return next(pair for reading in readings for pair in reading.named(np.flatnonzero(reading.ids == key)))


def _of_sketches(old: Column, new: Column, top: int) -> Movement:
    """The distance is half the L1 norm of the difference, once both sides are scaled to one size."""
    confidence = old.sizes.confidence
    old_times, new_times = _balancing(old.total or new.total, new.total or old.total)
    reading = reading_of(_scaled(new.sketches.moments, new_times) - _scaled(old.sketches.moments, old_times))
    size = max(new_times * new.total, old_times * old.total * (not new.total), 1)
    # By this share the old side is too heavy or too light after scaling.
    slack = abs(old_times * old.total / size - 1) if old.total and new.total else 0.0
    norm = reading.answers.moment(1.0)
    distance = _around(norm, 1 / (2 * size), slack / 2)

    gained, lost, both = _overlap(old, new, reading)
    before, after = old.distinct(), new.distinct()
    change = _estimate(
        gained.value - lost.value, gained.lower - lost.upper, gained.upper - lost.lower, gained, lost
    )

    # The largest of many measurements are the lucky ones, so their bounds must hold for all values at once.
    everyone = normal_quantile(1 - (1 - confidence) / max(before.upper + after.upper, 1))
    margins = reading.answers.margins * (everyone / normal_quantile(confidence))
    own_slack = slack * min(old.reading.answers.max_count().upper / max(old.total, 1), 1)
    positions = reading.top_positions(top)
    positions = positions[np.abs(reading.counts[positions]) > margins[positions] + own_slack * size]
    changes = [
        _around(
            Estimate(count, count - margin, count + margin, norm.confidence, norm.exact), 1 / size, own_slack
        )
        for count, margin in zip(reading.counts[positions].tolist(), margins[positions].tolist(), strict=True)
    ]
    shares = _share(gained, both), _share(lost, both)
    return Movement(change, *shares, _within(distance, 1.0), reading.named(positions), changes)


def _overlap(old: Column, new: Column, difference: Reading) -> tuple[Estimate, Estimate, Estimate]:
    """How many values only the new side has, only the old, and both."""
    overlap = old.sketches.distinct.overlap(new.sketches.distinct)
    gained, lost, both = overlap.only_right, overlap.only_left, overlap.both
    if difference.answers.exact:  # a value that is new has risen, and one that is lost has fallen
        gained = _within(gained, int((difference.counts > 0).sum()))
        lost = _within(lost, int((difference.counts < 0).sum()))
    return gained, lost, both


def _balancing(old: int, new: int) -> tuple[int, int]:
    """Small factors that make two sizes nearly equal."""
    if old > new:
        new_times, old_times = _balancing(new, old)
        return old_times, new_times
    return Fraction(new or 1, old or 1).limit_denominator(_DENOMINATOR).as_integer_ratio()


def _scaled(sketch: MomentSketch, times: int) -> MomentSketch:
    total = sketch.copy()
    for bit in f"{times:b}"[1:]:
        total += total
        if bit == "1":
            access.merge_into(total, sketch)
    return total


def _around(answer: Estimate, factor: float, slack: float) -> Estimate:
    value, lower, upper = (bound * factor for bound in answer[:3])
    return Estimate(value, lower - slack, upper + slack, answer.confidence, answer.exact and not slack)


def _share(part: Estimate, rest: Estimate) -> Estimate:
    pairs = (part.value, rest.value), (part.lower, rest.upper), (part.upper, rest.lower)
    value, lower, upper = (some / (some + others) if some else 0.0 for some, others in pairs)
    return _estimate(value, lower, upper, part, rest)


def _within(answer: Estimate, most: float) -> Estimate:
    """For an answer that is certain to lie from 0 to `most`."""
    if not most:
        return exactly(0)
    value, lower, upper = (min(max(bound, 0.0), most) for bound in answer[:3])
    return answer._replace(value=value, lower=lower, upper=upper)


def _estimate(value: float, lower: float, upper: float, *sources: Estimate) -> Estimate:
    """Worked out from the sources' bounds at their worst, which covers errors however they are correlated."""
    confidence, exact = min(it.confidence for it in sources), all(it.exact for it in sources)
    return Estimate(value, lower, upper, confidence, exact)
