"""Keys as the bytes that other systems hash: an integer's 8, lowest first, or a string's UTF-8."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..._kernels.objects import BYTES, INT64, NONE, STR
from ..._keys import Batch, Columns, Key, as_list, serialise

_AT_ONCE = 65_536


class Payloads(NamedTuple):
    """Key i is `data[offsets[i]:offsets[i + 1]]`."""

    integers: bool
    data: NDArray[np.uint8]
    offsets: NDArray[np.int64]

    @classmethod
    def of(cls, integers: bool, payloads: list[bytes]) -> "Payloads":
        offsets = np.cumsum([0, *map(len, payloads)], dtype=np.int64)
        return cls(integers, np.frombuffer(b"".join(payloads), np.uint8), offsets)


def payload_of(key: Key) -> tuple[bool, bytes] | None:
    """Whether the key is an integer, and its bytes. A null has none: SQL and DataSketches both skip it."""
    tag, payload = serialise(key)
    if tag not in (INT64, STR, BYTES, NONE):
        raise TypeError(
            f"other systems' sketches take 64-bit integers, strings and bytes, not {key!r:.80}. "
            "Use key= to turn it into one of these, as the other system does"
        )
    return None if tag == NONE else (tag == INT64, payload)


def payloads_of(batch: Batch) -> tuple[list[Payloads], NDArray[np.bool_]]:
    """The keys of a batch that are not null, and which those are."""
    if not isinstance(batch, list | Columns) and (plain := _plain_type(batch.type)):
        present = pc.is_valid(values := batch.cast(plain)).to_numpy(zero_copy_only=False)
        return list(_of_arrow(values.drop_null() if values.null_count else values)), present
    found = list(map(payload_of, as_list(batch)))
    by_type = {integers: [it[1] for it in found if it and it[0] == integers] for integers in (True, False)}
    parts = [Payloads.of(integers, payloads) for integers, payloads in by_type.items() if payloads]
    return parts, np.array([it is not None for it in found], bool)


def _plain_type(kind: pa.DataType) -> pa.DataType | None:
    if pa.types.is_dictionary(kind):
        return _plain_type(kind.value_type)
    if pa.types.is_integer(kind) and kind != pa.uint64():
        return pa.int64()
    return pa.large_binary() if str(kind).removeprefix("large_") in ("string", "binary") else None


def _of_arrow(values: pa.Array | pa.ChunkedArray) -> Iterator[Payloads]:
    for chunk in values.chunks if isinstance(values, pa.ChunkedArray) else [values]:
        for start in range(0, len(chunk), _AT_ONCE):
            part = chunk[start : start + _AT_ONCE]
            if part.type == pa.int64():
                yield Payloads(True, part.to_numpy().view(np.uint8), np.arange(0, 8 * len(part) + 1, 8))
            else:
                _, offsets, data = part.buffers()
                edges = np.frombuffer(offsets, np.int64, len(part) + 1, 8 * part.offset)
                yield Payloads(
                    False, np.frombuffer(data or b"", np.uint8), np.require(edges, requirements="A")
                )
