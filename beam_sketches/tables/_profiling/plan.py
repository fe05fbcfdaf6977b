"""Which columns are read, and how."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ... import _checks
from ..._keys import as_weights
from ...io import Header, Reading, as_text
from ...transforms._engine import Shown
from .._columns import ColumnSketches, Sizes
from .._rows import known_columns

MOST_TOP = 1000


class Plan(NamedTuple):
    """Without `columns`, all but the weights are read."""

    columns: list[str] | None
    weight: str | None
    top: int
    sizes: Sizes
    # For the columns of files that are spelt as the type which the other side gives them.
    readings: Mapping[str, Reading]

    def for_input(self, pcoll: beam.PCollection) -> "Plan":
        """With the names that its files or its schema have, if it has either."""
        known = known_columns(pcoll)
        if known is None:
            return self
        header = Header("the input", known)
        weight = None if self.weight is None else header.require(self.weight)
        columns = (
            map(header.require, self.columns) if self.columns else (name for name in known if name != weight)
        )
        if not (names := list(dict.fromkeys(columns))):
            raise ValueError("there is no column besides the weights")
        return self._replace(columns=names, weight=weight)

    def with_weight(self, columns: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(columns if self.weight is None else [*columns, self.weight]))

    def columns_in(self, table: pa.Table) -> list[str]:
        present = Counter(table.column_names)
        columns = [name for name in present if name != self.weight] if self.columns is None else self.columns
        for name in self.with_weight(columns):
            if present[name] != 1:
                raise ValueError(
                    f"a table has {present[name] or 'no'} columns named {name!r}: {list(present)!r:.200}"
                )
        return columns

    def weights_in(self, table: pa.Table) -> np.ndarray | None:
        return None if self.weight is None else as_weights(table[self.weight], len(table))

    def cells_in(self, table: pa.Table, name: str) -> pa.ChunkedArray:
        return as_text(table[name], self.readings[name]) if name in self.readings else table[name]


class OverColumns(beam.PTransform):
    """What `Profile` and `Drift` share: their arguments."""

    def __init__(
        self,
        columns: str | Iterable[str] | None = None,
        *,
        weight: str | None = None,
        top: int = 5,
        error: float = 0.02,
        confidence: float = _checks.DEFAULT_CONFIDENCE,
        key_bytes: int | None = None,
        seed: int = _checks.DEFAULT_SEED,
    ) -> None:
        super().__init__()
        if not isinstance(weight, str | None):
            raise TypeError(f"weight must be the name of a column, not {weight!r}")
        sizes = ColumnSketches.empty(Sizes(error, confidence, key_bytes, seed)).sizes
        names = None if columns is None else _checked_names(columns)
        self._plan = Plan(names, weight, _checks.integer("top", top, 0, MOST_TOP), sizes, {})

    def display_data(self) -> Shown:
        columns, weight, top, sizes, _ = self._plan
        given = {"columns": ", ".join(columns or ["(all)"]), "weight": weight, "top": top, **sizes._asdict()}
        # A seed may be a secret, and display data is shown to all who can see the job.
        return {name: value for name, value in given.items() if value is not None and name != "seed"}


def _checked_names(columns: str | Iterable[str]) -> list[str]:
    names = list(columns) if isinstance(columns, Iterable) and not isinstance(columns, str) else [columns]
    if not (names and all(isinstance(name, str) for name in names)):
        raise TypeError(f"columns must be a name or a list of names, not {columns!r}")
    return list(dict.fromkeys(names))
