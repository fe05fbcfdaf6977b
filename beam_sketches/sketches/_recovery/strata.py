"""A recovery table that still tells something beyond its capacity.

Beside the main table, keys are dealt by their place in [0, 2^64) to strata that hold ever fewer of them. Each
stratum is a small table. Those that decode hold a uniform sample, since a place says nothing about its key.
"""

from collections.abc import Mapping

import numpy as np

from ..._kernels.dispatch import Words
from ..._keys import Key, KeyId, keys_behind
from .._core import Block
from .linear import LinearSketch

SAMPLE_SIZE = 100

# A stratum peels about 160 keys. The first one that is too full leaves about as many in those after it.
_STRATUM_WIDTH = 48
_STRATUM_KEYS = 200
_LAST_STRATUM = 40
# Stratum j is the blocks from 4 + 2j.
_FIRST_STRATUM_BLOCK = 4
# A large input fills about this many strata.
_USUAL_DEPTH = 20


class StrataSketch(LinearSketch):
    __slots__ = ()
    capacity: int

    def _places(self, records: Words) -> Words:
        """Records with one place are sampled together or not at all."""
        return records[:, 0]

    def _labels(self, records: Words) -> Words:
        return records[:, 2:]

    def _exact_limit(self) -> int:
        return max(self.capacity, _STRATUM_KEYS)

    def _strata(self) -> range:
        """Those left out would be too full whenever the main table is."""
        return range((self._exact_limit() // _STRATUM_KEYS).bit_length() - 1, _LAST_STRATUM + 1)

    def _layout(self) -> Mapping[int, Block]:
        layout, blocks = dict(super()._layout()), self._cells.blocks(_STRATUM_WIDTH, self._plan.width)
        for stratum in self._strata():
            layout.update(enumerate(blocks, _FIRST_STRATUM_BLOCK + 2 * stratum))
        return layout

    def _full_bytes(self) -> int:
        end = _FIRST_STRATUM_BLOCK + 2 * (self._strata().start + _USUAL_DEPTH)
        return sum(block.nbytes for number, block in self._layout().items() if number < end)

    def _scatter(self, records: Words) -> None:
        super()._scatter(records)
        strata = self._strata()
        if strata.start:
            records = records.compress(self._places(records) < 2 ** (64 - strata.start), axis=0)
        for stratum in strata:
            if not len(records):
                return
            deeper = self._places(records) < (2 ** (63 - stratum) if stratum < _LAST_STRATUM else 0)
            self._add_to_table(_FIRST_STRATUM_BLOCK + 2 * stratum, records.compress(~deeper, axis=0))
            records = records.compress(deeper, axis=0)

    def _listed(self) -> tuple[Words, bool]:
        """All the records if they fit the capacity, or else a uniform sample; and which of the two it is."""
        records = self._table()
        if records is not None and len(records) <= self.capacity:
            return records, True
        size = min(self.capacity, SAMPLE_SIZE)
        records = self._from_strata(size) if records is None else records
        if len(records) > size:
            places = self._places(records)
            records = records[places <= np.sort(places)[size - 1]]
        return records, False

    def _from_strata(self, size: int) -> Words:
        counters, found = self._counters(), bytearray()
        for stratum in reversed(self._strata()):
            first = _FIRST_STRATUM_BLOCK + 2 * stratum
            if any(first + part in counters for part in range(self._cells.parts)):
                found += self._recover(counters, first) or b""
            if len(found) >= 8 * self._plan.width * size:
                break
        return self._plan.as_records(self._net(found))

    def _keys(self, records: Words) -> "list[Key | KeyId]":
        """The key of each record, or its KeyId if the state does not carry keys."""
        ids, labels = np.ascontiguousarray(records[:, 0]), self._labels(records)
        if labels.shape[1]:
            return keys_behind(ids, labels, self.seed)
        return [KeyId(key_id, self.seed) for key_id in ids.tolist()]
