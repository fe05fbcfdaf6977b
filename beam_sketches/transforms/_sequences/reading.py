"""From users' elements to pieces of sequences."""

import uuid
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from ... import _checks
from ..._kernels.fingerprints import Codes
from ..._keys import as_batch, is_table
from ...sequences._polynomials import as_integers, code_of, codes_of, narrowed, refuse_foreign
from ...sequences._summaries import MAX_LENGTH, Piece, piece_of, pieces
from .._engine import ELEMENTS, Group, Hint, Inputs, at_end_of, group_id, keyed, local_id, pair
from .._passes import as_part_of_reading, chunked, hashed, snapshot
from . import piece_coder  # noqa: F401

_BUFFERED = 2**18


@dataclass(frozen=True)
class Reader:
    inputs: Inputs
    timed: bool
    seed: int
    # The type of chunk that is a mistake here.
    foreign: type | None = None

    def read(self, element: Any) -> tuple[Group, int, int | Codes]:
        """The group, the position (0 if timed), and one code or an array of them."""
        group, position, symbols = self.unpacked(element)
        return group, position, (codes_of if self.inputs.input_batched else code_of)(symbols, self.seed)

    def check(self, element: Any) -> None:
        group_id(self.read(element)[0])

    def unpacked(self, element: Any) -> tuple[Group, int, Any]:
        """The group, the position (0 if timed), and the symbol or the chunk."""
        inputs = self.inputs
        group, value = inputs.split(element)
        position = 0
        if not self.timed:
            if type(value) is not tuple or len(value) != 2:
                shape = "(start, chunk)" if inputs.input_batched else "(position, symbol)"
                pair(value, f'without order="timestamp", a sequence is made of {shape} pairs')
            position, value = value
            if type(position) is not int or not 0 <= position < MAX_LENGTH:
                position = _checks.integer("a position", position, 0, MAX_LENGTH - 1)
        if not inputs.input_batched:
            return group, position, value if inputs.key is None else inputs.item(value)[0]
        refuse_foreign(value, self.foreign)
        return group, position, value if inputs.key is None else inputs.batch(value)[0]

    def halve(self, element: Any) -> tuple[Any, Any] | None:
        """Cuts a chunk, unless its position or its type is what is wrong."""
        group, value = self.inputs.split(element)
        start, chunk = pair(value, "")
        start = _checks.integer("a position", start, 0, MAX_LENGTH - 1)
        if not (isinstance(chunk, list | tuple) or is_table(chunk) or hasattr(chunk, "dtype")):
            if not hasattr(chunk, "type"):
                return None
            chunk = as_batch(chunk)
        if len(chunk) < 2:
            return None
        rows, middle = chunk.iloc if hasattr(chunk, "iloc") else chunk, len(chunk) // 2
        first, second = (start, rows[:middle]), (start + middle, rows[middle:])
        return ((group, first), (group, second)) if self.inputs.paired else (first, second)


class Runs(NamedTuple):
    """Elements side by side: each has a position or a time, and `lengths[i]` of the codes."""

    places: np.ndarray
    lengths: np.ndarray
    codes: Codes
    # If this is one block of a long element: a name for that element, and where in it the block starts.
    part_of: tuple[int, int] | None = None

    @property
    def size(self) -> int:
        return len(self.codes)

    def spread(self, firsts: np.ndarray) -> np.ndarray:
        """For each code, its element's entry in `firsts` plus its own index in that element."""
        return np.repeat(firsts - self.offsets(), self.lengths) + np.arange(self.size)

    def offsets(self) -> np.ndarray:
        return self.lengths.cumsum() - self.lengths


class _Buffer:
    """The single symbols, or else the chunks, of one group and window."""

    __slots__ = ("chunks", "codes", "group", "places", "window")

    def __init__(self, window: BoundedWindow | None, group: Group) -> None:
        self.window, self.group = window, snapshot(group)[0]
        self.places: list[int] = []
        self.codes: list[int] = []
        self.chunks: list[Codes] = []

    def runs(self) -> Runs:
        places = np.array(self.places, np.int64)
        if self.chunks:
            return Runs(places, np.array(list(map(len, self.chunks)), np.int64), np.concatenate(self.chunks))
        return Runs(places, np.ones(len(places), np.int64), narrowed(np.array(self.codes, np.uint64)))


class _Read(beam.DoFn):
    """Pools the single symbols and short chunks of each group and window in a bundle."""

    def __init__(self, reader: Reader, counted: bool) -> None:
        self._reader, self._counted = reader, counted

    def start_bundle(self) -> None:
        self._buffers: dict[Hashable, _Buffer] = {}
        self._buffered = 0

    def finish_bundle(self) -> Iterator[WindowedValue]:
        buffers, reader = self._buffers, self._reader
        self._count(self._buffered)
        self.start_bundle()
        for buffer in buffers.values():
            runs = buffer.runs()
            part = runs if reader.timed else piece_of(runs.spread(runs.places), runs.codes)
            yield at_end_of(buffer.window, (buffer.group, part))

    def _take(
        self, element: Any, window: BoundedWindow | None, micros: int | None = None
    ) -> Iterable[WindowedValue] | None:
        group, place, codes = self._reader.read(element)
        if not isinstance(codes, int) and len(codes) >= (pieces.SHORT if micros is None else pieces.BLOCK):
            self._count(len(codes))
            return [at_end_of(window, (group, part)) for part in _in_blocks(codes, place, micros)]
        buffer = self._buffers.get(name := (window, local_id(group)))
        if buffer is None:
            self._buffers[name] = buffer = _Buffer(window, group)
        if isinstance(codes, int):
            buffer.places.append(place if micros is None else micros)
            buffer.codes.append(codes)
            self._buffered += 1
        elif len(codes):
            buffer.places.append(place if micros is None else micros)
            buffer.chunks.append(codes.copy())  # a source is free to reuse its array
            self._buffered += len(codes)
        return self.finish_bundle() if self._buffered >= _BUFFERED else None

    def _count(self, symbols: int) -> None:
        if self._counted:
            ELEMENTS.inc(symbols)


class _ReadGlobal(_Read):
    """Asking for the window would slow every element down."""

    def process(self, element: Any) -> Iterable[WindowedValue] | None:
        return self._take(element, None)


class _ReadWindowed(_Read):
    def process(
        self,
        element: Any,
        window: BoundedWindow = beam.DoFn.WindowParam,
        timestamp: Timestamp = beam.DoFn.TimestampParam,
    ) -> Iterable[WindowedValue] | None:
        return self._take(element, window, timestamp.micros if self._reader.timed else None)


def _in_blocks(codes: Codes, start: int, micros: int | None) -> Iterator[Piece | Runs]:
    """Cuts a long chunk, so that no later step is handed more than a block at once."""
    element = uuid.uuid4().int if micros is not None else 0
    for offset in range(0, len(codes), pieces.BLOCK):
        block = codes[offset : offset + pieces.BLOCK]
        if micros is None:
            yield Piece(start + offset, block)
        else:
            yield Runs(np.array([micros]), np.array([len(block)]), block, (element, offset))


def read(pcoll: beam.PCollection, reader: Reader, group: Hint, label: str) -> beam.PCollection:
    """Gives `(group, Piece)`, or `(group, Runs)` with times for places."""
    kind = _ReadGlobal if pcoll.windowing.is_default() and not reader.timed else _ReadWindowed
    parts = keyed(group, Runs if reader.timed else Piece)
    first, again = (beam.ParDo(kind(reader, counted)).with_output_types(parts) for counted in (True, False))
    return as_part_of_reading(pcoll, label, first, again)


def hashed_symbols(pcoll: beam.PCollection, reader: Reader, group: Hint, label: str) -> beam.PCollection:
    """`(group, Chunk)` pairs, in which to look up the symbol behind a code."""
    picked = as_part_of_reading(
        pcoll, label, beam.ParDo(_PickSymbols(reader)).with_output_types(keyed(group, Any))
    )
    inputs = Inputs(per_key=True, input_batched=reader.inputs.input_batched)
    return chunked(picked, inputs, partial(hashed, reader.seed), f"{label}.Chunk")


class _PickSymbols(beam.DoFn):
    """Leaves out plain integers, which their codes spell."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    def process(self, element: Any) -> Iterator[Any]:
        group, _, symbols = self._reader.unpacked(element)
        if not self._reader.inputs.input_batched:
            if type(symbols) is not int or not -(2**63) <= symbols < 2**63:
                yield group, symbols
        elif as_integers(symbols) is None:
            yield group, list(set(symbols)) if isinstance(symbols, str) else symbols
