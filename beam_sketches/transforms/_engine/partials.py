"""Sketches each bundle before the shuffle.

Runners lift a CombineFn only sometimes, and call it through several layers for each element. Doing the same
in a DoFn is quicker, works on every runner, and makes fan-out needless: a hot key sends one sketch a bundle.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import TimestampCombiner
from apache_beam.typehints import typehints

from ...sketches import Sketch
from ...sketches._core import access
from .combine import MergeFn
from .inputs import Inputs
from .metrics import ELEMENTS
from .plumbing import combine_groups, flatten, keyed
from .windows import at_end_of

_MAX_OPEN_SKETCHES = 20_000
_BUFFERED = 4096
_BUFFERED_GROUPS, _BUFFERED_A_GROUP = 128, 512
# Only these may wait in a buffer: a source is free to reuse a list or a dict.
_IMMUTABLE = frozenset([str, int, bytes, float])
_DATAFLOW_VALUE_BYTES = 80 * 2**20


def sketch_groups(
    pcoll: Any,
    inputs: Inputs,
    prototype: Sketch,
    answer: Callable[[Any], Any] | None = None,
    answer_type: Any = Any,
    label: str = "Sketch",
) -> Any:
    """`(group, sketch)` or `(group, answer(sketch))` for each group, window and pane."""
    return merge_partials(
        partial_sketches(pcoll, inputs, prototype, label), prototype, answer, answer_type, label
    )


def merge_partials(
    partials: Any,
    prototype: Sketch,
    answer: Callable[[Any], Any] | None,
    answer_type: Any,
    label: str = "Sketch",
) -> Any:
    output_type = type(prototype) if answer is None else answer_type
    return combine_groups(partials, MergeFn(prototype, answer), output_type, f"{label}.Merge")


def partial_sketches(pcoll: Any, inputs: Inputs, prototype: Sketch, label: str = "Sketch") -> Any:
    """`(group, sketch)` pairs that add up to the input. A global batch job gets one even from no input."""
    if access.full_bytes(prototype) > _DATAFLOW_VALUE_BYTES:
        warnings.warn(
            f"this {type(prototype).__name__} can grow to {access.full_bytes(prototype) / 2**20:.0f} MB before "
            "compression, and Dataflow streaming allows 80 MB a value. A larger error= makes it smaller",
            stacklevel=2,
        )
    windowing, element_type = pcoll.windowing, keyed(group_type(pcoll, inputs), Sketch)
    if not may_preaggregate(windowing):
        sketcher: _Sketcher = _EachElement(inputs, prototype)
    elif not windowing.is_default():
        sketcher = _EachWindow(inputs, prototype)
    elif inputs.plain and not inputs.per_key:
        sketcher = _PlainItems(inputs, prototype)
    elif inputs.plain and inputs.paired:
        sketcher = _PlainPairs(inputs, prototype)
    else:
        sketcher = _GlobalWindow(inputs, prototype)
    partials = pcoll | label >> beam.ParDo(sketcher).with_output_types(element_type)
    if inputs.per_key or not windowing.is_default():
        return partials
    blank = pcoll.pipeline | f"{label}.Once" >> beam.Impulse()
    blank |= f"{label}.Blank" >> beam.Map(_blank_partial, prototype).with_output_types(element_type)
    return flatten([partials, blank], f"{label}.OrBlank")


def group_type(pcoll: Any, inputs: Inputs) -> Any:
    if not inputs.paired:
        return Any if inputs.per_key else None
    element_type = pcoll.element_type
    if isinstance(element_type, typehints.TupleConstraint) or element_type in (int, float, str, bytes):
        return typehints.coerce_to_kv_type(element_type, "PerKey").tuple_types[0]
    return Any


def may_preaggregate(windowing: Any) -> bool:
    """Not when triggers count elements, or when their timestamps decide the window's extent or output time."""
    return (
        not windowing.windowfn.is_merging()
        and windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EOW
        and "element_count" not in str(windowing.triggerfn.to_runner_api(None))
    )


def _blank_partial(_: Any, prototype: Sketch) -> tuple[None, Sketch]:
    return None, access.blank(prototype)


class _OpenSketches(dict[Any, Sketch]):
    def __init__(self, prototype: Sketch) -> None:
        self._prototype = prototype

    def __missing__(self, group: Any) -> Sketch:
        self[group] = sketch = access.blank(self._prototype)
        return sketch


class _Sketcher(beam.DoFn):
    def __init__(self, inputs: Inputs, prototype: Sketch) -> None:
        self._inputs, self._prototype = inputs, prototype
        self._mixed = inputs.mixed

    def start_bundle(self) -> None:
        self._open = _OpenSketches(self._prototype)
        self._items = 0

    def finish_bundle(self) -> Iterator[Any]:
        ELEMENTS.inc(self._items)
        return self._flush()

    def _flush(self) -> Iterator[Any]:
        while self._open:
            yield self._emit(*self._open.popitem())

    def _emit(self, group: Any, sketch: Sketch) -> Any:
        return at_end_of(None, (group, sketch))

    def _drain(self, group: Any, buffer: list[Any]) -> None:
        if buffer:
            self._open[group].update(buffer)
            self._items += len(buffer)
            buffer.clear()

    def _take(self, element: Any, sketch_of: Callable[[Any], Sketch]) -> None:
        inputs = self._inputs
        if self._mixed:
            self._items += inputs.feed_mixed(sketch_of, self._prototype, element)
            return
        group, value = inputs.split(element)
        if inputs.input_batched:
            items, weights = inputs.batch(value)
            sketch_of(group).update(items, weights)
            self._items += len(items)
        else:
            sketch_of(group).add(*inputs.item(value))
            self._items += 1


class _EachElement(_Sketcher):
    def process(self, element: Any) -> Iterator[Any]:
        self._take(element, self._open.__getitem__)
        return self._flush()

    def _emit(self, group: Any, sketch: Sketch) -> Any:
        return group, sketch


class _EachWindow(_Sketcher):
    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any] | None:
        self._take(element, lambda group: self._open[window, group])
        return self._flush() if len(self._open) > _MAX_OPEN_SKETCHES else None

    def _emit(self, place: Any, sketch: Sketch) -> Any:
        window, group = place
        return at_end_of(window, (group, sketch))


class _GlobalWindow(_Sketcher):
    def process(self, element: Any) -> Iterator[Any] | None:
        self._take(element, self._open.__getitem__)
        return self._flush() if len(self._open) > _MAX_OPEN_SKETCHES else None


class _PlainPairs(_Sketcher):
    """The first few groups have a buffer each, and are hashed by the batch. Among many, buffers would stay short."""

    def start_bundle(self) -> None:
        super().start_bundle()
        self._buffers: dict[Any, list[Any]] = {}

    def process(self, element: Any) -> Iterator[Any] | None:
        group, item = element if type(element) is tuple and len(element) == 2 else self._inputs.split(element)
        buffer = self._buffers.get(group)
        if buffer is not None and type(item) in _IMMUTABLE:
            buffer.append(item)
            if len(buffer) >= _BUFFERED_A_GROUP:
                self._drain(group, buffer)
        else:
            self._open[group].add(item)
            self._items += 1
            if len(self._buffers) < _BUFFERED_GROUPS:
                self._buffers.setdefault(group, [])
        return self._flush() if len(self._open) > _MAX_OPEN_SKETCHES else None

    def finish_bundle(self) -> Iterator[Any]:
        for group, buffer in self._buffers.items():
            self._drain(group, buffer)
        return super().finish_bundle()


class _PlainItems(_Sketcher):
    def start_bundle(self) -> None:
        super().start_bundle()
        self._buffer: list[Any] = []

    def process(self, item: Any) -> None:
        if type(item) in _IMMUTABLE:
            buffer = self._buffer
            buffer.append(item)
            if len(buffer) >= _BUFFERED:
                self._drain(None, self._buffer)
        else:
            self._open[None].add(item)
            self._items += 1

    def finish_bundle(self) -> Iterator[Any]:
        self._drain(None, self._buffer)
        return super().finish_bundle()
