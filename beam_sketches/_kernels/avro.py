"""Deals Avro's rows out into a column for each node of their schema. The twin goes value by value."""

import io
from array import array
from enum import IntEnum
from itertools import accumulate
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .dispatch import kernel

_SPARE_ITEMS = 1 << 24  # items may take no bytes, so the data's end does not bound them
_MISFIT = "its rows do not fit its schema"


class Step(IntEnum):
    """How a node is encoded, and what is kept of each of its values."""

    LONG = 0  # the number
    FIXED = 1  # `size` bytes
    BYTES = 2  # their number, and the bytes
    RECORD = 3  # nothing; it has `size` children
    UNION = 4  # which of its `size` children follows
    ARRAY = 5  # the number of items, which its one child reads
    STOP = 6  # where a schema that contains itself was cut off


class _Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...


def read_long(stream: _Stream) -> int:
    bits = 0
    for shift in range(0, 64, 7):
        if not (byte := stream.read(1)):
            break
        bits |= (byte[0] & 127) << shift & 2**64 - 1
        if byte[0] < 128:
            return (bits >> 1) ^ -(bits & 1)
    raise ValueError("a number is cut short or too long")


@kernel
def avro_columns(data: bytes, rows: int, plan: NDArray[np.int32]) -> list[tuple[bytes, bytes]] | None:
    """Each node's int64 numbers and its bytes, or `None` if a `STOP` was reached.

    `plan` has a row (step, size, whether to keep its values) for each node of a tree, level by level.
    """
    decoder = _Decoder(data, plan.tolist())
    try:
        decoder.repeat(0, rows)
    except RecursionError:
        return None
    except ValueError:
        raise ValueError(_MISFIT) from None
    if decoder.stream.tell() != len(data):
        raise ValueError(_MISFIT)
    return [
        (numbers.tobytes(), bytes(kept_bytes)) if kept else (b"", b"")
        for (numbers, kept_bytes), kept in zip(decoder.columns, plan[:, 2], strict=True)
    ]


class _Decoder:
    def __init__(self, data: bytes, plan: list[list[int]]) -> None:
        self.stream = io.BytesIO(data)
        self.columns = [(array("q"), bytearray()) for _ in plan]
        self._plan, self._items_left = plan, len(data) + _SPARE_ITEMS
        children = (
            size if step in (Step.RECORD, Step.UNION) else step == Step.ARRAY for step, size, _ in plan
        )
        self._first_child = list(accumulate(children, initial=1))

    def repeat(self, node: int, count: int) -> None:
        if not 0 <= count <= self._items_left:
            raise ValueError
        self._items_left -= count
        for _ in range(count):
            self._decode(node)

    def _decode(self, node: int) -> None:
        (step, size, _), child = self._plan[node], self._first_child[node]
        numbers, kept_bytes = self.columns[node]
        if step == Step.STOP:
            raise RecursionError
        if step == Step.FIXED:
            kept_bytes += self._read(size)
        elif step == Step.RECORD:
            for field in range(child, child + size):
                self._decode(field)
        elif step == Step.ARRAY:
            numbers.append(self._decode_items(child))
        else:
            numbers.append(number := read_long(self.stream))
            if step == Step.BYTES:
                kept_bytes += self._read(number)
            elif step == Step.UNION:
                if not 0 <= number < size:
                    raise ValueError
                self._decode(child + number)

    def _decode_items(self, node: int) -> int:
        total = 0
        while count := read_long(self.stream):
            if count < 0:  # the size of these items follows
                read_long(self.stream)
            self.repeat(node, abs(count))
            total += abs(count)
        return total

    def _read(self, size: int) -> bytes:
        if len(data := self.stream.read(max(0, size))) != size:
            raise ValueError
        return data
