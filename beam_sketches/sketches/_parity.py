"""The state of FindOddItems: recovery tables over GF(2), in which a key that comes twice leaves no trace."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._kernels.dispatch import Words
from .._kernels.mixing import bucket_of, draw
from .._kernels.parity import flip_cells
from ..results import KeyCount, OddItems
from ._blocks import Block
from ._format import Counters
from ._linear import checked_key_bytes
from ._ordering import in_order
from ._recovery import checked_capacity
from ._strata import ROWS, StrataSketch

_MAX_ROUNDS = 200
# Keys by id, and whether those are all.
Draft = tuple[dict[int, Any], bool]


class _Bits(Block):
    def combine(self, into: np.ndarray, other: np.ndarray, negate: bool) -> None:
        into ^= other


class _ParitySketch(StrataSketch, kind=21):
    __slots__ = ()
    key_bytes: int | None

    def __init__(
        self, capacity: int, *, key_bytes: int | None = None, seed: int = _checks.DEFAULT_SEED
    ) -> None:
        super().__init__(
            capacity=checked_capacity(capacity),
            key_bytes=checked_key_bytes(key_bytes),
            seed=_checks.seed(seed),
        )

    def _table_blocks(self, width: int) -> list[Block]:
        return [_Bits(ROWS, width, self._plan.width)]

    def _add_to_table(self, first_block: int, records: Words) -> None:
        flip_cells(self._block(first_block), records)

    def _net(self, log: bytearray) -> bytearray:
        records = self._plan.as_records(super()._net(log))
        odd = records.compress(records[:, 1] & 1 == 1, axis=0)
        odd[:, 1] = 1
        return bytearray(odd.tobytes())

    def _recover(self, counters: Counters) -> bytearray | None:
        cells = self._read(counters, 0).copy()
        found, room = bytearray(), self._exact_limit()
        for _ in range(_MAX_ROUNDS):
            records = _lone_records(cells)
            room -= len(records)
            if not len(records) or room < 0:
                break
            found += records.tobytes()
            flip_cells(cells, records)
        return None if cells.any() else self._net(found)

    def _draft(self) -> tuple[Words, Draft]:
        """The ids of the keys to report, and what the state knows of them."""
        records, complete = self._listed()
        return records[:, 0], (dict(zip(records[:, 0].tolist(), self._keys(records), strict=True)), complete)

    def _odd_items(self) -> OddItems:
        return odd_items_from(self._draft()[1], {})

    def _figures(self) -> dict[str, Any]:
        return self._odd_items()._asdict()


def odd_items_from(draft: Draft, named: Mapping[int, KeyCount]) -> OddItems:
    by_id, complete = draft
    keys = [named[key_id].key if key_id in named else key for key_id, key in by_id.items()]
    return OddItems(in_order(keys, lambda key: key), complete)


def _lone_records(cells: Words) -> Words:
    """The records that are alone in some cell. There the checksum is that of the id, and the id belongs."""
    rows, columns = np.nonzero(draw(cells[:, :, 0], ROWS) == cells[:, :, 1])
    records = cells[rows, columns]
    homes = np.stack([bucket_of(draw(records[:, 0], row), cells.shape[1]) for row in range(ROWS)])
    records = records[homes[rows, np.arange(len(rows))] == columns]
    records = records[np.unique(records[:, 0], return_index=True)[1]]
    records[:, 1] = 1
    return records
