"""A stateful DoFn that takes each key's input in event-time order. A tick is a time in milliseconds."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, Generic, TypeVar

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.window import BoundedWindow, TimestampCombiner
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from .plumbing import Hint, in_same_windows, with_windowing

Machine = TypeVar("Machine")
_STAMPED = coders.TupleCoder([coders.VarIntCoder(), coders.BytesCoder()])
_NEAR = beam.DoFn.StateParam(userstate.BagStateSpec("near", _STAMPED))
# Beyond this many ticks, input waits in a second bag, so that a backlog is not read again at every tick.
_NEAR_TICKS = 64
_FAR = beam.DoFn.StateParam(userstate.BagStateSpec("far", _STAMPED))
_FAR_TICK = beam.DoFn.StateParam(userstate.ReadModifyWriteStateSpec("far_tick", coders.VarIntCoder()))
_MACHINE = beam.DoFn.StateParam(userstate.ReadModifyWriteStateSpec("machine", coders.PickleCoder()))
_TIMER_SPEC = userstate.TimerSpec("tick", TimeDomain.WATERMARK)
_TIMER = beam.DoFn.TimerParam(_TIMER_SPEC)


class TickByTick(beam.DoFn, Generic[Machine]):
    """Takes `(key, (tick, bytes))`, and calls `advance` with each tick's bytes once the watermark passes it.

    Late input is taken as soon as it comes, as a part of the latest tick taken so far. In a stream, a key
    that has had no input for more than `idle_ticks` loses its state, and its next input begins it again.
    """

    idle_ticks: int | None = None

    def apply(self, pcoll: beam.PCollection, label: str, output_type: Hint) -> beam.PCollection:
        if not pcoll.is_bounded:
            return _unfused(pcoll, label) | label >> beam.ParDo(self).with_output_types(output_type)
        # Input that ends needs no timers. The watermark waits at the first tick, so that no output is late.
        held = in_same_windows(
            pcoll, f"{label}.Hold", timestamp_combiner=TimestampCombiner.OUTPUT_AT_EARLIEST
        )
        grouped = held | f"{label}.Group" >> beam.GroupByKey()
        outputs = grouped | label >> beam.FlatMap(_replay, self).with_output_types(output_type)
        return with_windowing(outputs, f"{label}.Release", pcoll.windowing)

    def begin(self, key: bytes) -> Machine:
        """The state of a new key: anything that pickles."""
        raise NotImplementedError

    def advance(self, machine: Machine, tick: int, payload: bytes) -> Iterator[Any]:
        raise NotImplementedError

    def process(
        self,
        element: tuple[bytes, tuple[int, bytes]],
        near: userstate.BagRuntimeState = _NEAR,
        timer: userstate.BaseTimer = _TIMER,
    ) -> None:
        tick, _ = stamped = element[1]
        near.add(stamped)
        # A timer for each tick: one that sets itself again does not hold the watermark on every runner.
        timer.set(_time_of(tick), dynamic_timer_tag=str(tick))

    @userstate.on_timer(_TIMER_SPEC)
    def on_tick(
        self,
        key: bytes = beam.DoFn.KeyParam,
        fired_at: Timestamp = beam.DoFn.TimestampParam,
        window: BoundedWindow = beam.DoFn.WindowParam,
        near: userstate.BagRuntimeState = _NEAR,
        far: userstate.BagRuntimeState = _FAR,
        far_tick: userstate.ReadModifyWriteRuntimeState = _FAR_TICK,
        stored: userstate.ReadModifyWriteRuntimeState = _MACHINE,
        timer: userstate.BaseTimer = _TIMER,
    ) -> Iterator[Any]:
        now = fired_at.micros // 1000
        waiting, horizon = list(near.read()), far_tick.read()
        near.clear()
        if horizon is not None and horizon <= now:
            waiting, horizon = [*waiting, *far.read()], None
            far.clear()
            far_tick.clear()
        by_tick = _by_tick(waiting)
        ripe = sorted(tick for tick in by_tick if tick <= now)
        if ripe:
            machine, latest = stored.read() or (self.begin(key), ripe[0])
            for tick in ripe:
                if self._is_idle(latest, tick):  # so that outputs do not depend on when the watermark moved
                    machine = self.begin(key)
                latest = max(latest, tick)
                yield from self.outputs(machine, latest, by_tick.pop(tick), window)
            stored.write((machine, latest))
            if self.idle_ticks is not None:
                timer.set(_time_of(latest + self.idle_ticks + 1), dynamic_timer_tag="idle")
        elif self.idle_ticks is not None and (held := stored.read()) and self._is_idle(held[1], now):
            stored.clear()

        unripe = sorted(by_tick)
        for place, tick in enumerate(unripe):
            for payload in by_tick[tick]:
                (near if place < _NEAR_TICKS else far).add((tick, payload))
        if len(unripe) > _NEAR_TICKS:
            first_far = unripe[_NEAR_TICKS]
            far_tick.write(first_far if horizon is None else min(horizon, first_far))

    def _is_idle(self, latest: int, now: int) -> bool:
        return self.idle_ticks is not None and now - latest > self.idle_ticks

    def outputs(
        self, machine: Machine, tick: int, payloads: list[bytes], window: BoundedWindow
    ) -> Iterator[Any]:
        for output in self.advance(machine, tick, b"".join(payloads)):
            # A TimestampedValue would be assigned afresh to every sliding window.
            yield WindowedValue(output, _time_of(tick), (window,))


def _replay(element: Any, steps: TickByTick, window: BoundedWindow = beam.DoFn.WindowParam) -> Iterator[Any]:
    key, stamped = element
    machine, by_tick = steps.begin(key), _by_tick(stamped)
    for tick in sorted(by_tick):
        yield from steps.outputs(machine, tick, by_tick.pop(tick), window)


def _by_tick(stamped: Iterable[tuple[int, bytes]]) -> dict[int, list[bytes]]:
    payloads = defaultdict(list)
    for tick, payload in stamped:
        payloads[tick].append(payload)
    return payloads


def _unfused(pcoll: beam.PCollection, label: str) -> beam.PCollection:
    """The FnApiRunner loses timers when two DoFns in one fused stage give theirs the same name.

    A Flatten of two inputs ends a stage there, and costs no shuffle on other runners.
    """
    halves = pcoll | f"{label}.Fork" >> beam.FlatMap(_alone).with_outputs("nothing", main="all")
    halves.all.element_type = halves.nothing.element_type = pcoll.element_type
    return (halves.all, halves.nothing) | f"{label}.Unfuse" >> beam.Flatten()


def _alone(element: Any) -> tuple[Any]:
    return (element,)


def _time_of(tick: int) -> Timestamp:
    return Timestamp(micros=tick * 1000)
