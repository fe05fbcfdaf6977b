"""Narrows an input down to the rows that may repeat, with only a few bits a row crossing a shuffle.

One filter serves all the groups of a window. The first pass counts the rows and clears those that are in order,
the second finds the hashes of the rest that came twice, and the third picks out the rows that have those.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.pvalue import AsList, AsSingleton
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.windowed_value import WindowedValue

from ..._kernels.dispatch import Words
from ..._kernels.mixing import mix_one
from ..._keys import identify_one
from ...sketches._audit import Candidates, SeenTwice, Survey, Surveyor, merged_runs
from .._engine import (
    ELEMENTS,
    Group,
    MergeBytesFn,
    at_end_of,
    combine_keys,
    group_id,
    group_of,
    keyed,
)
from .gates import Gate, side_inputs
from .rereading import read_again
from .steps import each_pair
from .stored_chunk import Chunk

# The more ids a run has, the closer they lie and the fewer bits each takes.
_BUFFER_BYTES = 16 * 2**20
_SURVEYS_AT_ONCE = 64


def likely_repeats(chunks: beam.PCollection, seed: int) -> beam.PCollection:
    """`(group, chunk)` pairs that hold every row of a key that repeats in its group, and few others."""
    surveys = chunks | "Survey" >> beam.ParDo(_TakeSurvey())
    survey = surveys | "Survey.Merge" >> beam.CombineGlobally(_MergeSurveysFn()).without_defaults()
    where = partial(AsSingleton, default_value=Survey()), survey

    source = read_again(chunks, "Runs.Read", survey | "Runs.Needed" >> beam.Filter(_has_suspects))
    sort = beam.ParDo(_Runs(seed), *side_inputs("Runs", source, where))
    runs = source | "Runs" >> sort.with_output_types(tuple[int, bytes])
    partitions = combine_keys(runs, MergeBytesFn(merged_runs), bytes, "Merge")
    repeats = each_pair(partitions, "Repeats", _twice, bytes, *side_inputs("Repeats", partitions, where))

    source = read_again(chunks, "Candidates.Read", repeats)
    pick = beam.ParDo(_Candidates(seed), *side_inputs("Candidates", source, where, (AsList, repeats)))
    return source | "Candidates" >> pick.with_output_types(keyed(group_of(chunks), Chunk))


def ids_in_group(group: Group, ids: Words, seed: int) -> Words:
    return ids if group is None else ids + np.uint64(mix_one(identify_one(group_id(group), seed)))


class _TakeSurvey(beam.DoFn):
    def start_bundle(self) -> None:
        self._latest: dict[BoundedWindow, Surveyor] = {}

    def process(self, element: Any, window: BoundedWindow = beam.DoFn.WindowParam) -> Iterator[Survey]:
        group, chunk = element
        ELEMENTS.inc(len(chunk))
        if window not in self._latest:
            self._latest = {window: Surveyor()}
        # A weight makes a row repeat by itself, and groups share their places.
        keys = chunk.columns if chunk.weights is None and group is None else None
        yield Survey(len(chunk)) if keys is None else self._latest[window].survey(keys)


class _MergeSurveysFn(beam.CombineFn):
    def create_accumulator(self) -> list[Survey]:
        return []

    def add_input(self, surveys: list[Survey], survey: Survey) -> list[Survey]:
        surveys.append(survey)
        return surveys if len(surveys) < _SURVEYS_AT_ONCE else self.compact(surveys)

    def merge_accumulators(self, accumulators: Iterable[list[Survey]]) -> list[Survey]:
        total: list[Survey] = []
        for surveys in accumulators:
            total = self.compact([*total, *surveys])
        return total

    def compact(self, surveys: list[Survey]) -> list[Survey]:
        return [Survey.merged(surveys)]

    def extract_output(self, surveys: list[Survey]) -> Survey:
        return Survey.merged(surveys)


def _has_suspects(survey: Survey) -> bool:
    return survey.has_suspects


def _suspects_in(survey: Survey, chunk: Chunk) -> Chunk | None:
    """None stands for no rows, as does an empty chunk."""
    rows = None if survey.scale is None else survey.suspects_among(chunk.items)
    return chunk if rows is None else chunk.only(rows) if len(rows) else None


class _Runs(beam.DoFn):
    def __init__(self, seed: int) -> None:
        self._seed = seed

    def start_bundle(self) -> None:
        self._waiting: dict[tuple[BoundedWindow, int], list[Words]] = defaultdict(list)
        self._bytes = 0

    def process(
        self, element: Any, survey: Survey, _: Gate, window: BoundedWindow = beam.DoFn.WindowParam
    ) -> Iterator[WindowedValue]:
        group, chunk = element[0], _suspects_in(survey, element[1])
        if not chunk:
            return
        ids = ids_in_group(group, chunk.ids, self._seed)
        # Deletes are left out. A key whose weights sum to 2 or more is here at least twice all the same.
        ids = ids.copy() if chunk.weights is None else np.repeat(ids, chunk.weights.clip(0, 2))
        self._waiting[window, survey.rows].append(ids)
        self._bytes += ids.nbytes
        if self._bytes >= _BUFFER_BYTES:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        waiting = self._waiting
        self.start_bundle()
        for (window, rows), parts in waiting.items():
            for run in SeenTwice(rows).runs(np.concatenate(parts)):
                yield at_end_of(window, run)


def _twice(_: int, run: bytes, survey: Survey, __: Gate) -> Iterator[bytes]:
    if repeats := SeenTwice(survey.rows).repeats(run):
        yield repeats


class _Candidates(beam.DoFn):
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._latest: dict[BoundedWindow, Candidates] = {}

    def process(
        self,
        element: Any,
        survey: Survey,
        repeats: list[bytes],
        _: Gate,
        window: BoundedWindow = beam.DoFn.WindowParam,
    ) -> Iterator[Any]:
        if not repeats:
            return
        if window not in self._latest:
            self._latest = {window: Candidates(SeenTwice(survey.rows), repeats)}
        group, chunk = element[0], _suspects_in(survey, element[1])
        if not chunk:
            return
        rows = self._latest[window].rows_among(ids_in_group(group, chunk.ids, self._seed))
        if len(rows):
            yield group, chunk.only(rows)
