"""Continuous monitoring: a stateful DoFn for each site, and one for the coordinator."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, Unpack

import apache_beam as beam
import numpy as np
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from .. import _checks
from .._keys import identify, identify_one
from ..monitoring._parts import DEFAULT_ERROR, Plan, Receiver, Sender, checked_weights
from ..results import Estimate
from ._engine import (
    ELEMENTS,
    STATE_BYTES,
    Aggregation,
    Check,
    InputOptions,
    Inputs,
    Shown,
    TickByTick,
    pair,
)

_MESSAGE_BYTES = Metrics.counter("beam_sketches", "message_bytes")
_EVENT = np.dtype([("id", "<u8"), ("weight", "<i8")])
_BUFFERED_EVENTS = 2**18
_RUN_BYTES = _BUFFERED_EVENTS * _EVENT.itemsize
_Stamped = tuple[bytes, tuple[int, bytes]]


class MonitorMoment(Aggregation, per_key=True):
    """Tracks F_p of all the items in `(site, item)` elements, while each site sends little.

    Gives an `Estimate` at the end of each `interval` of event time, in seconds, in which a site reported.
    With a `threshold` it gives only the first that reaches it. Each window has a monitor of its own.
    """

    def __init__(
        self,
        p: float,
        threshold: float | None = None,
        *,
        error: float = DEFAULT_ERROR,
        confidence: float = _checks.DEFAULT_CONFIDENCE,
        interval: float = 1,
        seed: int = _checks.DEFAULT_SEED,
        **options: Unpack[InputOptions],
    ) -> None:
        self._plan = Plan.checked(p, threshold, error, confidence, seed)
        self._interval = _checks.real("interval", interval, 0.001)
        super().__init__(None, {"p": p}, **options)

    def _aggregate(self, pcoll: beam.PCollection) -> beam.PCollection:
        if pcoll.windowing.windowfn.is_merging():
            raise ValueError(
                "MonitorMoment keeps state, which Beam cannot do in session windows. "
                "Use fixed or sliding windows, or FrequencyMoment for one answer a session"
            )
        hasher = _HashEvents(self._inputs, self._plan.seed, round(self._interval * 1000))
        sites = _Sites(self._plan)
        coordinator = _Coordinate(self._plan)
        events = pcoll | "Hash" >> beam.ParDo(hasher).with_output_types(_Stamped)
        return coordinator.apply(sites.apply(events, "Sites", _Stamped), "Coordinator", Estimate)

    def _checker(self) -> Check:
        return partial(_events_of, self._inputs, self._plan.seed)

    def display_data(self) -> Shown:
        plan = self._plan
        alarm = {} if plan.threshold is None else {"threshold": plan.threshold}
        shown = {"error": plan.error, "confidence": plan.confidence, "interval": self._interval}
        return {**super().display_data(), **shown, **alarm}


def _events_of(inputs: Inputs, seed: int, element: Any) -> list[tuple[int, bytes]]:
    """The id of each site in an element, with its events packed as `_EVENT`s."""
    if inputs.paired:
        pair(element, "MonitorMoment takes (site, item) pairs", inputs.input_batched)
    if not inputs.input_batched:
        site, value = inputs.split(element)
        item, weight = inputs.item(value)
        if inputs.skips(item):
            return []
        if type(weight) is not int or not 0 <= weight < 2**32:
            weight = int(checked_weights([weight], 1)[0])
        return [(identify_one(site, seed), (identify_one(item, seed) | weight << 64).to_bytes(16, "little"))]
    packed = []
    for site, items, weights in inputs.batches(element):
        events = np.empty(len(items), _EVENT)
        events["id"] = identify(items, seed)
        events["weight"] = 1 if weights is None else checked_weights(weights, len(items))
        packed.append((identify_one(site, seed), events.tobytes()))
    return packed


class _HashEvents(beam.DoFn):
    """Gives the run of events for each window, site and tick in a bundle."""

    def __init__(self, inputs: Inputs, seed: int, interval_millis: int) -> None:
        self._inputs, self._seed, self._interval = inputs, seed, interval_millis

    def start_bundle(self) -> None:
        self._runs: dict[tuple[BoundedWindow, int, int], bytearray] = defaultdict(bytearray)
        self._buffered = 0

    def process(
        self,
        element: Any,
        timestamp: Timestamp = beam.DoFn.TimestampParam,
        window: BoundedWindow = beam.DoFn.WindowParam,
    ) -> Iterator[WindowedValue] | None:
        tick = (timestamp.micros // 1000 // self._interval + 1) * self._interval - 1
        for site, events in _events_of(self._inputs, self._seed, element):
            self._runs[window, site, tick] += events
            self._buffered += len(events) // _EVENT.itemsize
        return self.finish_bundle() if self._buffered > _BUFFERED_EVENTS else None

    def finish_bundle(self) -> Iterator[WindowedValue]:
        runs = self._runs
        ELEMENTS.inc(self._buffered)
        self.start_bundle()
        for (window, site, tick), events in runs.items():
            tick = min(tick, window.max_timestamp().micros // 1000)
            for start in range(0, len(events), _RUN_BYTES):  # one batch can be of any size
                stamped = site.to_bytes(8, "little"), (tick, bytes(events[start : start + _RUN_BYTES]))
                yield WindowedValue(stamped, Timestamp(micros=tick * 1000), (window,))


class _Sites(TickByTick):
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def begin(self, key: bytes) -> Sender:
        return Sender(self._plan, int.from_bytes(key, "little"))

    def advance(self, site: Sender, tick: int, payload: bytes) -> Iterator[_Stamped]:
        events = np.frombuffer(payload, _EVENT)
        weights = events["weight"]
        message = site.count(events["id"], None if (weights == 1).all() else weights)
        STATE_BYTES.update(site.nbytes)
        if message:
            _MESSAGE_BYTES.inc(len(message))
            yield b"", (tick, message)


class _Coordinate(TickByTick):
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def begin(self, key: bytes) -> Receiver:
        return Receiver(self._plan)

    def advance(self, coordinator: Receiver, tick: int, payload: bytes) -> Iterator[Estimate]:
        alert = coordinator.receive(payload)
        STATE_BYTES.update(coordinator.nbytes)
        if self._plan.threshold is None:
            yield coordinator.estimate()
        elif alert is not None:
            yield alert
