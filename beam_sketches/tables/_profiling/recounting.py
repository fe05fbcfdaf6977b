"""Reads files a second time, to name and count exactly the few values that sketches picked out."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ...io import reader_of
from ...transforms._passes import side_inputs
from .._columns import counts_of_ids
from .plan import Plan

# For each column, the counts of some of its values.
Recounts = Mapping[str, dict[str, int]]


def recounts(
    pcoll: beam.PCollection, plan: Plan, answers: beam.PCollection, ask: beam.PTransform, label: str
) -> list[object]:
    """The `Recounts` and a gate, as arguments for a step on `answers`. `ask` turns those into `(column, ids)`.

    Only the columns asked about are read. Nothing is, unless `pcoll` came straight from files.
    """
    reader = reader_of(pcoll)
    if reader is None or not plan.top:
        return [{}, None]
    plan, wanted = plan.for_input(pcoll), answers | f"{label}.Ask" >> ask
    tables = (
        wanted
        | f"{label}.Columns" >> beam.Keys()
        | f"{label}.All" >> beam.combiners.ToList().without_defaults()
        | f"{label}.Cue" >> beam.Map(_cue, plan)
        | f"{label}.Read" >> reader.again()
    )
    sides = side_inputs(f"{label}.Count", tables, (beam.pvalue.AsDict, wanted))
    counts = (
        tables
        | f"{label}.Count" >> beam.FlatMap(_count, plan, *sides)
        | f"{label}.Add" >> beam.CombinePerKey(_add)
    )
    return side_inputs(label, answers, (beam.pvalue.AsDict, counts))


def _cue(columns: list[str], plan: Plan) -> tuple[str, ...]:
    return plan.with_weight(columns)


def _count(
    table: pa.Table, plan: Plan, wanted: Mapping[str, np.ndarray], _gate: object
) -> Iterator[tuple[str, dict[str, int]]]:
    weights = plan.weights_in(table)
    for name, ids in wanted.items():
        column = plan.cells_in(table, name)
        cells = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        yield name, counts_of_ids(cells, weights, ids, plan.sizes.seed)


def _add(parts: Iterable[dict[str, int]]) -> dict[str, int]:
    total: Counter[str] = Counter()
    for part in parts:
        total.update(part)
    return dict(total)
