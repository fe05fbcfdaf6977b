"""Merges state that is kept as bytes."""

from collections.abc import Callable, Iterable

import apache_beam as beam

from .metrics import STATE_BYTES

# The pieces, and their size in all.
_Pieces = tuple[list[bytes], int]


class MergeBytesFn(beam.CombineFn):
    """The accumulator is a list of pieces. They are merged when the later ones outweigh the first."""

    def __init__(self, merge: Callable[[list[bytes]], bytes]) -> None:
        super().__init__()
        self._merge = merge

    def create_accumulator(self) -> _Pieces:
        return [], 0

    def add_input(self, accumulator: _Pieces, piece: bytes) -> _Pieces:
        pieces, size = accumulator
        if not piece:
            return accumulator
        pieces.append(piece)
        size += len(piece)
        if size > 2 * len(pieces[0]) + 2**16:
            merged = self._merge(pieces)
            return [merged], len(merged)
        return pieces, size

    def merge_accumulators(self, accumulators: Iterable[_Pieces]) -> _Pieces:
        total = self.create_accumulator()
        for pieces, _ in accumulators:
            for piece in pieces:
                total = self.add_input(total, piece)
        return total

    def extract_output(self, accumulator: _Pieces) -> bytes:
        merged = self._merge(accumulator[0])
        STATE_BYTES.update(len(merged))
        return merged
