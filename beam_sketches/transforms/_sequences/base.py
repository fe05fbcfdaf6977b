"""What the sequence transforms share: their input options, their demands on windows, and dead letters."""

import copy
from collections.abc import Callable
from typing import Any, Literal, Self, TypedDict, Unpack

from apache_beam.transforms.window import GlobalWindows

from ... import _checks
from ...sequences._summaries import MAX_LENGTH
from .._engine import Aggregation, Selector, flatten, group_type, screen, tagged
from .._passes import sealed
from .lateness import count_late
from .ordering import in_time_order
from .reading import Reader, read
from .summarise import Passes


class SequenceOptions(TypedDict, total=False):
    order: Literal["position", "timestamp"]
    seed: int
    key: Selector
    input_batched: bool
    group_by: Selector


class SequenceTransform(Aggregation):
    """A subclass turns the pieces of sequences into `(group, result)` pairs."""

    # Whether the transform is one combiner, which session windows can merge.
    _one_pass = False
    _source: Callable[[], Any] | None = None

    def __init__(self, question: dict[str, Any], **options: Unpack[SequenceOptions]) -> None:
        for name in options.keys() - SequenceOptions.__annotations__.keys():
            raise TypeError(f"{type(self).__qualname__}() got an unexpected keyword argument {name!r}")
        rest: Any = dict(options)
        order = rest.pop("order", "position")
        self._seed = _checks.seed(rest.pop("seed", _checks.DEFAULT_SEED))
        if order not in ("position", "timestamp"):
            raise ValueError(f'order must be "position" or "timestamp", not {order!r}')
        super().__init__(None, question, **rest)
        if self._inputs.group_by is not None and (order == "position" or self._inputs.input_batched):
            raise ValueError(
                'group_by= needs single events and order="timestamp"; otherwise use (key, value) pairs'
            )
        self._reader = Reader(self._inputs, order == "timestamp", self._seed)

    def _solve(self, passes: Passes) -> Any:
        raise NotImplementedError

    def _rereading(self, source: Callable[[], Any]) -> Self:
        """Later passes take their input from `source()`, so that a local runner need not hold it in memory."""
        rereading = copy.copy(self)
        rereading._source = source
        return rereading

    def expand(self, pcolls: Any) -> Any:
        [pcoll], options, bad = self._sides_of(pcolls), self._dead_letters, None
        group = group_type(pcoll, self._inputs)
        if options is not None:
            halve = self._reader.halve if self._inputs.input_batched and not self._reader.timed else None
            pcoll, bad = screen(pcoll, self._reader.read, halve, options, "Screen")
        keeps_faults = options is not None and issubclass(ValueError, options.get("exc_class", Exception))
        passes = Passes(group, self._per_key, keeps_faults)
        results = self._ungroup(self._results(pcoll, passes))
        if options is None:
            return results
        if handler := options.get("error_handler"):
            handler.add_error_pcollection(passes.dead_letters)
            return results
        return tagged(results, flatten([bad, passes.dead_letters], "Rejects"), *self._tags)

    def _results(self, pcoll: Any, passes: Passes) -> Any:
        self._require_whole_sequences(pcoll)
        parts = read(pcoll, self._reader, passes.group, "Read", counted=True)
        if not pcoll.is_bounded and not pcoll.windowing.windowfn.is_merging():
            count_late(parts)
        if self._reader.timed:
            parts = in_time_order(parts, passes.group)
        elif not pcoll.is_bounded and not self._one_pass:
            parts = sealed(parts, "Seal")
        passes.pieces = parts
        if source := self._source:
            passes.reread = lambda label: read(source(), self._reader, passes.group, label, counted=False)
        return self._solve(passes)

    def _require_whole_sequences(self, pcoll: Any) -> None:
        name, windowing = type(self).__qualname__, pcoll.windowing
        trigger = windowing.triggerfn
        at_watermark = type(trigger).__name__ in ("DefaultTrigger", "AfterWatermark")
        if not at_watermark or getattr(trigger, "early", None) or windowing.allowed_lateness.micros:
            raise ValueError(
                f"{name} answers once, when a window's sequence is whole, so it cannot work with early or late "
                "firings or allowed lateness. Use the default trigger"
            )
        if not pcoll.is_bounded and isinstance(windowing.windowfn, GlobalWindows):
            raise ValueError(
                f"{name} needs the end of a sequence, and an unbounded stream has none. Use fixed or sliding "
                'windows; only FindPattern with order="timestamp" can follow an endless stream'
            )
        if windowing.windowfn.is_merging() and (self._reader.timed or not self._one_pass):
            raise ValueError(
                f"{name} with these options reads its input more than once, which cannot work with session "
                "windows. Use fixed or sliding windows, or put the session's id in the key"
            )

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "order": "timestamp" if self._reader.timed else "position"}


def checked_size(name: str, value: object, low: int = 1) -> int:
    return _checks.integer(name, value, low, MAX_LENGTH)


def checked_length(length: object) -> int | None:
    return None if length is None else checked_size("length", length, 0)
