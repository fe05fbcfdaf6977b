"""A stateful DoFn that takes each key's input in event-time order. A tick is a time in milliseconds."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

_STAMPED = coders.TupleCoder([coders.VarIntCoder(), coders.BytesCoder()])
_NEAR = beam.DoFn.StateParam(userstate.BagStateSpec("near", _STAMPED))
# Beyond this many ticks, input waits in a second bag, so that a backlog is not read again at every tick.
_NEAR_TICKS = 64
_FAR = beam.DoFn.StateParam(userstate.BagStateSpec("far", _STAMPED))
_FAR_TICK = beam.DoFn.StateParam(userstate.ReadModifyWriteStateSpec("far_tick", coders.VarIntCoder()))
_MACHINE = beam.DoFn.StateParam(userstate.ReadModifyWriteStateSpec("machine", coders.PickleCoder()))
_TIMER_SPEC = userstate.TimerSpec("tick", TimeDomain.WATERMARK)
_TIMER = beam.DoFn.TimerParam(_TIMER_SPEC)


class TickByTick(beam.DoFn):
    """Takes `(key, (tick, bytes))`, and calls `advance` with each tick's bytes once the watermark passes it.

    Late input is taken as soon as it comes, as a part of the latest tick taken so far.
    """

    def __init__(self, bounded: bool) -> None:
        self._bounded = bounded

    def apply(self, pcoll: Any, label: str, output_type: Any) -> Any:
        return unfused(pcoll, label) | label >> beam.ParDo(self).with_output_types(output_type)

    def begin(self, key: bytes) -> Any:
        """The state of a new key: anything that pickles."""
        raise NotImplementedError

    def advance(self, machine: Any, tick: int, payload: bytes) -> Iterator[Any]:
        raise NotImplementedError

    def process(
        self,
        element: tuple[bytes, tuple[int, bytes]],
        near: Any = _NEAR,
        timer: Any = _TIMER,
    ) -> None:
        tick, _ = stamped = element[1]
        near.add(stamped)
        # A timer for each tick: one that sets itself again does not hold the watermark on every runner.
        timer.set(_time_of(tick), dynamic_timer_tag=str(tick))

    @userstate.on_timer(_TIMER_SPEC)
    def on_tick(
        self,
        key: Any = beam.DoFn.KeyParam,
        fired_at: Any = beam.DoFn.TimestampParam,
        window: Any = beam.DoFn.WindowParam,
        near: Any = _NEAR,
        far: Any = _FAR,
        far_tick: Any = _FAR_TICK,
        stored: Any = _MACHINE,
    ) -> Iterator[Any]:
        now = fired_at.micros // 1000
        waiting, horizon = list(near.read()), far_tick.read()
        near.clear()
        if horizon is not None and horizon <= now:
            waiting, horizon = [*waiting, *far.read()], None
            far.clear()
            far_tick.clear()
        by_tick = defaultdict(list)
        for tick, payload in waiting:
            by_tick[tick].append(payload)

        # In a bounded job all the input has come before the first timer fires.
        ripe = sorted(tick for tick in by_tick if self._bounded or tick <= now)
        if ripe:
            machine, latest = stored.read() or (self.begin(key), ripe[0])
            for tick in ripe:
                latest = max(latest, tick)
                for output in self.advance(machine, latest, b"".join(by_tick.pop(tick))):
                    # A TimestampedValue would be assigned afresh to every sliding window.
                    yield WindowedValue(output, _time_of(latest), (window,))
            stored.write((machine, latest))

        unripe = sorted(by_tick)
        for place, tick in enumerate(unripe):
            for payload in by_tick[tick]:
                (near if place < _NEAR_TICKS else far).add((tick, payload))
        if len(unripe) > _NEAR_TICKS:
            first_far = unripe[_NEAR_TICKS]
            far_tick.write(first_far if horizon is None else min(horizon, first_far))


def unfused(pcoll: Any, label: str) -> Any:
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
