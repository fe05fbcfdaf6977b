"""Distinct counts that BigQuery's HLL_COUNT functions can read, merge and write."""

from typing import Self

from .. import _checks
from ._foreign import ForeignSketch, HllPlus


class BigQuerySketch(ForeignSketch[HllPlus], kind=15):
    """An HLL++ sketch of integers, or of strings and bytes. It only adds, and skips None as SQL does."""

    __slots__ = ()
    _states = HllPlus
    precision: int

    def __init__(self, precision: int = 15) -> None:
        super().__init__(precision=_checks.integer("precision", precision, *HllPlus.PRECISIONS))

    def to_bigquery(self) -> bytes:
        """The value of a BYTES column, for `HLL_COUNT.MERGE`, `MERGE_PARTIAL` and `EXTRACT`."""
        return self._settled().to_bytes()

    @classmethod
    def from_bigquery(cls, data: bytes | bytearray | memoryview | None) -> Self:
        """Opens what `HLL_COUNT.INIT` or `MERGE_PARTIAL` gave. For no rows they give NULL, which opens as empty."""
        if data is None or data == b"":
            # At the highest precision, so that merging it lowers nothing.
            return cls(max(HllPlus.PRECISIONS))
        return cls._from_foreign(data)
