"""The DoFns that sketch each bundle before the shuffle.

Runners lift a CombineFn only sometimes, and call it through several layers for each element. Doing the same
in a DoFn is quicker, and works on every runner: a hot key sends one sketch a bundle.
"""

import copy
import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from decimal import Decimal
from typing import Any, Generic, Protocol, TypeVar
from uuid import UUID

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.windowed_value import WindowedValue

from ..._kernels.waiting import set_aside
from ..._keys import Key
from .fields import Getters
from .groups import Group, local_id
from .inputs import Inputs
from .metrics import ELEMENTS
from .sliding import Slice, share_sliding_windows
from .windows import at_end_of

_MAX_OPEN_SKETCHES = 100_000
# Items wait to be hashed by the batch, in a room that grows with the number of groups that share it.
_ROOM_BYTES, _ROOM_A_GROUP, _MOST_ROOM = 2**18, 2**19, 2**25
# Only what cannot change may wait: a source is free to reuse a list or a dict.
_TIMES = (dt.date, dt.time, dt.datetime, dt.timedelta)
_SCALARS = frozenset[type](
    [str, int, float, bytes, bool, type(None), Decimal, UUID, np.int64, np.float64, *_TIMES]
)

# What is built for a group: a sketch, or a tuple of them.
Part = TypeVar("Part")


class Filler(Protocol[Part]):
    """Builds parts. Each method that takes items returns how many it counted."""

    inputs: Inputs
    merger: beam.CombineFn
    # Whether a `beam.Row` may be given as the tuple of its values, which is the same key and quicker to hash.
    takes_tuples: bool

    def blank(self) -> Part: ...

    def add(self, part: Part, item: Key, weight: int) -> int:
        """Takes one item, as `inputs` picks it."""

    def update(self, part: Part, items: list[Key], weights: list[int] | None) -> int: ...

    def take(self, element: Any, part_of: Callable[[Group], Part]) -> int:
        """Takes an element of any form, or says what is wrong with it."""


class _Slot(Generic[Part]):
    """One group in one slice: its part, and the items that have yet to go in.

    A bundle may have very many, which the garbage collector keeps visiting, so each holds only what it needs so far.
    """

    __slots__ = ("group", "items", "part", "weights")
    weights: list[int]

    def __init__(self, group: Group, weighted: bool) -> None:
        self.group = group if type(group) in _SCALARS else copy.deepcopy(group)
        self.part: Part | None = None
        self.items: list[Any] = []
        if weighted:
            self.weights = []


class SketchEachElement(beam.DoFn, Generic[Part]):
    def __init__(self, filler: Filler[Part]) -> None:
        self._filler = filler

    def process(self, element: Any) -> list[tuple[Group, Part]]:
        parts: dict[Hashable, tuple[Group, Part]] = {}

        def part_of(group: Group) -> Part:
            if (key := local_id(group)) not in parts:
                parts[key] = group, self._filler.blank()
            return parts[key][1]

        ELEMENTS.inc(self._filler.take(element, part_of))
        return list(parts.values())


class SketchBundle(beam.DoFn, Generic[Part]):
    """For the global window. Asking for an element's windows would slow it down."""

    def __init__(self, filler: Filler[Part]) -> None:
        self._filler = filler

    def setup(self) -> None:
        inputs = self._filler.inputs
        self._quick = not (inputs.input_batched or inputs.mixed or inputs.weight_to_drop)
        self._row_type = beam.Row if self._filler.takes_tuples else None
        self._paired, self._weighted = inputs.paired, inputs.weighted
        self._group_of, self._item_of, self._weight_of = (
            None if selector is None else Getters(selector)
            for selector in (inputs.group_by, inputs.key, inputs.weight)
        )

    def start_bundle(self) -> None:
        self._slices: dict[Slice, dict[Hashable, _Slot[Part]]] = defaultdict(dict)
        self._open = self._items = 0
        self._room = _ROOM_BYTES
        self._enter([None])

    def _enter(self, windows: Sequence[BoundedWindow | None]) -> None:
        self._windows, self._slots = windows, self._slices[Slice(windows)]

    def process(self, element: Any) -> Iterator[WindowedValue] | None:
        """This runs once an element, so the usual forms are written out. The filler knows them all."""
        if not self._quick:
            return self._take(element)
        weight: Any
        group, item, weight = None, element, 1
        try:
            if self._paired:
                group, item = item if type(item) is tuple else ()
            if self._weighted:
                if self._weight_of is None:
                    item, weight = item if type(item) is tuple else ()
                else:
                    weight = self._weight_of[type(item)](item)
                if type(weight) is not int and type(weight) not in _SCALARS:
                    raise TypeError
            if self._group_of is not None:
                group = self._group_of[type(item)](item)
            if self._item_of is not None:
                item = self._item_of[type(item)](item)
        except Exception:
            slot = None
        else:
            own_id = group is None or type(group) is str or type(group) is int
            slot = (own_id and self._slots.get(group)) or self._slot(group)
        if slot is None:
            return self._take(element)

        if size := set_aside(item, slot.items, _SCALARS, self._row_type):
            self._room -= size
            if self._weighted:
                slot.weights.append(weight)
        else:
            self._items += self._filler.add(self._part(slot), item, weight) * len(self._windows)
        return None if self._room > 0 else self._make_room()

    def _take(self, element: Any) -> Iterator[WindowedValue] | None:
        taken = self._filler.take(element, lambda group: self._part(self._slot(group)))
        self._items += taken * len(self._windows)
        return None if self._room > 0 else self._make_room()

    def _slot(self, group: Group) -> _Slot[Part]:
        key = local_id(group)
        slot = self._slots.get(key)
        if slot is None:
            slot = self._slots[key] = _Slot(group, self._weighted)
            self._open += 1
            if self._open > _MAX_OPEN_SKETCHES:
                self._room = 0
            elif self._open * _ROOM_A_GROUP < _MOST_ROOM:
                self._room += _ROOM_A_GROUP
        return slot

    def _part(self, slot: _Slot[Part]) -> Part:
        if slot.part is None:
            slot.part = self._filler.blank()
        return slot.part

    def _make_room(self) -> Iterator[WindowedValue] | None:
        if self._open > _MAX_OPEN_SKETCHES:
            return self.finish_bundle()
        for windows, slots in self._slices.items():
            for slot in slots.values():
                self._drained(slot, windows)
        self._room = _ROOM_BYTES + min(self._open * _ROOM_A_GROUP, _MOST_ROOM)
        return None

    def _drained(self, slot: _Slot[Part], windows: Slice) -> Part:
        part = self._part(slot)
        if slot.items:
            weights = slot.weights if self._weighted else None
            self._items += self._filler.update(part, slot.items, weights) * len(windows)
            slot.items = []
            if weights:
                slot.weights = []
        return part

    def finish_bundle(self) -> Iterator[WindowedValue]:
        overlapping: dict[Hashable, list[tuple[Slice, _Slot[Part]]]] = defaultdict(list)
        for windows, slots in self._slices.items():
            while slots:
                key, slot = slots.popitem()
                part = self._drained(slot, windows)
                if len(windows) == 1:
                    yield at_end_of(windows[0], (slot.group, part))
                else:
                    overlapping[key].append((windows, slot))
        ELEMENTS.inc(self._items)
        self.start_bundle()
        while overlapping:
            yield from self._by_window(overlapping.popitem()[1])

    def _by_window(self, slices: list[tuple[Slice, _Slot[Part]]]) -> Iterator[WindowedValue]:
        """Merges one group's slices into their windows."""
        merger, group = self._filler.merger, slices[0][1].group
        parts_in: dict[BoundedWindow, list[Part]] = defaultdict(list)
        for windows, slot in slices:
            for window in windows:
                parts_in[window].append(self._part(slot))
        for window, parts in parts_in.items():
            whole = parts[0] if len(parts) == 1 else merger.add_inputs(merger.create_accumulator(), parts)
            yield at_end_of(window, (group, whole))


class SketchSlices(SketchBundle[Part]):
    """Elements that are in the same windows form a slice, which is sketched once however many those are.

    It goes by the windows that an element has, since its timestamp may have changed after they were assigned.
    """

    def __init__(self, filler: Filler[Part], sliding: bool) -> None:
        super().__init__(filler)
        self._sliding = sliding

    def setup(self) -> None:
        super().setup()
        if self._sliding:
            share_sliding_windows()

    def process(
        self, element: Any, windowed: WindowedValue = beam.DoFn.WindowedValueParam
    ) -> Iterator[WindowedValue] | None:
        if windowed.windows != self._windows:
            self._enter(windowed.windows)
        return SketchBundle.process(self, element)
