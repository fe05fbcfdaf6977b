"""Heavy hitters and L_p samples: the transforms on the level sketch that answer with keys."""

from collections.abc import Callable
from functools import partial
from types import UnionType
from typing import TypeVar, Unpack

import apache_beam as beam
import numpy as np

from .. import _checks
from .._checks import DEFAULT_CONFIDENCE, DEFAULT_SEED
from .._kernels.dispatch import Words
from ..results import KeyCount
from ..sketches import LpSampler, MomentSketch, Sketch, drawn_positions, heavy_positions
from ..sketches._levels import DEFAULT_ERROR, checked_max_keys, checked_share, error_for, reading_of
from ._engine import Aggregation, InputOptions, sketch_groups
from ._moments import checked_passes
from ._passes import Found, require_second_look, second_look

_Sketch = TypeVar("_Sketch", bound=Sketch)
_State = TypeVar("_State")


class _Naming(Aggregation):
    def _look(
        self,
        pcoll: beam.PCollection,
        ask: Callable[[_Sketch], tuple[Words, _State]],
        finish: Callable[[_State, Found], list[KeyCount] | None],
        answer_type: type[list[KeyCount]] | UnionType,
    ) -> beam.PCollection:
        """`ask(sketch)` gives the ids to look for and a state, and `finish(state, found)` the answer."""
        pending = sketch_groups(pcoll, self._inputs, self._prototype, ask)
        return self._ungroup(
            second_look(pending, [pcoll], self._inputs, self._prototype.seed, finish, answer_type)
        )


class HeavyHitters(_Naming):
    """Every item with |count|^p at least `share` of F_p and none below half of that, largest first.

    The sketch grows to fit `share`, and above p = 2 to fit `max_keys`. Keys and exact counts come from reading
    the input again, unless `key_bytes` carries the keys in the sketch.
    """

    def __init__(
        self,
        share: float,
        p: float = 1,
        *,
        error: float = DEFAULT_ERROR,
        confidence: float = DEFAULT_CONFIDENCE,
        max_keys: int | None = None,
        passes: int = 1,
        key_bytes: int | None = None,
        seed: int = DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        self._share, self._p = checked_share(share, p)
        self._passes = checked_passes(passes)
        keys = checked_max_keys(max_keys) or 1
        needed = error_for(_buckets_for(self._share, self._p, keys), _checks.confidence(confidence))
        # Beyond a fifth, the moment's bounds alone could span the gap between a share and its half.
        allowed = min(_checks.fraction("error", error), 0.2)
        try:
            prototype = MomentSketch(
                min(allowed, needed), confidence=confidence, key_bytes=key_bytes, seed=seed
            )
        except ValueError as refusal:
            if needed < allowed and "GiB" in str(refusal):
                raise ValueError(f"share={share} is too small for a sketch: {refusal}") from None
            raise
        super().__init__(
            prototype, {"share": share, "p": p, **({"passes": 2} if passes == 2 else {})}, **options
        )

    def _aggregate(self, pcoll: beam.PCollection) -> beam.PCollection:
        question, name = (self._share, self._p), type(self).__qualname__
        if self._passes == 2:
            require_second_look(
                pcoll.windowing, name, "Use passes=1, with key_bytes= to carry keys in the sketch"
            )
            return self._look(
                pcoll, partial(_suspects, *question), partial(_convicted, *question), list[KeyCount]
            )
        if self._prototype.key_bytes is not None:
            return self._answer(pcoll, partial(_heavy_keys, *question), list[KeyCount])
        require_second_look(pcoll.windowing, name)
        return self._look(pcoll, partial(_heavy_ids, *question), _largest_first, list[KeyCount])


class SampleLp(_Naming):
    """`size` items, each drawn in proportion to |count|^p for p from 0 to 2; or None if the sampler failed.

    Keys and exact counts come from reading the input again, unless `key_bytes` carries the keys in the sketch.
    """

    def __init__(
        self,
        p: float,
        size: int = 1,
        *,
        replace: bool = False,
        confidence: float = DEFAULT_CONFIDENCE,
        key_bytes: int | None = None,
        seed: int = DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        prototype = LpSampler(p, size, replace=replace, confidence=confidence, key_bytes=key_bytes, seed=seed)
        super().__init__(prototype, {"p": p, "size": size}, **options)

    def _aggregate(self, pcoll: beam.PCollection) -> beam.PCollection:
        if self._prototype.key_bytes is not None:
            return self._answer(pcoll, LpSampler.sample, list[KeyCount] | None)
        require_second_look(pcoll.windowing, type(self).__qualname__)
        return self._look(pcoll, sampled_ids, in_drawn_order, list[KeyCount] | None)


def _buckets_for(share: float, p: float, keys: int) -> float:
    """How many buckets bring the noise below a heavy hitter on any input."""
    if p <= 2:
        return (10 if p <= 1 else 16) / max(share, 1e-18)
    return 4 * p * p * keys ** (1 - 2 / p) / max(share, 1e-18) ** (2 / p)


def _heavy_keys(share: float, p: float, sketch: MomentSketch) -> list[KeyCount]:
    return sketch.heavy_hitters(share, p)


def _heavy_ids(share: float, p: float, sketch: MomentSketch) -> tuple[Words, Words]:
    answers = reading_of(sketch).answers
    ids = answers.ids[heavy_positions(sketch, answers, share, p)]
    return ids, ids


def _largest_first(ids: Words, found: Found) -> list[KeyCount]:
    return sorted(_present(ids, found), key=lambda hitter: -abs(hitter.count))


def _suspects(share: float, p: float, sketch: MomentSketch) -> tuple[Words, tuple[MomentSketch, Words]]:
    reading = reading_of(sketch)
    ids = _heavy_ids(share, p, sketch)[0] if reading.answers.exact else reading.ids
    return ids, (sketch, ids)


def _convicted(share: float, p: float, state: tuple[MomentSketch, Words], found: Found) -> list[KeyCount]:
    sketch, asked = state
    answers = reading_of(sketch).recounted(asked, found)
    return _present(answers.ids[heavy_positions(sketch, answers, share, p)], found)


def sampled_ids(sampler: LpSampler) -> tuple[Words, Words | None]:
    positions = drawn_positions(sampler)
    if positions is None:
        return np.empty(0, np.uint64), None
    ids = reading_of(sampler).ids[positions]
    return ids, ids


def in_drawn_order(ids: Words | None, found: Found) -> list[KeyCount] | None:
    if ids is None:
        return None
    sample = _present(ids, found)
    return sample if len(sample) == len(ids) else None


def _present(ids: Words, found: Found) -> list[KeyCount]:
    return [found[key] for key in ids.tolist() if key in found and found[key].count]
