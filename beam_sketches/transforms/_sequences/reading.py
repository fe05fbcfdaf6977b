"""From users' elements to pieces of sequences."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np

from ... import _checks
from ..._kernels.fingerprints import Codes
from ..._keys import as_batch, is_table
from ...sequences._polynomials import code_of, codes_of, narrowed, refuse_foreign
from ...sequences._summaries import MAX_LENGTH, Piece, piece_of, pieces
from .._engine import ELEMENTS, Inputs, at_end_of, keyed, pair
from . import coder  # noqa: F401

_BUFFERED = 2**18


@dataclass(frozen=True)
class Reader:
    inputs: Inputs
    timed: bool
    seed: int
    # The type of chunk that is a mistake here.
    foreign: type | None = None

    def read(self, element: Any) -> tuple[Any, int, Any]:
        """The group, the position (0 if timed), and one code or an array of them."""
        inputs = self.inputs
        group, value = inputs.split(element)
        hash(group)
        position = 0
        if not self.timed:
            if type(value) is not tuple or len(value) != 2:
                shape = "(start, chunk)" if inputs.input_batched else "(position, symbol)"
                pair(value, f'without order="timestamp", a sequence is made of {shape} pairs')
            position, value = value
            if type(position) is not int or not 0 <= position < MAX_LENGTH:
                position = _checks.integer("a position", position, 0, MAX_LENGTH - 1)
        if not inputs.input_batched:
            return group, position, code_of(value if inputs.key is None else inputs.item(value)[0], self.seed)
        refuse_foreign(value, self.foreign)
        return group, position, codes_of(value if inputs.key is None else inputs.batch(value)[0], self.seed)

    def halve(self, element: Any) -> tuple[Any, Any] | None:
        """Cuts a chunk, unless its position or its type is what is wrong."""
        group, value = self.inputs.split(element)
        start, chunk = pair(value, "")
        start = _checks.integer("a position", start, 0, MAX_LENGTH - 1)
        if not (isinstance(chunk, list | tuple) or is_table(chunk) or hasattr(chunk, "dtype")):
            chunk = as_batch(chunk if hasattr(chunk, "type") else None)
        if len(chunk) < 2:
            return None
        rows, middle = getattr(chunk, "iloc", chunk), len(chunk) // 2
        first, second = (start, rows[:middle]), (start + middle, rows[middle:])
        return ((group, first), (group, second)) if self.inputs.paired else (first, second)


class Runs(NamedTuple):
    """Elements side by side: each has a position or a time, and `lengths[i]` of the codes."""

    places: np.ndarray
    lengths: np.ndarray
    codes: Codes

    @property
    def size(self) -> int:
        return len(self.codes)

    def spread(self, firsts: np.ndarray) -> np.ndarray:
        """For each code, its element's entry in `firsts` plus its own index in that element."""
        return np.repeat(firsts - self.offsets(), self.lengths) + np.arange(self.size)

    def offsets(self) -> np.ndarray:
        return self.lengths.cumsum() - self.lengths


class _Buffer:
    __slots__ = ("codes", "lengths", "places")

    def __init__(self) -> None:
        self.places: list[int] = []
        self.lengths: list[int] = []
        self.codes: list[Any] = []

    def runs(self) -> Runs:
        places = np.array(self.places, np.int64)
        if self.lengths:
            return Runs(places, np.array(self.lengths, np.int64), np.concatenate(self.codes))
        return Runs(places, np.ones(len(places), np.int64), narrowed(np.array(self.codes, np.uint64)))


class _Read(beam.DoFn):
    """Pools the single symbols and short chunks of each group and window in a bundle."""

    def __init__(self, reader: Reader, counted: bool) -> None:
        self._reader, self._counted = reader, counted

    def start_bundle(self) -> None:
        self._buffers: dict[tuple[Any, Any], _Buffer] = {}
        self._buffered = 0

    def finish_bundle(self) -> Iterator[Any]:
        buffers, reader = self._buffers, self._reader
        self._count(self._buffered)
        self.start_bundle()
        for (window, group), buffer in buffers.items():
            runs = buffer.runs()
            yield at_end_of(
                window, (group, runs if reader.timed else piece_of(runs.spread(runs.places), runs.codes))
            )

    def _take(self, element: Any, window: Any, micros: int | None = None) -> Iterable[Any] | None:
        group, place, codes = self._reader.read(element)
        single = type(codes) is int
        if not single and micros is None and len(codes) >= pieces.SHORT:
            self._count(len(codes))
            # Downstream steps then never hold arrays of more than a block.
            starts = range(0, len(codes), pieces.BLOCK)
            return [at_end_of(window, (group, Piece(place + i, codes[i : i + pieces.BLOCK]))) for i in starts]
        buffer = self._buffers.get((window, group)) or self._buffers.setdefault((window, group), _Buffer())
        buffer.places.append(place if micros is None else micros)
        if single:
            buffer.codes.append(codes)
            self._buffered += 1
        else:
            buffer.codes.append(codes.copy())  # a source is free to reuse its array
            buffer.lengths.append(len(codes))
            self._buffered += len(codes)
        return self.finish_bundle() if self._buffered >= _BUFFERED else None

    def _count(self, symbols: int) -> None:
        if self._counted:
            ELEMENTS.inc(symbols)


class _ReadGlobal(_Read):
    """Asking for the window would slow every element down."""

    def process(self, element: Any) -> Iterable[Any] | None:
        return self._take(element, None)


class _ReadWindowed(_Read):
    def process(
        self, element: Any, window: Any = beam.DoFn.WindowParam, timestamp: Any = beam.DoFn.TimestampParam
    ) -> Iterable[Any] | None:
        return self._take(element, window, timestamp.micros if self._reader.timed else None)


def read(pcoll: Any, reader: Reader, group: Any, label: str, counted: bool) -> Any:
    """Gives `(group, Piece)`, or `(group, Runs)` with times for places."""
    kind: Any = _ReadGlobal if pcoll.windowing.is_default() and not reader.timed else _ReadWindowed
    parts = keyed(group, Any if reader.timed else Piece)
    return pcoll | label >> beam.ParDo(kind(reader, counted)).with_output_types(parts)
