"""Transforms on every substring of one length."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Unpack

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import GlobalWindows

from .. import _checks
from .._kernels.fingerprints import Codes
from ..results import Estimate
from ..sequences._polynomials import Symbols, foreign_type, pattern_codes, point_for
from ..sequences._summaries import Piece, borders_of, starts_of, substring_ids
from ..sketches import Sketch
from ..sketches._core import access
from ..sketches._levels import DEFAULT_ERROR
from ._combine_fn import SketchCombineFn
from ._engine import Group, combine_groups, flatten, keyed, merge_partials
from ._moments import moment_question
from ._passes import each_pair
from ._sequences import SequenceOptions, Sequences, SequenceTransform, matches_in_stream, over_substrings

# A worker holds about twice this many symbols, and the search indexes them with 32 bits.
_LONGEST = 2**30


class FindPattern(SequenceTransform):
    """The start of every occurrence of `pattern`, overlapping ones too.

    On an unbounded stream in the global window, with `order="timestamp"`, matches come as the watermark passes.
    There a key is forgotten once it has been idle for more than `expire_after` seconds, and then begins afresh.
    """

    def __init__(
        self, pattern: Symbols, *, expire_after: float | None = None, **options: Unpack[SequenceOptions]
    ) -> None:
        super().__init__({}, **options)
        self._pattern = pattern_codes(pattern, self._seed)
        _checks.integer("the pattern's length", len(self._pattern), 1, _LONGEST)
        self._reader = replace(self._reader, foreign=foreign_type(pattern))
        self._idle_ticks = None
        if expire_after is not None:
            seconds = _checks.real("expire_after", expire_after, 0.001, 10**10)
            self._idle_ticks = math.ceil(round(1000 * seconds, 3))

    def _solve(self, pcoll: beam.PCollection, sequences: Sequences) -> beam.PCollection:
        is_endless = not pcoll.is_bounded and isinstance(pcoll.windowing.windowfn, GlobalWindows)
        if is_endless and self._reader.timed:
            return matches_in_stream(pcoll, self._reader, self._pattern, sequences, self._idle_ticks)
        if self._idle_ticks is not None:
            raise ValueError(
                'expire_after= is for an unbounded stream in the global window, with order="timestamp". '
                "Other sequences end with their window or their input"
            )
        pieces = self._pieces(pcoll, sequences)
        found = flatten(over_substrings(pieces, len(self._pattern), _Search(self._pattern)), "Found")
        return self._listed(sequences.if_whole(found, sequences.checked(pieces), np.ndarray), sequences)

    def _listed(self, arrays: beam.PCollection, sequences: Sequences) -> beam.PCollection:
        return each_pair(arrays, "Each", _each, keyed(sequences.group, int))


class FindPatternInArrays(FindPattern):
    """Leaves the starts in arrays, since Beam's cost for an element would dwarf the search."""

    def _listed(self, arrays: beam.PCollection, sequences: Sequences) -> beam.PCollection:
        return arrays


class SubstringMoment(SequenceTransform):
    """F_k of the substrings of `length` symbols, as an `Estimate`. At k = 0, the number of distinct ones."""

    def __init__(
        self,
        k: float,
        length: int,
        error: float = DEFAULT_ERROR,
        *,
        confidence: float = _checks.DEFAULT_CONFIDENCE,
        max_keys: int | None = None,
        **options: Unpack[SequenceOptions],
    ) -> None:
        self._span = _checks.integer("length", length, 1, _LONGEST)
        super().__init__({"k": k, "length": self._span}, **options)
        question = moment_question(k, error, confidence, max_keys, self._seed)
        self._prototype, self._ask = question.prototype, question.ask

    def _solve(self, pcoll: beam.PCollection, sequences: Sequences) -> beam.PCollection:
        pieces = self._pieces(pcoll, sequences)
        checked = sequences.checked(pieces)
        fingerprints = over_substrings(
            pieces, self._span, partial(substring_ids, point_for(self._seed), self._span)
        )
        sketch = partial(SketchCombineFn, self._prototype, input_batched=True)
        partials = [
            combine_groups(ids, sketch(), Sketch, f"Sketch{at}") for at, ids in enumerate(fingerprints)
        ]
        # So that a sequence shorter than a substring is answered too.
        blanks = each_pair(
            checked.answers, "Blank", partial(_blank, self._prototype), keyed(sequences.group, Sketch)
        )
        moments = merge_partials(
            flatten([*partials, blanks], "Sketches"), self._prototype, self._ask, Estimate
        )
        return sequences.if_whole(moments, checked, Estimate)


class _Search:
    def __init__(self, pattern: Codes) -> None:
        self._pattern = pattern

    @cached_property
    def _borders(self) -> np.ndarray:
        return borders_of(self._pattern)

    def __call__(self, run: Piece) -> Iterator[np.ndarray]:
        if len(starts := starts_of(self._pattern, self._borders, run.codes)):
            yield starts + run.start


def _each(group: Group, starts: np.ndarray) -> Iterator[tuple[Group, int]]:
    return ((group, start) for start in starts.tolist())


def _blank(prototype: Sketch, group: Group, _: None) -> Iterator[tuple[Group, Sketch]]:
    yield group, access.blank(prototype)
