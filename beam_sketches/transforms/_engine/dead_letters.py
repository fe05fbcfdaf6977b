"""Sets bad elements aside before anything is counted, through Beam's own exception handling."""

from collections import namedtuple
from collections.abc import Callable, Iterator
from typing import Any

import apache_beam as beam

from ..._keys import as_batch, is_table
from ...sketches import Sketch
from ...sketches._core import access
from .inputs import Inputs
from .metrics import REJECTS

# Raises what the transform would raise on an element.
Check = Callable[[Any], object]
# Cuts a batched element in two, or gives None if it cannot be cut.
Halve = Callable[[Any], tuple[Any, Any] | None]


def screen(
    pcoll: Any, check: Check, halve: Halve | None, options: dict[str, Any], label: str
) -> tuple[Any, Any]:
    """The good elements, and the bad ones with their errors (None if an `error_handler` takes them)."""
    element_type = pcoll.element_type or Any
    if halve is not None:
        pcoll |= f"{label}.Isolate" >> beam.FlatMap(_isolate, check, halve).with_output_types(element_type)
    checked = pcoll | label >> beam.Map(_checked, check).with_exception_handling(**options)
    good, bad = (checked, None) if options.get("error_handler") else (checked.good, checked.bad)
    good.element_type = element_type
    return good, bad


def tagged(good: Any, bad: Any, main_tag: str, dead_letter_tag: str) -> Any:
    """Like Beam's result, this unpacks as `good, bad` and gives each by its tag."""

    class Outputs(namedtuple("Outputs", [main_tag, dead_letter_tag], rename=True)):  # type: ignore[misc]
        def __getitem__(self, tag: Any) -> Any:
            return super().__getitem__({main_tag: 0, dead_letter_tag: 1}.get(tag, tag))

    return Outputs._make([good, bad])


def check_items(inputs: Inputs, prototype: Sketch, element: Any) -> None:
    """The check of a transform that feeds its items to a sketch."""
    if not inputs.input_batched:
        group, value = inputs.split(element)
        hash(group)
        return inputs.feed(access.blank(prototype), value)
    for group, items, weights in inputs.batches(element):
        hash(group)
        counts = None if weights is None else access.checked_weights(prototype, weights, len(items))
        for _ in access.plan_of(prototype).records(items, counts):
            pass


def halve_batch(inputs: Inputs, element: Any) -> tuple[Any, Any] | None:
    group, value = inputs.split(element) if inputs.paired else (None, element)
    parts = list(inputs.unweigh(value, None)[: 1 + inputs.weighted])
    parts = [part if is_table(part) or hasattr(part, "dtype") else as_batch(part) for part in parts]
    if len(parts[0]) < 2 or len(parts[0]) != len(parts[-1]):
        return None

    def half(rows: slice) -> Any:
        cut = [getattr(part, "iloc", part)[rows] for part in parts]
        value = tuple(cut) if inputs.weighted else cut[0]
        return (group, value) if inputs.paired else value

    middle = len(parts[0]) // 2
    return half(slice(0, middle)), half(slice(middle, len(parts[0])))


def _checked(element: Any, check: Check) -> Any:
    try:
        check(element)
    except Exception:
        REJECTS.inc()
        raise
    return element


def _isolate(element: Any, check: Check, halve: Halve) -> Iterator[Any]:
    """Cuts a bad batch until each bad item is in a batch of its own, so that the rest is counted."""
    try:
        check(element)
    except Exception:
        try:
            halves = halve(element)
        except (TypeError, ValueError):  # not a batch at all
            halves = None
        if halves is not None:
            for half in halves:
                yield from _isolate(half, check, halve)
            return
    yield element
