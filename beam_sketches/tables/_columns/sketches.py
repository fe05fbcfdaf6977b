"""What is stored of a column. All of it is linear, so the days add up to the month byte for byte."""

from collections.abc import Mapping
from typing import NamedTuple, TypeGuard

from ...errors import IncompatibleSketchError
from ...sketches import CountSketch, MomentSketch, NetDistinctSketch, QuantileSketch, RecoverySketch, Sketch
from ...sketches._core import access
from .spread import EMPTY_SKETCHES

# The keys of `ColumnSketches.cells`.
_ROWS, _MISSING = range(2)
# The keys of `ColumnSketches.remarks`. The last is the weight of the numbers that have a fraction.
_NEWER_ROWS, _CORRECTED, _FROM_FOLDERS, FRACTIONS = range(4)
# Version 0.1 stored only these.
RELEASED_PARTS = ("cells", "distinct", "f2", "moments")
# F_3 and entropy cost far more memory than the other figures, so they get a looser error.
_MOMENT_SLACK = 2.5


class Sizes(NamedTuple):
    error: float
    confidence: float
    key_bytes: int | None
    seed: int


class Cells(NamedTuple):
    """Plain counts of a column's cells, not weighted."""

    rows: int
    missing: int
    older_rows: int  # those that version 0.1 sketched
    corrected: int  # those of the others that it would have spelt otherwise
    from_folders: int  # those that a partition folder's name gave


class ColumnSketches(NamedTuple):
    cells: RecoverySketch
    distinct: NetDistinctSketch
    f2: CountSketch
    moments: MomentSketch
    remarks: RecoverySketch
    number: QuantileSketch
    date: QuantileSketch
    timestamp: QuantileSketch
    time: QuantileSketch

    @classmethod
    def empty(cls, sizes: Sizes) -> "ColumnSketches":
        error, confidence, key_bytes, seed = sizes
        loose = max(error, min(round(_MOMENT_SLACK * error, 12), 0.5))
        return cls(
            RecoverySketch(2, seed=seed),
            NetDistinctSketch(error, confidence=confidence, seed=seed),
            CountSketch(error, confidence=confidence, seed=seed),
            MomentSketch(loose, confidence=confidence, key_bytes=key_bytes, seed=seed),
            RecoverySketch(4, seed=seed),
            **{scale: sketch.copy() for scale, sketch in EMPTY_SKETCHES.items()},
        )

    @classmethod
    def of_parts(cls, parts: Mapping[str, Sketch]) -> "ColumnSketches":
        """A part that an older version did not store is empty."""
        for part, sketch in parts.items():
            if not isinstance(sketch, cls.__annotations__[part]):
                raise IncompatibleSketchError(f"a profile's {part!r} cannot be a {type(sketch).__name__}")
        return cls.empty(Sizes(0.5, 0.95, None, parts["cells"].seed))._replace(**parts)  # type: ignore[arg-type]

    @classmethod
    def is_key(cls, key: object) -> TypeGuard[tuple[str, str]]:
        """Whether it is `(column, part)`."""
        return isinstance(key, tuple) and len(key) == 2 and isinstance(key[0], str) and key[1] in cls._fields

    @property
    def sizes(self) -> Sizes:
        return Sizes(self.distinct.error, self.distinct.confidence, self.moments.key_bytes, self.moments.seed)

    @property
    def by_scale(self) -> dict[str, QuantileSketch]:
        return {scale: getattr(self, scale) for scale in EMPTY_SKETCHES}

    def count_cells(self) -> Cells:
        rows, missing = (count_of(self.cells, key) for key in (_ROWS, _MISSING))
        newer, *rest = (count_of(self.remarks, key) for key in (_NEWER_ROWS, _CORRECTED, _FROM_FOLDERS))
        return Cells(rows, missing, rows - newer, *rest)

    def with_cells(self, cells: Cells) -> "ColumnSketches":
        """For sketches that have counted values, and no cells yet."""
        counts, remarks = self.cells.copy(), self.remarks.copy()
        counts.update([_ROWS, _MISSING], [cells.rows, cells.missing])
        remarks.update(
            [_NEWER_ROWS, _CORRECTED, _FROM_FOLDERS], [cells.rows, cells.corrected, cells.from_folders]
        )
        return self._replace(cells=counts, remarks=remarks)

    def copy(self) -> "ColumnSketches":
        return ColumnSketches._make(sketch.copy() for sketch in self)

    def as_counters(self) -> "ColumnSketches":
        """For a column with many values, where exact tables would only cost time."""
        for sketch in (self.distinct, self.f2, self.moments):
            access.as_counters(sketch)
        return self


def count_of(sketch: RecoverySketch, key: int) -> int:
    return (sketch.recover() or {}).get(key, 0)


def spelt_apart(*sides: Cells) -> bool:
    """Whether one value may have been sketched under two spellings."""
    return any(side.older_rows for side in sides) and any(side.corrected for side in sides)
