"""Many JSON documents, parsed at once into arrays. Nothing is converted, so no digit is lost."""

from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..._kernels.json_tokens import json_nodes

Nodes = NDArray[np.int64]


class JsonTree:
    """A node is a value at any depth. Nodes are numbered in the order of the text."""

    def __init__(self, text: bytes | memoryview, starts: Nodes, ends: Nodes, most_depth: int) -> None:
        """The documents are `text[start:end]`, in UTF-8. Lists and objects may be `most_depth` deep."""
        rows, offsets, texts, self.names = json_nodes(text, starts, ends, most_depth)
        columns = np.frombuffer(rows, np.int32).reshape(-1, 4).T
        self.kinds, self.depths = columns[0].astype(np.uint8), columns[1].astype(np.uint8)
        self.name_numbers, self._members = columns[2], columns[3]
        self.texts = pa.StringArray.from_buffers(len(self.kinds), pa.py_buffer(offsets), pa.py_buffer(texts))
        self.roots: Nodes = np.flatnonzero(self.depths == 0)

    def names_of(self, nodes: Nodes) -> pa.Array:
        return self._names.take(self.name_numbers[nodes])

    def members(self, nodes: Nodes) -> tuple[Nodes, Nodes]:
        """The offsets, from 0, at which the members of each node start; and those members."""
        counts = self._members[nodes]
        offsets = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
        by_level, firsts = self._levels
        return offsets, by_level[np.repeat(firsts[nodes] - offsets[:-1], counts) + np.arange(offsets[-1])]

    @cached_property
    def _names(self) -> pa.Array:
        return pa.array(self.names, pa.string())

    @cached_property
    def _levels(self) -> tuple[Nodes, Nodes]:
        """The nodes level by level, where members stand together; and each node's first member there."""
        by_level = np.argsort(self.depths, kind="stable")
        counts = self._members[by_level]
        firsts = np.empty_like(by_level)
        firsts[by_level] = len(self.roots) + np.cumsum(counts) - counts
        return by_level, firsts
