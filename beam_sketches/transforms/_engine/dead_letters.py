"""Sets bad elements aside before anything is counted, through Beam's own exception handling."""

import copy
from collections import namedtuple
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Self, TypeAlias

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.error_handling import ErrorHandler
from apache_beam.typehints.decorators import IOTypeHints

from ..._keys import as_batch, is_table
from ...sketches import Sketch
from ...sketches._core import access
from .dealing import takes_records
from .groups import group_id
from .inputs import Inputs
from .metrics import REJECTS
from .plumbing import flatten

# Raises what the transform would raise on an element.
Check = Callable[[Any], object]
# Cuts a batched element in two, or gives None if it cannot be cut.
Halve = Callable[[Any], tuple[Any, Any] | None]
# The results alone, or the results and the dead letters.
Outputs: TypeAlias = beam.PCollection | tuple[beam.PCollection, ...]


class WithDeadLetters(beam.PTransform):
    """A subclass passes its input through `_screen`, and its output through `_with_rejects`."""

    # The options of `with_exception_handling`, once it has been called.
    _dead_letters: Mapping[str, Any] | None = None
    _tags: tuple[str, str]

    def with_exception_handling(
        self, main_tag: str = "good", dead_letter_tag: str = "bad", **options: object
    ) -> Self:
        """Gives `(results, bad)`, where `bad` holds `(element, error)` for what could not be counted.

        The options are those of `ParDo.with_exception_handling`.
        """
        beam.Map(id).with_exception_handling(**options)  # refuses unknown options now
        handled = copy.copy(self)
        handled.__dict__.update(_dead_letters=options, _tags=(main_tag, dead_letter_tag))
        return handled

    def default_type_hints(self) -> IOTypeHints:
        """Beam would read `expand`'s annotations as the elements' types, and warn."""
        return IOTypeHints.empty()

    def _screen(
        self,
        pcoll: beam.PCollection,
        check: Check,
        halve: Halve | None,
        label: str,
        rejected: list[beam.PCollection],
    ) -> beam.PCollection:
        """The good elements. The bad ones join `rejected`, unless an `error_handler` takes them."""
        if self._dead_letters is None:
            return pcoll
        element_type = pcoll.element_type or Any
        if halve is not None:
            pcoll |= f"{label}.Isolate" >> beam.ParDo(_Isolate(check, halve)).with_output_types(element_type)
        good = pcoll | label >> beam.ParDo(_Checked(check)).with_exception_handling(**self._dead_letters)
        if not self._dead_letters.get("error_handler"):
            rejected.append(good.bad)
            good = good.good
        good.element_type = element_type
        return good

    def _with_rejects(self, results: beam.PCollection, rejected: list[beam.PCollection]) -> Outputs:
        if self._dead_letters is None or not rejected:
            return results
        bad = rejected[0] if len(rejected) == 1 else flatten(rejected, "Rejects")
        if isinstance(handler := self._dead_letters.get("error_handler"), ErrorHandler):
            handler.add_error_pcollection(bad)
            return results
        return _tagged(results, bad, *self._tags)


def _tagged(
    good: beam.PCollection, bad: beam.PCollection, main_tag: str, dead_letter_tag: str
) -> tuple[beam.PCollection, ...]:
    """Like Beam's result, this unpacks as `good, bad` and gives each by its tag."""

    class Outputs(namedtuple("Outputs", [main_tag, dead_letter_tag], rename=True)):  # type: ignore[misc]
        def __getitem__(self, tag: Any) -> beam.PCollection:
            return super().__getitem__({main_tag: 0, dead_letter_tag: 1}.get(tag, tag))

    return Outputs._make([good, bad])


def check_items(inputs: Inputs, prototype: Sketch, element: Any) -> None:
    """The check of a transform that feeds its items to a sketch."""
    if not inputs.input_batched:
        group, value = inputs.split(element)
        group_id(group)
        inputs.feed(access.blank(prototype), value)
        return
    for group, items, weights in inputs.batches(element):
        group_id(group)
        if not takes_records(prototype):
            access.blank(prototype).update(items, weights)
            continue
        # Making the records shows every fault, and allocates no counters.
        counts = None if weights is None else access.checked_weights(prototype, weights, len(items))
        for _ in access.plan_of(prototype).records(items, counts):
            pass


def halve_batch(inputs: Inputs, element: Any) -> tuple[Any, Any] | None:
    group, value = inputs.split(element) if inputs.paired else (None, element)
    parts = list(inputs.unweigh(value)[: 1 + inputs.weights_beside])
    parts = [part if is_table(part) or hasattr(part, "dtype") else as_batch(part) for part in parts]
    if len(parts[0]) < 2 or len(parts[0]) != len(parts[-1]):
        return None

    def half(rows: slice) -> Any:
        cut = [_cut(part, rows) for part in parts]
        value = tuple(cut) if inputs.weights_beside else cut[0]
        return (group, value) if inputs.paired else value

    middle = len(parts[0]) // 2
    return half(slice(0, middle)), half(slice(middle, len(parts[0])))


def _cut(batch: Any, rows: slice) -> Any:
    part = batch.iloc[rows] if hasattr(batch, "iloc") else batch[rows]
    if len(part) == 1 and isinstance(part, pa.Table | pa.RecordBatch | pa.Array | pa.ChunkedArray):
        with suppress(pa.ArrowNotImplementedError):
            return part.take(
                [0]
            )  # the dead letter would otherwise be encoded with all of its batch's buffers
    return part


class _Checked(beam.DoFn):
    def __init__(self, check: Check) -> None:
        self._check = check

    def process(self, element: Any) -> list[Any]:
        try:
            self._check(element)
        except Exception:
            REJECTS.inc()
            raise
        return [element]


class _Isolate(beam.DoFn):
    """Cuts a bad batch until each bad item is in a batch of its own, so that the rest is counted."""

    def __init__(self, check: Check, halve: Halve) -> None:
        self._check, self._halve = check, halve

    def process(self, element: Any) -> Iterator[Any]:
        halves = self._halves_if_bad(element)
        if halves is None:
            yield element
        for half in halves or ():
            yield from self.process(half)

    def _halves_if_bad(self, element: Any) -> tuple[Any, Any] | None:
        try:
            self._check(element)
        except Exception:
            try:
                return self._halve(element)
            except (TypeError, ValueError):  # not a batch at all
                pass
        return None
