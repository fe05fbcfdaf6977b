"""The pipeline behind `profile`: sketch every column, then look again to name and count its top values."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._keys import KeyId, identify, identify_one
from ..io._cells import as_text
from ..io._dataset import Dataset
from ..tables._columns import MISSING, ROWS, ColumnSketches, Figures
from ..transforms._engine import SketchCoder
from ..transforms._passes import side_inputs
from ._running import Job

# A column with many values holds some 15 MB of counters in every worker, so a large wide table is read
# in several passes. A small one cannot have many such columns.
_COLUMNS_A_PASS = 64
_SMALL_BYTES = 16 << 20


class Counted(NamedTuple):
    """One column of one batch. Sketching each value once, with its count, is what makes `profile` quick."""

    rows: int
    missing: int
    values: Any
    counts: Any


def profile(
    job: Job, data: Dataset, names: list[str], empty: ColumnSketches, top: int, keep: bool
) -> tuple[dict[str, Figures], dict[Any, bytes]]:
    """The figures of each column and, if `keep`, its sketches."""
    weight = next(iter(data.integer_columns), None)
    step = len(names) if data.expanded_bytes < _SMALL_BYTES else _COLUMNS_A_PASS
    combine = _SketchColumn(empty, top, keep)
    parts = []
    for start in range(0, len(names), step):
        some = names[start : start + step]
        parts.append(
            job.read(data, columns=some)
            | f"Count{start}" >> beam.FlatMap(_count_columns, some, weight)
            | f"Sketch{start}" >> beam.CombinePerKey(combine)
        )
    answers = parts | beam.Flatten()
    collected, tops = job.collect(answers), None
    if top:
        tables, wanted = job.read(data), answers | beam.Map(_wanted_ids, empty.cells.seed)
        sides = side_inputs("Top", tables, (beam.pvalue.AsDict, wanted))
        tops = job.collect(
            tables
            | beam.FlatMap(_count_wanted, weight, empty.cells.seed, *sides)
            | beam.CombinePerKey(_add_counts)
        )
    job.run()

    found = dict(collected)
    exact_counts = dict(tops or ())
    figures = {}
    stored: dict[Any, bytes] = {}
    for name in names:
        column, packed = found.get(name) or combine.extract_output(empty)
        figures[name] = column.with_top(exact_counts.get(name, {}).items(), top)
        stored |= {(name, part): data for part, data in packed.items()}
    return figures, stored


def _count(column: pa.ChunkedArray, weights: pa.ChunkedArray | None) -> Counted:
    rows, missing = len(column), column.null_count
    if not (pa.types.is_primitive(column.type) and column.type != pa.float16()):
        column = as_text(column)
        missing = column.null_count
    if weights is None:
        values, counts = pc.value_counts(column).flatten()
    elif max(map(abs, pc.min_max(weights).as_py().values())) * rows < 2**63:
        sums = pa.table({"value": column, "weight": weights}).group_by("value", use_threads=False)
        sums = sums.aggregate([("weight", "sum")])
        values, counts = sums["value"], sums["weight_sum"]
    else:  # Arrow's sum would wrap round, where a sketch reports the overflow
        values, counts = column, weights
    if missing:
        values, counts = values.drop_null(), counts.filter(values.is_valid())
    return Counted(rows, missing, as_text(values), counts.to_numpy())


def _count_columns(table: pa.Table, names: list[str], weight: str | None) -> Iterator[tuple[str, Any]]:
    for name in names:
        yield name, _count(table[name], None if weight is None else table[weight])


class _SketchColumn(beam.CombineFn):
    def __init__(self, empty: ColumnSketches, top: int, keep: bool) -> None:
        super().__init__()
        self._empty, self._top, self._keep = tuple(empty), top, keep

    def create_accumulator(self) -> Any:
        return tuple(sketch.copy() for sketch in self._empty)

    def add_input(self, sketches: Any, counted: Any) -> Any:
        cells, *of_values = sketches
        cells.add(ROWS, counted.rows)
        cells.add(MISSING, counted.missing)
        for sketch in of_values:
            sketch.update(counted.values, counted.counts)
        return sketches

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        total = self.create_accumulator()
        for sketches in accumulators:
            for into, sketch in zip(total, sketches, strict=True):
                into._merge(sketch)
        return total

    def extract_output(self, sketches: Any) -> Any:
        column = ColumnSketches(*sketches)
        packed = {part: sketch.to_bytes() for part, sketch in column._asdict().items() if self._keep}
        return column.figures(self._top), packed

    def get_accumulator_coder(self) -> Any:
        return beam.coders.TupleCoder([SketchCoder()] * len(self._empty))


def _wanted_ids(answer: tuple[str, Any], seed: int) -> tuple[str, Any]:
    name, (figures, _) = answer
    ids = [key.id if isinstance(key, KeyId) else identify_one(key, seed) for key, _ in figures.top]
    return name, np.array(ids, np.uint64)


def _count_wanted(
    table: pa.Table, weight: str | None, seed: int, wanted: Any, _gate: Any
) -> Iterator[tuple[str, Any]]:
    for name, ids in wanted.items():
        if len(ids):
            _, _, values, counts = _count(table[name], None if weight is None else table[weight])
            hits = np.flatnonzero(np.isin(identify(values, seed), ids))
            pairs = zip(values.take(hits).to_pylist(), counts[hits].tolist(), strict=True)
            yield name, _add_counts({value: count} for value, count in pairs)


def _add_counts(parts: Iterable[Any]) -> Any:
    total: Counter[str] = Counter()
    for part in parts:
        total.update(part)
    return dict(total)
