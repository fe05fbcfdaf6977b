"""Distinct counts that Apache DataSketches' HLL sketch can read, merge and write."""

from typing import Self

from .. import _checks
from ._foreign import ForeignSketch, Hll


class DataSketchesHll(ForeignSketch[Hll], kind=16):
    """An HLL sketch of integers, strings and bytes. It only adds, and skips None and "" as DataSketches does."""

    __slots__ = ()
    _states = Hll
    lg_k: int

    def __init__(self, lg_k: int = 12) -> None:
        super().__init__(lg_k=_checks.integer("lg_k", lg_k, *Hll.PRECISIONS))

    def to_datasketches(self) -> bytes:
        """Bytes for `datasketches.hll_sketch.deserialize`."""
        return self._settled().to_bytes()

    @classmethod
    def from_datasketches(cls, data: bytes | bytearray | memoryview) -> Self:
        """Opens an HLL sketch, compact or updatable, with 4, 6 or 8 bits a register."""
        return cls._from_foreign(data)
