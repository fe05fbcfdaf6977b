"""Frequency moments, entropy and distances. Each question gets the smallest sketch that answers it."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import NamedTuple, Unpack

import apache_beam as beam

from .. import _checks
from .._checks import DEFAULT_CONFIDENCE, DEFAULT_SEED
from .._kernels.dispatch import Words
from ..results import Estimate, exactly
from ..sketches import (
    CountSketch,
    DistinctSketch,
    MomentSketch,
    NetDistinctSketch,
    NormSketch,
    RecoverySketch,
    Sketch,
)
from ..sketches._core import access
from ..sketches._harmonic import ExactSums
from ..sketches._levels import DEFAULT_ERROR, Answers, checked_k, checked_max_keys, checked_norm, reading_of
from ._engine import Aggregation, InputOptions, Query, is_weighted, sketch_difference, sketch_groups
from ._passes import Found, require_second_look, second_look

# Up to this power, the moment of any table fits a float.
_QUICK_POWER = 16


class MomentQuestion(NamedTuple):
    """An empty sketch, and how to ask it. With two passes, `ask` is given a MomentSketch's recounted answers."""

    prototype: Sketch
    ask: Callable[..., Estimate]
    # The arguments that go into a transform's label.
    shown: dict[str, float]
    passes: int = 1


class _Moments(Aggregation):
    def __init__(self, question: MomentQuestion, **options: Unpack[InputOptions]) -> None:
        self._ask, self._passes = question.ask, question.passes
        shown = {**question.shown, **({"passes": 2} if self._passes == 2 else {})}
        super().__init__(question.prototype, shown, **options)

    def _query(self) -> Query:
        if self._passes == 2:
            raise ValueError("it reads its input twice. Use passes=1")
        return super()._query() if self._sides == 2 else Query(self._ask, Estimate)

    def _aggregate(self, pcoll: beam.PCollection) -> beam.PCollection:
        sketch = sketch_groups if self._sides == 1 else sketch_difference
        if self._passes == 1:
            return self._ungroup(sketch(pcoll, self._inputs, self._prototype, self._ask, Estimate))
        sources = [pcoll] if self._sides == 1 else list(pcoll)
        require_second_look(sources[0].windowing, type(self).__qualname__, "Use passes=1")
        pending = sketch(pcoll, self._inputs, self._prototype, _uncertain)
        finish = partial(_ask_again, self._ask)
        return self._ungroup(
            second_look(pending, sources, self._inputs, self._prototype.seed, finish, Estimate, "Recount")
        )


class FrequencyMoment(_Moments):
    """F_k: the sum of |count|^k over the distinct items, for any k from 0.

    Above k = 2, `max_keys` makes room to see one heavy item among that many. With `passes=2` the items found
    are counted exactly by reading the input again.
    """

    def __init__(
        self,
        k: float,
        error: float = DEFAULT_ERROR,
        *,
        confidence: float = DEFAULT_CONFIDENCE,
        max_keys: int | None = None,
        passes: int = 1,
        seed: int = DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        question = moment_question(k, error, confidence, max_keys, seed, passes, is_weighted(options))
        super().__init__(question, **options)


class Entropy(_Moments):
    """Shannon's entropy of the items, in bits. On most data it is within about twice `error` bits."""

    def __init__(
        self,
        error: float = DEFAULT_ERROR,
        *,
        confidence: float = DEFAULT_CONFIDENCE,
        passes: int = 1,
        seed: int = DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        passes = checked_passes(passes)
        prototype = (NormSketch if passes == 1 else MomentSketch)(error, confidence=confidence, seed=seed)
        super().__init__(MomentQuestion(prototype, methodcaller("entropy"), {}, passes), **options)


class Distance(_Moments):
    """`(a, b) | Distance(p)`: the L_p distance between the two sides' counts of each item.

    At p = 0 it is the number of items whose counts differ, and at infinity the largest difference.
    """

    _sides = 2

    def __init__(
        self,
        p: float,
        error: float = DEFAULT_ERROR,
        *,
        confidence: float = DEFAULT_CONFIDENCE,
        max_keys: int | None = None,
        passes: int = 1,
        seed: int = DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        p, error = checked_norm(p), _checks.fraction("error", error)
        # Below p = 1 the root magnifies the moment's error. Below a half, making up for that costs too much.
        finer = error * min(max(p, 0.5), 1) if p else error
        question = _question_for(p, finer, confidence, max_keys, seed, passes, weighted=True)
        if p:
            ask = _euclidean if isinstance(question.prototype, CountSketch) else methodcaller("norm", p)
            question = question._replace(ask=ask)
        super().__init__(question._replace(shown={"p": _plain(p)}), **options)


def moment_question(
    k: float,
    error: float,
    confidence: float,
    max_keys: int | None,
    seed: int,
    passes: int = 1,
    weighted: bool = False,
) -> MomentQuestion:
    """How to find F_k. It checks its arguments."""
    return _question_for(checked_k(k), error, confidence, max_keys, seed, passes, weighted)


def checked_passes(passes: object) -> int:
    return _checks.integer("passes", passes, 1, 2)


def _question_for(
    k: float, error: float, confidence: float, max_keys: int | None, seed: int, passes: int, weighted: bool
) -> MomentQuestion:
    error, confidence = _checks.fraction("error", error), _checks.confidence(confidence)
    max_keys, passes, shown = checked_max_keys(max_keys), checked_passes(passes), {"k": _plain(k)}
    if max_keys is not None and k == math.inf:
        raise ValueError("max_keys cannot size a sketch for p=inf, which takes room for every key")
    # Released programs pass these, so they cannot be refused.
    if max_keys is not None and k <= 2:
        warnings.warn(
            f"max_keys has no effect at the power {k:g}: up to 2, a sketch fits any keys", stacklevel=4
        )
    if passes == 2 and (k == 0 or (k == 1 and not weighted)):
        warnings.warn(
            f"passes=2 has no effect at the power {k:g}: there are no counts to correct", stacklevel=4
        )

    if k == 0:
        kind = NetDistinctSketch if weighted else DistinctSketch
        return MomentQuestion(kind(error, confidence=confidence, seed=seed), methodcaller("estimate"), shown)
    if k == 1 and not weighted:
        # Any linear sketch knows its total, and this is the smallest.
        return MomentQuestion(RecoverySketch(1, seed=seed), _total, shown)
    if k == 2 and passes == 1:
        return MomentQuestion(
            CountSketch(error, confidence=confidence, seed=seed), CountSketch.second_moment, shown
        )
    if k < 2 and passes == 1:
        return MomentQuestion(
            NormSketch(error, confidence=confidence, seed=seed), methodcaller("moment", k), shown
        )
    max_k = 4 if max_keys is None else max(k, 2)
    prototype = MomentSketch(error, confidence=confidence, max_keys=max_keys, max_k=max_k, seed=seed)
    is_quick = passes == 1 and k <= _QUICK_POWER
    return MomentQuestion(
        prototype, partial(_moment, k) if is_quick else methodcaller("moment", k), shown, passes
    )


def _plain(number: float) -> float:
    return int(number) if number.is_integer() else number


def _total(sketch: RecoverySketch) -> Estimate:
    return exactly(access.total(sketch))


def _moment(k: float, sketch: MomentSketch) -> Estimate:
    """Most groups are small, and a reading of the sketch would be most of their cost."""
    counts = access.counts(sketch)
    return sketch.moment(k) if counts is None else ExactSums(counts).moment(k)


def _euclidean(sketch: CountSketch) -> Estimate:
    square = sketch.second_moment()
    value, lower, upper = map(math.sqrt, square[:3])
    return square._replace(value=value, lower=lower, upper=upper)


def _uncertain(sketch: MomentSketch) -> tuple[Words, tuple[MomentSketch, Words]]:
    ids = reading_of(sketch).uncertain_ids
    return ids, (sketch, ids)


def _ask_again(
    ask: Callable[[Answers], Estimate], state: tuple[MomentSketch, Words], found: Found
) -> Estimate:
    sketch, asked = state
    return ask(reading_of(sketch).recounted(asked, found))
