"""The arguments that `Profile` and `Drift` share."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ... import _checks
from ..._keys import as_weights
from ...io import Header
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

    @classmethod
    def checked(
        cls, columns: str | Iterable[str] | None, weight: str | None, top: int, sizes: Sizes
    ) -> "Plan":
        names = (
            None
            if columns is None
            else list(dict.fromkeys([columns] if isinstance(columns, str) else columns))
        )
        if names is not None and not (names and all(isinstance(name, str) for name in names)):
            raise TypeError(f"columns must be a name or a list of names, not {columns!r}")
        if not isinstance(weight, str | None):
            raise TypeError(f"weight must be the name of a column, not {weight!r}")
        return cls(names, weight, _checks.integer("top", top, 0, MOST_TOP), ColumnSketches.empty(sizes).sizes)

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

    def display_data(self) -> Shown:
        given = {**self._asdict(), **self.sizes._asdict(), "columns": ", ".join(self.columns or ["(all)"])}
        # A seed may be a secret, and display data is shown to all who can see the job.
        return {
            name: value
            for name, value in given.items()
            if value is not None and name not in ("sizes", "seed")
        }
