"""Frequency moments, entropy and distances."""

import math
from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import Any, Unpack

from .. import _checks
from .._checks import DEFAULT_CONFIDENCE, DEFAULT_SEED
from ..results import Estimate, exactly
from ..sketches import CountSketch, DistinctSketch, MomentSketch, NetDistinctSketch, Sketch
from ..sketches._levels import DEFAULT_ERROR, Answers, checked_k, checked_max_keys, checked_norm
from ._engine import Aggregation, InputOptions, sketch_difference, sketch_groups
from ._passes import Found, require_second_look, second_look


class _Moments(Aggregation):
    """Asks one sketch for one number. With two passes, the sketch is a MomentSketch."""

    def __init__(
        self,
        prototype: Sketch,
        ask: Callable[[Any], Estimate],
        passes: int,
        question: dict[str, Any],
        **options: Unpack[InputOptions],
    ) -> None:
        super().__init__(prototype, {**question, **({"passes": 2} if passes == 2 else {})}, **options)
        self._ask, self._passes = ask, passes if isinstance(prototype, MomentSketch) else 1

    def _aggregate(self, pcoll: Any) -> Any:
        sketch = sketch_groups if self._sides == 1 else sketch_difference
        if self._passes == 1:
            return self._ungroup(sketch(pcoll, self._inputs, self._prototype, self._ask, Estimate))
        sources = self._sides_of(pcoll)
        require_second_look(sources[0].windowing, type(self).__qualname__, "Use passes=1")
        pending = sketch(pcoll, self._inputs, self._prototype, _uncertain, Any)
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
        k, passes, weighted = checked_k(k), checked_passes(passes), options.get("weighted")
        error, max_keys = _checks.fraction("error", error), checked_max_keys(max_keys)
        prototype: Sketch
        ask: Callable[[Any], Estimate]
        if k == 0:
            kind = NetDistinctSketch if weighted else DistinctSketch
            prototype, ask = kind(error, confidence=confidence, seed=seed), methodcaller("estimate")
        elif k == 1 and not weighted:
            # Any linear sketch knows its total, and this is the smallest.
            prototype, ask = CountSketch(0.9, confidence=confidence, seed=seed), _total
        elif k == 2 and passes == 1:
            prototype, ask = CountSketch(error, confidence=confidence, seed=seed), CountSketch.second_moment
        else:
            prototype, ask = _moment_sketch(k, error, confidence, max_keys, seed), methodcaller("moment", k)
        super().__init__(prototype, ask, passes, {"k": _plain(k)}, **options)


class Entropy(_Moments):
    """Shannon's entropy of the items, in bits. It is within about twice `error` bits."""

    def __init__(
        self,
        error: float = DEFAULT_ERROR,
        *,
        confidence: float = DEFAULT_CONFIDENCE,
        passes: int = 1,
        seed: int = DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        prototype = MomentSketch(error, confidence=confidence, seed=seed)
        super().__init__(prototype, methodcaller("entropy"), checked_passes(passes), {}, **options)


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
        p, passes, error = checked_norm(p), checked_passes(passes), _checks.fraction("error", error)
        max_keys = checked_max_keys(max_keys)
        prototype: Sketch
        ask: Callable[[Any], Estimate]
        if p == 0:
            prototype = NetDistinctSketch(error, confidence=confidence, seed=seed)
            ask = methodcaller("estimate")
        elif p == 2 and passes == 1:
            prototype, ask = CountSketch(error, confidence=confidence, seed=seed), _euclidean
        else:
            # Below p = 1 the root magnifies the moment's error. Below a half, making up for that costs too much.
            finer = error * min(max(p, 0.5), 1)
            prototype, ask = _moment_sketch(p, finer, confidence, max_keys, seed), methodcaller("norm", p)
        super().__init__(prototype, ask, passes, {"p": _plain(p)}, **options)


def checked_passes(passes: object) -> int:
    return _checks.integer("passes", passes, 1, 2)


def second_answers(sketch: MomentSketch, asked: Any, found: Found) -> Answers:
    """The sketch's answers with the counts from a second look at the ids `asked`."""
    return sketch._second_answers({key: found[key].count if key in found else 0 for key in asked.tolist()})


def _plain(number: float) -> float:
    return int(number) if number.is_integer() else number


def _moment_sketch(
    k: float, error: float, confidence: float, max_keys: int | None, seed: int
) -> MomentSketch:
    if max_keys is not None and k == math.inf:
        raise ValueError("max_keys cannot size a sketch for p=inf, which takes room for every key")
    max_k = 4 if max_keys is None else max(k, 2)
    return MomentSketch(error, confidence=confidence, max_keys=max_keys, max_k=max_k, seed=seed)


def _total(sketch: CountSketch) -> Estimate:
    return exactly(sketch._total())


def _euclidean(sketch: CountSketch) -> Estimate:
    square = sketch.second_moment()
    value, lower, upper = map(math.sqrt, square[:3])
    return square._replace(value=value, lower=lower, upper=upper)


def _uncertain(sketch: MomentSketch) -> tuple[Any, Any]:
    ids = sketch._uncertain_ids()
    return ids, (sketch, ids)


def _ask_again(ask: Callable[[Answers], Estimate], state: tuple[MomentSketch, Any], found: Found) -> Estimate:
    return ask(second_answers(*state, found))
