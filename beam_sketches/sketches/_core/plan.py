"""What all sketches of one kind and one set of parameters share, so that each of them can be tiny."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.objects import COUPON, ID, KIND, record_of
from ..._kernels.records import fill_records
from ..._keys import Batch, Key, blocks, hasher_for, label_of, label_words, labels_of
from .blocks import Block

_MAX_BLOCK_BYTES = 2**30


# Each has the type that its kind's constructor checked.
Parameters = Mapping[str, Any]


class Plan:
    """A sketch's parameters, and the header that stores them."""

    __slots__ = ("header", "parameters")

    def __init__(self, header: bytes, parameters: Parameters) -> None:
        self.header, self.parameters = header, parameters

    def given(self, seed: bool = True) -> dict[str, float]:
        """The parameters that have a value."""
        return {
            name: value
            for name, value in self.parameters.items()
            if value is not None and (seed or name != "seed")
        }

    def listing(self, seed: bool = True) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.given(seed).items())


class RecordPlan(Plan):
    """Also a sketch's sizes, and how it turns keys into records.

    A record is `width` words: a coupon alone, or an id and a count, followed by label words if keys are named.
    """

    __slots__ = (
        "buffer_bytes",
        "exact_bytes",
        "hasher",
        "key_bytes",
        "layout",
        "scheme",
        "table_bytes",
        "width",
    )

    def __init__(self, header: bytes, parameters: Parameters, counted: bool) -> None:
        super().__init__(header, parameters)
        self.key_bytes: int | None = parameters.get("key_bytes")
        self.width = 1 + counted + (label_words(self.key_bytes) if "key_bytes" in parameters else 0)
        self.hasher = hasher_for(parameters["seed"], ID if counted else COUPON)
        self.scheme = self.hasher.scheme

    def size(
        self, layout: Mapping[int, Block], exact_limit: int, table_bytes: int, buffer_bytes: int
    ) -> None:
        largest = max((block.nbytes for block in layout.values()), default=0)
        if largest > _MAX_BLOCK_BYTES:
            given = self.listing(seed=False)
            raise ValueError(
                f"{given} needs {largest / 2**30:.3g} GiB of counters in one array; the limit is 1 GiB"
            )
        self.layout = layout
        self.exact_bytes = 8 * self.width * exact_limit
        self.table_bytes, self.buffer_bytes = max(self.exact_bytes, table_bytes), buffer_bytes

    def labelled_record(self, key: Key, weight: int) -> bytes:
        assert self.key_bytes is not None
        return record_of(self.scheme, 2, key, weight) + label_of(key, self.key_bytes)

    def records(self, batch: Batch, weights: np.ndarray | None) -> Iterator[Words]:
        """The records of a batch in order, a block at a time."""
        for rows, keys in blocks(batch):
            ids = self.hasher(keys)
            if self.width == 1:
                yield ids[:, None]
                continue
            records = np.empty((len(ids), self.width), np.uint64)
            counts = None if weights is None else np.require(weights[rows], np.int64, ["C", "A"])
            fill_records(np.ascontiguousarray(ids), counts, records)
            if self.key_bytes is not None:
                records[:, 2:] = labels_of(keys, ids, self.key_bytes)
            elif self.width == 3:
                records[:, 2] = hasher_for(self.hasher.seed, KIND)(keys)
            yield records

    def as_records(self, log: bytes | bytearray) -> Words:
        # A copy, because a bytearray cannot grow while an array looks at it.
        return np.frombuffer(bytes(log), np.uint64).reshape(-1, self.width)
