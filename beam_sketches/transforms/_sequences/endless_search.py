"""Pattern matching on an endless stream: a matcher for each key, fed in order of time as the watermark passes."""

import copy
import io
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
from apache_beam.utils.timestamp import Timestamp

from ..._kernels.fingerprints import Codes
from ...sequences import PatternMatcher
from ...sequences._summaries import BrokenSequenceError
from .._engine import ELEMENTS, Group, TickByTick, group_id, keyed
from .lateness import LATE_SYMBOLS
from .reading import Reader
from .summary_steps import Fault, Sequences
from .time_order import tie_at


def matches_in_stream(
    events: beam.PCollection, reader: Reader, pattern: Codes, sequences: Sequences, idle_ticks: int | None
) -> beam.PCollection:
    group_coder = beam.coders.registry.get_coder(sequences.group)
    stamp = beam.ParDo(_Stamp(reader, group_coder, sequences.keeps_faults))
    stamped = events | "Stamp" >> stamp.with_output_types(tuple[bytes, tuple[int, bytes]])
    # Codes read as integers are their own codes.
    matcher = PatternMatcher(pattern if pattern.itemsize == 1 else pattern.view(np.int64), seed=reader.seed)
    match = _Match(matcher, group_coder, sequences.keeps_faults, idle_ticks)
    return sequences.sort(match.apply(stamped, "Match", keyed(sequences.group, Any)), int, "Match").answers


class _Event(NamedTuple):
    micros: int
    codes: bytes
    group: bytes
    # Only if it may become a dead letter.
    element: Any


class _Stamp(beam.DoFn):
    def __init__(self, reader: Reader, group_coder: beam.coders.Coder, keeps_elements: bool) -> None:
        self._reader, self._group_coder, self._keeps_elements = reader, group_coder, keeps_elements

    def process(self, element: Any, timestamp: Timestamp = beam.DoFn.TimestampParam) -> Iterator[Any]:
        group, _, codes = self._reader.read(element)
        symbols, micros = np.array(codes, np.uint64, ndmin=1), timestamp.micros
        ELEMENTS.inc(len(symbols))
        event = (
            micros,
            symbols.tobytes(),
            self._group_coder.encode(group),
            element if self._keeps_elements else None,
        )
        yield group_id(group), (-(-micros // 1000), pickle.dumps(event))


@dataclass
class _Progress:
    matcher: PatternMatcher
    latest_micros: int | None = None


class _Match(TickByTick[_Progress]):
    def __init__(
        self,
        matcher: PatternMatcher,
        group_coder: beam.coders.Coder,
        reports_late: bool,
        idle_ticks: int | None,
    ) -> None:
        self._matcher, self._group_coder, self._reports_late = matcher, group_coder, reports_late
        self.idle_ticks = idle_ticks

    def begin(self, key: bytes) -> _Progress:
        return _Progress(copy.deepcopy(self._matcher))

    def advance(self, machine: _Progress, tick: int, payload: bytes) -> Iterator[tuple[Group, int | Fault]]:
        events = sorted((event for event in _unpickled(payload) if event.codes), key=_time_of)
        for micros, together in groupby(events, _time_of):
            _, chunks, groups, elements = zip(*together, strict=True)
            codes, cause = np.frombuffer(b"".join(chunks), np.int64), ""
            group = self._group_coder.decode(groups[0])
            if machine.latest_micros is not None and micros <= machine.latest_micros:
                LATE_SYMBOLS.inc(len(codes))
                if self._reports_late:
                    cause = f"the event at {micros / 1e6:.6f} is late: matching has already passed that time"
            elif len(set(chunks)) > 1:
                cause = tie_at(micros)
            else:
                machine.latest_micros = micros
                yield from ((group, start) for start in machine.matcher.update(codes))
            if cause:
                yield from ((group, Fault(element, BrokenSequenceError(cause))) for element in elements)


def _time_of(event: _Event) -> int:
    return event.micros


def _unpickled(payload: bytes) -> Iterator[_Event]:
    stream = io.BytesIO(payload)
    while stream.tell() < len(payload):
        yield _Event(*pickle.load(stream))
