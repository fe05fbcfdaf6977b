"""The difference of two tables, by the values of their cells."""

from collections.abc import Mapping
from typing import Any

import apache_beam as beam

from .._checks import DEFAULT_CONFIDENCE, DEFAULT_SEED
from ..transforms._engine import checked_sides
from ..transforms._passes import require_second_look
from ._comparing import DEFAULT_CAPACITY, DEFAULT_ERROR, Names, Request, difference_of


class Compare(beam.PTransform):
    """`(a, b) | Compare(id=...)`: the rows, columns and types in which two tables differ, as a `Difference`.

    A side holds Arrow tables, schema rows or dicts. Columns are matched by name and cells by value, whatever
    their types. Up to `capacity` distinct rows are listed exactly, as dicts of text; of more there is a uniform
    sample, and their number to within `error`. With `id`, two rows that differ but share it are one change.

    `round` gives columns their number of decimal digits, `time_precision` cuts times to "s", "ms", "us" or "ns",
    and `fold_text` makes one of texts that differ only in case, spacing or Unicode form.
    """

    def __init__(
        self,
        capacity: int = DEFAULT_CAPACITY,
        *,
        id: Names = None,
        columns: Names = None,
        ignore: Names = None,
        round: Mapping[str, int] | None = None,
        time_precision: str | None = None,
        fold_text: bool = False,
        error: float = DEFAULT_ERROR,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int = DEFAULT_SEED,
    ) -> None:
        super().__init__()
        self._request = Request(
            id=id,
            columns=columns,
            ignore=ignore,
            round=round,
            time_precision=time_precision,
            fold_text=fold_text,
            capacity=capacity,
            error=error,
            confidence=confidence,
            seed=seed,
        )
        self._request.blank_sketch()  # refuses bad parameters now

    def display_data(self) -> dict[str, object]:
        request = self._request
        names = {"id": request.ids, "columns": request.columns, "ignore": request.ignore}
        names["closeness"] = request.closeness.flags()
        return {**request.parameters, **{option: ", ".join(it) for option, it in names.items() if it}}

    def expand(self, pcolls: Any) -> beam.PCollection:  # Beam warns of any hint for a pair
        sides = checked_sides(pcolls, 2, "Compare")
        require_second_look(sides[0].windowing, "Compare", "Use Diff with key_bytes= there")
        return difference_of(sides, self._request)
