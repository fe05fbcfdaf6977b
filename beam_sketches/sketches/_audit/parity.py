"""The state of FindOddItems: recovery tables over GF(2), in which a key that comes twice leaves no trace."""

from collections.abc import Mapping

from ... import _checks
from ..._kernels.dispatch import Words
from ..._keys import Key, KeyId
from ...results import KeyCount, OddItems
from .._recovery import ParityCells, StrataSketch, checked_capacity, checked_key_bytes
from .ordering import in_order

# Keys by id, and whether those are all.
OddDraft = tuple[dict[int, "Key | KeyId"], bool]


class ParitySketch(StrataSketch, kind=21):
    __slots__ = ()
    _cells = ParityCells()
    key_bytes: int | None

    def __init__(
        self, capacity: int, *, key_bytes: int | None = None, seed: int = _checks.DEFAULT_SEED
    ) -> None:
        super().__init__(
            capacity=checked_capacity(capacity),
            key_bytes=checked_key_bytes(key_bytes),
            seed=_checks.seed(seed),
        )

    def _net(self, log: bytearray) -> bytearray:
        records = self._plan.as_records(super()._net(log))
        odd = records.compress(records[:, 1] & 1 == 1, axis=0)
        odd[:, 1] = 1
        return bytearray(odd.tobytes())

    def draft(self) -> tuple[Words, OddDraft]:
        """The ids of the keys to report, and what the state knows of them."""
        records, complete = self._listed()
        return records[:, 0], (dict(zip(records[:, 0].tolist(), self._keys(records), strict=True)), complete)

    def odd_items(self) -> OddItems:
        return odd_items_from(self.draft()[1], {})

    def figures(self) -> dict[str, list[Key] | bool]:
        return self.odd_items()._asdict()


def odd_items_from(draft: OddDraft, named: Mapping[int, KeyCount]) -> OddItems:
    by_id, complete = draft
    keys = [named[key_id].key if key_id in named else key for key_id, key in by_id.items()]
    return OddItems(in_order(keys, lambda key: key), complete)
