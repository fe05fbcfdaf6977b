"""Transforms on every substring of one length."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Unpack

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import GlobalWindows

from ... import _checks
from ..._kernels.fingerprints import Codes
from ...results import Estimate
from ...sequences._polynomials import foreign_type, pattern_codes, point_for
from ...sequences._summaries import Piece, borders_of, joined, pieces, starts_of, substring_ids
from ...sketches import Sketch
from ...sketches._core import access
from ...sketches._levels import DEFAULT_ERROR
from .._engine import SketchCombineFn, combine_groups, flatten, keyed, merge_partials
from .._moments import FrequencyMoment
from .base import SequenceOptions, SequenceTransform
from .stream import matches_in_stream
from .summarise import Passes

# A worker holds about twice this many symbols, and the search indexes them with 32 bits.
_LONGEST = 2**30
_Work = Callable[[Piece], Iterable[Any]]


class FindPattern(SequenceTransform):
    """The start of every occurrence of `pattern`, overlapping ones too.

    On an unbounded stream in the global window, with `order="timestamp"`, matches come as the watermark passes.
    """

    def __init__(self, pattern: Any, **options: Unpack[SequenceOptions]) -> None:
        super().__init__({}, **options)
        self._pattern = pattern_codes(pattern, self._seed)
        _checks.integer("the pattern's length", len(self._pattern), 1, _LONGEST)
        self._reader = replace(self._reader, foreign=foreign_type(pattern))

    def _results(self, pcoll: Any, passes: Passes) -> Any:
        endless = not pcoll.is_bounded and isinstance(pcoll.windowing.windowfn, GlobalWindows)
        if endless and self._reader.timed:
            return matches_in_stream(pcoll, self._reader, self._pattern, passes)
        return super()._results(pcoll, passes)

    def _solve(self, passes: Passes) -> Any:
        found = flatten(_over_substrings(passes, len(self._pattern), _Search(self._pattern)), "Found")
        return self._listed(passes.if_whole(found, passes.first(None), Any), passes.group)

    def _listed(self, arrays: Any, group: Any) -> Any:
        return arrays | "Each" >> beam.FlatMapTuple(_each).with_output_types(keyed(group, int))


class FindPatternInArrays(FindPattern):
    """Leaves the starts in arrays, since Beam's cost for an element would dwarf the search."""

    def _listed(self, arrays: Any, group: Any) -> Any:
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
        seed = options.get("seed", _checks.DEFAULT_SEED)
        moment = FrequencyMoment(k, error, confidence=confidence, max_keys=max_keys, seed=seed)
        super().__init__({**moment._question, "length": self._span}, **options)
        self._prototype, self._ask = moment._prototype, moment._ask

    def _solve(self, passes: Passes) -> Any:
        fingerprints = partial(substring_ids, point_for(self._seed), self._span)
        prototype, checked = self._prototype, passes.first(None)
        partials = [
            combine_groups(ids, SketchCombineFn(prototype, input_batched=True), Sketch, f"Sketch{number}")
            for number, ids in enumerate(_over_substrings(passes, self._span, fingerprints))
        ]
        # So that a sequence shorter than a substring is answered too.
        blanks = beam.Map(_blank, prototype).with_output_types(keyed(passes.group, Sketch))
        sketches = flatten([*partials, checked.answers | "Blank" >> blanks], "Sketches")
        return passes.if_whole(merge_partials(sketches, prototype, self._ask, Estimate), checked, Estimate)


def _over_substrings(passes: Passes, span: int, work: _Work) -> list[Any]:
    """Runs `work` on runs of symbols that between them hold each substring of `span` symbols once.

    A long piece is worked on where it is. Only its ends, and short pieces, are shuffled to meet their neighbours.
    """
    pairs, by_block = keyed(passes.group, Any), keyed(keyed(passes.group, int), Piece)
    inside = passes.pieces | "Inside" >> beam.FlatMap(_inside, span, work).with_output_types(pairs)
    across = (
        passes.pieces
        | "Ends" >> beam.FlatMap(_ends, span).with_output_types(by_block)
        | "Ends.Group" >> beam.GroupByKey()
        | "Across" >> beam.FlatMap(_across, span, work).with_output_types(pairs)
    )
    return [inside, across]


def _stands_alone(piece: Piece, span: int) -> bool:
    return not piece.scattered and piece.size >= 2 * span


def _inside(element: tuple[Any, Piece], span: int, work: _Work) -> Iterator[Any]:
    group, piece = element
    if _stands_alone(piece, span):
        yield from ((group, result) for result in work(piece))


def _ends(element: tuple[Any, Piece], span: int) -> Iterator[Any]:
    (group, piece), block = element, max(pieces.BLOCK, span)
    ends = [piece]
    if _stands_alone(piece, span):
        ends = [piece.between(0, piece.at + span - 1), piece.between(piece.end - span + 1, piece.end)]
    for number, part in (cut for end in ends for cut in end.cut(block)):
        yield (group, number), part
        if number and (overlap := part.between(0, number * block + span - 1)).size:
            yield (group, number - 1), overlap


def _across(element: tuple[tuple[Any, int], Iterable[Piece]], span: int, work: _Work) -> Iterator[Any]:
    (group, _), parts = element
    for run in joined(parts):
        if run.size >= span:
            yield from ((group, result) for result in work(run))


class _Search:
    def __init__(self, pattern: Codes) -> None:
        self._pattern = pattern

    @cached_property
    def _borders(self) -> np.ndarray:
        return borders_of(self._pattern)

    def __call__(self, run: Piece) -> Iterator[np.ndarray]:
        if len(starts := starts_of(self._pattern, self._borders, run.codes)):
            yield starts + run.at


def _each(group: Any, starts: np.ndarray) -> Iterator[tuple[Any, int]]:
    return ((group, start) for start in starts.tolist())


def _blank(element: tuple[Any, None], prototype: Sketch) -> tuple[Any, Sketch]:
    return element[0], access.blank(prototype)
