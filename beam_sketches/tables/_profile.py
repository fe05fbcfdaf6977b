"""What is in each column of a table."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple, Self

import apache_beam as beam
import numpy as np

from ..results import KeyCount
from ..transforms._engine import checked_sides
from ._columns import Column, ColumnProfile, Figures, ids_of, with_floats
from ._profiling import OverColumns, Recounts, gathered, recounts


class Findings(NamedTuple):
    """A column's figures and, if they were asked for, its stored sketches by their parts' names."""

    figures: Figures
    stored: dict[str, bytes]


class Profile(OverColumns):
    """One schema row for each column and window, from Arrow tables, schema rows or dicts.

    It has the missing cells, distinct values, moments, entropy, the `top` most frequent values and, for numbers
    and times, their least, median and greatest and a histogram. The column `weight` says how often a row counts.
    """

    _store = False

    def expand(self, pcoll: beam.PCollection) -> beam.PCollection:
        [pcoll] = checked_sides(pcoll, 1, "Profile")
        plan = self._plan
        findings = gathered([(pcoll, plan)], partial(_findings, plan.top, self._store), Findings)
        counts = recounts(pcoll, plan, findings, beam.FlatMap(_uncertain, plan.sizes.seed), "Recount")
        findings |= "Top" >> beam.Map(_with_top, plan.top, *counts)
        return self._outputs(findings)

    def _outputs(self, findings: beam.PCollection) -> beam.PCollection:
        return findings | "Rows" >> beam.Map(_as_row)


class ProfileFindings(Profile):
    """For the command line, which needs more than a schema row holds."""

    def storing(self, store: bool) -> Self:
        self._store = store
        return self

    def _outputs(self, findings: beam.PCollection) -> beam.PCollection:
        return findings


def _findings(top: int, store: bool, sides: Sequence[Column | None]) -> Findings:
    [column] = filter(None, sides)
    # Building the sketches also refuses a value that is longer than key_bytes.
    stored = column.stored() if store or column.sizes.key_bytes else {}
    return Findings(column.figures(top), stored if store else {})


def _uncertain(findings: Findings, seed: int) -> Iterator[tuple[str, np.ndarray]]:
    figures = findings.figures
    if figures.top_margin or not all(isinstance(key, str) for key, _ in figures.top):
        yield figures.column, ids_of(figures.top, seed)


def _with_top(findings: Findings, top: int, counts: Recounts, _gate: object) -> Findings:
    figures = findings.figures
    if figures.column in counts:
        figures = figures._replace(
            top=list(map(KeyCount._make, counts[figures.column].items())), top_margin=0.0
        )
    return findings._replace(figures=figures.with_top(top))


def _as_row(findings: Findings) -> ColumnProfile:
    return with_floats(findings.figures.as_row())


beam.coders.registry.register_coder(ColumnProfile, beam.coders.RowCoder)
