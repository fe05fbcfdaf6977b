"""Pattern matching on an endless stream: a matcher for each key, fed in order of time as the watermark passes."""

import copy
import io
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

import apache_beam as beam
import numpy as np

from ..._kernels.fingerprints import Codes
from ...sequences import PatternMatcher
from ...sequences._summaries import BrokenSequenceError
from .._engine import ELEMENTS, TickByTick, keyed
from .lateness import LATE_SYMBOLS
from .ordering import tie_at
from .reading import Reader
from .summarise import Fault, Passes


def matches_in_stream(events: Any, reader: Reader, pattern: Codes, passes: Passes) -> Any:
    key_coder = beam.coders.registry.get_coder(passes.group).as_deterministic_coder("FindPattern")
    stamp = beam.Map(_stamped, reader, key_coder, passes.keeps_faults)
    stamped = events | "Stamp" >> stamp.with_output_types(tuple[bytes, tuple[int, bytes]])
    # Codes read as integers are their own codes.
    matcher = PatternMatcher(pattern if pattern.itemsize == 1 else pattern.view(np.int64), seed=reader.seed)
    outcomes = _Match(matcher, key_coder, passes.keeps_faults).apply(
        stamped, "Match", keyed(passes.group, Any)
    )
    return passes.sort(outcomes, int, "Match").answers


def _stamped(
    element: Any, reader: Reader, key_coder: Any, kept: bool, timestamp: Any = beam.DoFn.TimestampParam
) -> tuple[bytes, tuple[int, bytes]]:
    group, _, codes = reader.read(element)
    symbols = np.array(codes, np.uint64, ndmin=1)
    ELEMENTS.inc(len(symbols))
    event = pickle.dumps((timestamp.micros, symbols.tobytes(), element if kept else None))
    return key_coder.encode(group), (-(-timestamp.micros // 1000), event)


@dataclass
class _Progress:
    key: bytes
    matcher: PatternMatcher
    latest_micros: int | None = None


class _Match(TickByTick):
    def __init__(self, matcher: PatternMatcher, key_coder: Any, reports_late: bool) -> None:
        self._matcher, self._key_coder, self._reports_late = matcher, key_coder, reports_late

    def begin(self, key: bytes) -> _Progress:
        return _Progress(key, copy.deepcopy(self._matcher))

    def advance(self, machine: _Progress, tick: int, payload: bytes) -> Iterator[Any]:
        group = self._key_coder.decode(machine.key)
        events = sorted((event for event in _unpickled(payload) if event[1]), key=itemgetter(0))
        for micros, together in groupby(events, itemgetter(0)):
            _, chunks, elements = zip(*together, strict=True)
            codes, cause = np.frombuffer(b"".join(chunks), np.uint64), ""
            if machine.latest_micros is not None and micros <= machine.latest_micros:
                LATE_SYMBOLS.inc(len(codes))
                if self._reports_late:
                    cause = f"the event at {micros / 1e6:.6f} is late: matching has already passed that time"
            elif len(set(chunks)) > 1:
                cause = tie_at(micros)
            else:
                machine.latest_micros = micros
                yield from ((group, start) for start in machine.matcher._read(codes))
            if cause:
                yield from ((group, Fault(element, BrokenSequenceError(cause))) for element in elements)


def _unpickled(payload: bytes) -> Iterator[Any]:
    stream = io.BytesIO(payload)
    while stream.tell() < len(payload):
        yield pickle.load(stream)
