"""Every transform, with its exact answer. The streaming, conformance and job graph suites all read this."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise, zip_longest
from operator import itemgetter
from typing import Any, NamedTuple

import apache_beam as beam

import beam_sketches as bs
from beam_sketches import sketches


class Event(NamedTuple):
    """A case makes its own kind of item from `number`, and two-input cases choose sides by `time`."""

    time: float
    group: str
    number: int


def word(event):
    return f"item {event.number}"


def signed_word(event):
    return word(event), -1 if int(event.time * 8) % 3 == 0 else 1


def is_left(event):
    return int(event.time) % 2 == 0


def is_right(event):
    return not is_left(event)


def exact_value(estimate):
    assert estimate.exact and estimate.lower == estimate.value == estimate.upper
    return round(estimate.value, 9)


@dataclass(frozen=True)
class Case:
    kind: type
    arguments: dict[str, Any]
    # From the values of a pane (of each side, if there are two) to what `read` must give.
    exact: Callable[..., Any]
    read: Callable[[Any], Any] = exact_value
    value: Callable[[Event], Any] = word
    sides: int = 1
    # Refuses windowing in which a window may answer more than once or change its extent.
    looks_again: bool = False
    # Gives any number of outputs for a group. `read` then takes their sorted list.
    many: bool = False
    bad_value: Any = field(default_factory=lambda: {"a set"})

    def transform(self, per_key):
        return (self.kind.PerKey if per_key else self.kind.Globally)(**self.arguments)

    def inputs(self, events, per_key, label):
        def elements(event, keep):
            return [(event.group, self.value(event)) if per_key else self.value(event)] if keep(event) else []

        hint = tuple[str, Any] if per_key else Any
        if self.sides == 1:
            return events | f"{label} input" >> beam.FlatMap(elements, bool).with_output_types(hint)
        return tuple(
            events | f"{label} {keep.__name__}" >> beam.FlatMap(elements, keep).with_output_types(hint)
            for keep in (is_left, is_right)
        )

    def apply(self, events, per_key, label):
        return self.inputs(events, per_key, label) | label >> self.transform(per_key)

    def spoilt(self):
        """The same case, with the bad value for an event that has no number."""
        return replace(
            self, value=lambda event: self.bad_value if event.number is None else self.value(event)
        )

    def expected(self, events):
        keeps = [bool] if self.sides == 1 else [is_left, is_right]
        sides = [[self.value(event) for event in sorted(events) if keep(event)] for keep in keeps]
        return self.exact(*sides)


def net(pairs):
    counts = Counter()
    for item, weight in pairs:
        counts[item] += weight
    return {item: count for item, count in counts.items() if count}


def difference(left, right):
    return net([*((item, 1) for item in left), *((item, -1) for item in right)])


def moment(k):
    return lambda items: sum(count**k for count in Counter(items).values())


def entropy(items):
    return round(-sum(n / len(items) * math.log2(n / len(items)) for n in Counter(items).values()) + 0.0, 9)


def join_size(left, right):
    return sum(left.count(item) for item in right)


def overlap(left, right):
    return [len(part) for part in ({*left} & {*right}, {*left} - {*right}, {*right} - {*left})]


def listed_overlap(found):
    return [exact_value(part) for part in found[:3]]


def stored_sketch(event):
    sketch = sketches.CountSketch(error=0.2)
    sketch.add(word(event))
    return sketch.to_bytes()


def second_moment_of(sketch):
    return exact_value(sketch.second_moment())


def second_moment_of_stored(stored):
    return moment(2)(stored)  # equal items have equal bytes


def heavy(items):
    return {item: count for item, count in Counter(items).items() if count >= HEAVY_SHARE * len(items)}


def repeated(items):
    return {item: count for item, count in Counter(items).items() if count > 1}


def odd(items):
    return {item for item, count in Counter(items).items() if count % 2}


def listed_odd(found):
    assert found.complete
    return set(found.found)


def listed_difference(found):
    assert found.complete
    return {**dict(found.only_left), **{key: -count for key, count in found.only_right}}


def duplicates_and_gaps(ids):
    return repeated(ids), [gap for gap in range(IDS) if gap not in ids], True


def odd_in_one_block(ids):
    """Two passes cut 40 ids into blocks of 7, and look inside the first that has an odd number of items."""
    block = min(odd(id // 7 for id in ids), default=0)
    return {id for id in odd(ids) if id // 7 == block}


def small_id(event):
    return event.number % IDS


def number(event):
    return event.number


def top_counts(items):
    return sorted(Counter(items).values(), reverse=True)[:3]


def median(numbers):
    return sorted(numbers)[(len(numbers) - 1) // 2 :][:1]


def lower_bounds(estimates):
    """The quantiles of nothing are NaN."""
    return [estimate.lower for estimate in estimates if not math.isnan(estimate.lower)]


def bit(event):
    return event.number % 2


def period(symbols):
    return next(shift for shift in range(1, len(symbols) + 1) if symbols[shift:] == symbols[:-shift])


def substitutions(shift, symbols):
    return sum(
        len(phase) - max(Counter(phase).values())
        for phase in (symbols[i::shift] for i in range(shift))
        if phase
    )


def first_difference(left, right):
    unequal = ((at, *pair) for at, pair in enumerate(zip_longest(left, right)) if pair[0] != pair[1])
    return next(unequal, (None, None, None))


def starts_of_0_1(symbols):
    return [start for start in range(len(symbols)) if symbols[start : start + 2] == [0, 1]]


def sequence(kind, arguments, exact, read=exact_value, **more):
    return Case(kind, {**arguments, "order": "timestamp"}, exact, read, bit, looks_again=True, **more)


class _CombineWith:
    """The plain CombineFn, applied as a user would."""

    @staticmethod
    def Globally(prototype):
        return beam.CombineGlobally(bs.SketchCombineFn(prototype)).without_defaults()

    @staticmethod
    def PerKey(prototype):
        return beam.CombinePerKey(bs.SketchCombineFn(prototype))


class _Summarized(beam.PTransform):
    """Summarize, with the inputs and outputs of the other transforms."""

    def __init__(self, per_key):
        item = itemgetter(1) if per_key else None
        metrics = {"distinct": bs.CountDistinct(key=item), "pairs": bs.FrequencyMoment(2, 0.2, key=item)}
        self.per_key, self.summary = per_key, bs.Summarize(itemgetter(0) if per_key else None, **metrics)

    Globally = classmethod(lambda cls: cls(False))
    PerKey = classmethod(lambda cls: cls(True))

    def expand(self, pcoll):
        return pcoll | self.summary | beam.Map(group_and_metrics if self.per_key else tuple)


def group_and_metrics(row):
    return row.group, row[1:]


HEAVY_SHARE, IDS = 0.02, 40
HEAVY = {"share": HEAVY_SHARE, "error": 0.2}
CARRIED = {"key_bytes": 24}
COUNT_SKETCH = {"prototype": sketches.CountSketch(error=0.2)}

_SKETCHES = {
    "CountDistinct": Case(bs.CountDistinct, {}, moment(0)),
    "CountDistinct weighted": Case(
        bs.CountDistinct,
        {"error": 0.1, "weighted": True},
        lambda pairs: len(net(pairs)),
        value=signed_word,
        bad_value=("a", 0.5),
    ),
    "JoinSize": Case(bs.JoinSize, {"error": 0.2}, join_size, sides=2),
    "CountOverlap": Case(bs.CountOverlap, {}, overlap, listed_overlap, sides=2),
    "BuildSketch": Case(bs.BuildSketch, COUNT_SKETCH, moment(2), second_moment_of),
    "MergeSketches": Case(
        bs.MergeSketches, {}, second_moment_of_stored, second_moment_of, stored_sketch, bad_value=b"junk"
    ),
    "SketchCombineFn": Case(_CombineWith, COUNT_SKETCH, moment(2), second_moment_of),
    "Summarize": Case(
        _Summarized,
        {},
        lambda items: [moment(0)(items), moment(2)(items)],
        lambda metrics: list(map(exact_value, metrics)),
    ),
}
_MOMENTS = {
    "FrequencyMoment": Case(bs.FrequencyMoment, {"k": 3, "error": 0.3}, moment(3)),
    "FrequencyMoment twice": Case(
        bs.FrequencyMoment, {"k": 3, "error": 0.3, "passes": 2}, moment(3), looks_again=True
    ),
    "Entropy": Case(bs.Entropy, {"error": 0.3}, entropy),
    "Distance": Case(
        bs.Distance,
        {"p": 1, "error": 0.3},
        lambda *sides: sum(map(abs, difference(*sides).values())),
        sides=2,
    ),
    "HeavyHitters": Case(bs.HeavyHitters, HEAVY, heavy, dict, looks_again=True),
    "HeavyHitters carried": Case(bs.HeavyHitters, {**HEAVY, **CARRIED}, heavy, dict),
    # A sample as large as the pane's keys is all of them.
    "SampleLp": Case(bs.SampleLp, {"p": 1, "size": 12}, Counter, dict, looks_again=True),
    "SampleLp carried": Case(bs.SampleLp, {"p": 1, "size": 12, **CARRIED}, Counter, dict),
}
_AUDIT = {
    "Diff": Case(bs.Diff, {}, difference, listed_difference, sides=2, looks_again=True),
    "Diff carried": Case(bs.Diff, {"capacity": 50, **CARRIED}, difference, listed_difference, sides=2),
    "FindDuplicates": Case(
        bs.FindDuplicates,
        {"id_range": (0, IDS - 1)},
        duplicates_and_gaps,
        lambda found: (dict(found.found), found.missing, found.complete),
        small_id,
        bad_value=IDS,
    ),
    "FindCommonItems": Case(
        bs.FindCommonItems,
        {"id_range": (0, IDS - 1)},
        lambda left, right: (sorted({*left} & {*right}), True),
        tuple,
        small_id,
        sides=2,
        looks_again=True,
        bad_value=IDS,
    ),
    "ListDuplicates": Case(bs.ListDuplicates, {}, repeated, dict, looks_again=True, many=True),
    "FindOddItems": Case(bs.FindOddItems, {}, odd, listed_odd, looks_again=True),
    "FindOddItems in passes": Case(
        bs.FindOddItems,
        {"passes": 2, "id_range": (0, IDS - 1)},
        odd_in_one_block,
        lambda found: set(found.found),
        small_id,
        looks_again=True,
        bad_value=IDS,
    ),
    "FindOddItems carried": Case(bs.FindOddItems, {"capacity": 50, **CARRIED}, odd, listed_odd),
}
_SEQUENCES = {
    "FindPeriod": sequence(bs.FindPeriod, {}, period, lambda found: found.period),
    "CheckPeriod": sequence(bs.CheckPeriod, {"period": 4}, lambda symbols: symbols[4:] == symbols[:-4], bool),
    "FindPattern": sequence(bs.FindPattern, {"pattern": [0, 1]}, starts_of_0_1, list, many=True),
    "FindFirstDifference": sequence(bs.FindFirstDifference, {}, first_difference, tuple, sides=2),
    "DistanceToPeriodicity": sequence(bs.DistanceToPeriodicity, {"period": 2}, partial(substitutions, 2)),
    "RankPeriods": sequence(
        bs.RankPeriods,
        {"candidates": [1]},
        partial(substitutions, 1),
        lambda scores: exact_value(scores[0].distance),
    ),
    "SubstringMoment": sequence(
        bs.SubstringMoment, {"k": 2, "length": 2, "error": 0.3}, lambda symbols: moment(2)(pairwise(symbols))
    ),
}
_RANKS = {
    # It has room for every key, so its counts do not vary with the route.
    "TopK": Case(bs.TopK, {"k": 3, "error": 1e-4}, top_counts, lower_bounds),
    "Quantiles": Case(bs.Quantiles, {"ranks": [0.5], "step": 1}, median, lower_bounds, number),
    "Quantiles exact": Case(
        bs.Quantiles,
        {"ranks": [0.5], "step": 100, "exact": True},
        median,
        lower_bounds,
        number,
        looks_again=True,
    ),
}
FAMILIES = {
    "sketches": _SKETCHES,
    "moments": _MOMENTS,
    "ranks": _RANKS,
    "audit": _AUDIT,
    "sequences": _SEQUENCES,
}
CASES = {name: case for family in FAMILIES.values() for name, case in family.items()}
