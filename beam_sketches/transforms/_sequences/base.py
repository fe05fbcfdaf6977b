"""What the sequence transforms share: their input options, their demands on windows, and dead letters."""

from collections.abc import Callable
from typing import Any, Literal, TypedDict, Unpack

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from ... import _checks
from ...sequences._summaries import MAX_LENGTH
from .._engine import (
    Aggregation,
    Check,
    Selector,
    Shown,
    WithRejects,
    group_type,
    has_one_pane,
    require_known,
)
from .._passes import require_distinct_windows, sealed
from .lateness import count_late
from .reading import Reader, read
from .summary_steps import Sequences
from .time_order import in_time_order

_FOR_BAGS_OF_ITEMS = ("weighted", "weight", "skip_nulls")


class SequenceOptions(TypedDict, total=False):
    order: Literal["position", "timestamp"]
    seed: int
    key: Selector
    input_batched: bool
    group_by: Selector


class SequenceTransform(Aggregation):
    """A subclass turns sequences into `(group, result)` pairs, mostly by way of `_pieces`."""

    # Whether the transform is one combiner, which session windows can merge.
    _one_pass = False

    def __init__(self, question: dict[str, float], **options: Unpack[SequenceOptions]) -> None:
        name = type(self).__qualname__
        for option in options.keys() & _FOR_BAGS_OF_ITEMS:
            raise TypeError(
                f"{name}() got an unexpected keyword argument {option!r}: each position of a sequence "
                "holds exactly one symbol, which may be None"
            )
        require_known(options, SequenceOptions, name)
        order = options.get("order", "position")
        self._seed = _checks.seed(options.get("seed", _checks.DEFAULT_SEED))
        if order not in ("position", "timestamp"):
            raise ValueError(f'order must be "position" or "timestamp", not {order!r}')
        group_by, batched = options.get("group_by"), options.get("input_batched", False)
        super().__init__(None, question, key=options.get("key"), group_by=group_by, input_batched=batched)
        if group_by is not None and (order == "position" or batched):
            raise ValueError(
                'group_by= needs single events and order="timestamp"; otherwise use (key, value) pairs'
            )
        self._reader = Reader(self._inputs, order == "timestamp", self._seed)

    def _solve(self, pcoll: beam.PCollection, sequences: Sequences) -> beam.PCollection:
        """`pcoll` is a pair if there are two sides."""
        raise NotImplementedError

    def _checker(self) -> Check:
        return self._reader.check

    def _halver(self) -> Callable[[Any], tuple[Any, Any] | None] | None:
        return self._reader.halve if self._inputs.input_batched and not self._reader.timed else None

    def _aggregate(self, pcoll: beam.PCollection) -> WithRejects:
        groups = [group_type(side, self._inputs) for side in (pcoll if self._sides == 2 else [pcoll])]
        group = groups[0] if groups[0] == groups[-1] else Any
        sequences = Sequences(group, self._per_key, self._keeps_faults())
        results = self._solve(pcoll, sequences)
        return WithRejects(self._ungroup(results), sequences.dead_letters)

    def _keeps_faults(self) -> bool:
        options = self._dead_letters
        return options is not None and issubclass(ValueError, options.get("exc_class", Exception))

    def _pieces(self, pcoll: beam.PCollection, sequences: Sequences, side: str = "") -> beam.PCollection:
        """`(group, Piece)` pairs that are the same for every pass."""
        self._require_whole_sequences(pcoll)
        parts = read(pcoll, self._reader, sequences.group, f"{side}Read")
        if not pcoll.is_bounded and not pcoll.windowing.windowfn.is_merging():
            count_late(parts, f"{side}Late")
        if self._reader.timed:
            return in_time_order(parts, f"{side}Order")
        return parts if pcoll.is_bounded or self._one_pass else sealed(parts, f"{side}Seal")

    def _require_whole_sequences(self, pcoll: beam.PCollection) -> None:
        name, windowing = type(self).__qualname__, pcoll.windowing
        if not has_one_pane(windowing):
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
        require_distinct_windows(windowing, name)

    def display_data(self) -> Shown:
        return {**super().display_data(), "order": "timestamp" if self._reader.timed else "position"}


def checked_size(name: str, value: object, low: int = 1) -> int:
    return _checks.integer(name, value, low, MAX_LENGTH)


def checked_length(length: object) -> int | None:
    return None if length is None else checked_size("length", length, 0)
