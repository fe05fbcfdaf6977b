"""From one or two collections of rows to an answer for each column and window."""

from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.windowed_value import WindowedValue

from ...io import corrected_cells, fold, reader_of
from ...sketches import Sketch
from ...transforms._engine import at_end_of, combine_keys, flatten, may_preaggregate
from .._columns import EXACT_VALUES, ColumnSketches
from .._rows import as_tables
from .plan import MOST_TOP, Plan
from .shards import SHARDS, Answer, MergeShardsFn, Pass, Question, Shard, Side, shard_of

# A column with many values holds some 15 MB of counters in every worker, so files that are both long and
# wide are read in several passes.
_COLUMNS_A_PASS = 64
_MOST_OPEN_WINDOWS = 1000
_Numbered = tuple[int, Shard]


def gathered(
    inputs: Sequence[tuple[beam.PCollection, Plan]], question: Question[Answer], answer: type[Answer]
) -> beam.PCollection:
    """A collection may also be a stored profile, as `ReadSketches` gives it."""
    sides = [_side(number, pcoll, plan) for number, (pcoll, plan) in enumerate(inputs)]
    passes, answers = _passes_over(inputs), []
    for number in range(passes):
        label, part = f"Pass{number}", Pass(number, passes)
        shards = [
            shards
            for side, (pcoll, plan) in zip(sides, inputs, strict=True)
            for shards in _dealt(pcoll, side, plan, part, f"{label}.Side{side.number}")
        ]
        merged = combine_keys(
            flatten(shards, f"{label}.All"),
            MergeShardsFn(sides, question),
            beam.typehints.List[answer],
            f"{label}.Merge",
        )
        answers.append(merged | f"{label}.Answers" >> beam.FlatMap(_answers).with_output_types(answer))
    return answers[0] if passes == 1 else flatten(answers, "Passes")


def _side(number: int, pcoll: beam.PCollection, plan: Plan) -> Side:
    """Files are read again for the names of a few values. Other input cannot be, so likely ones are kept."""
    if (reader := reader_of(pcoll)) is not None:
        return Side(number, plan.sizes, 0, reader.dataset.folder_columns)
    return Side(number, plan.sizes, 2 * MOST_TOP if plan.top else 0, ())


def _is_stored(pcoll: beam.PCollection) -> bool:
    return getattr(pcoll.element_type, "tuple_types", (None,))[-1] is Sketch


def _passes_over(inputs: Sequence[tuple[beam.PCollection, Plan]]) -> int:
    crowded = 0
    for pcoll, plan in inputs:
        if _is_stored(pcoll):
            continue
        if (reader := reader_of(pcoll)) is None:
            return 1
        if sum(source.about_rows() for source in reader.dataset.sources) > EXACT_VALUES:
            crowded += len(plan.for_input(pcoll).columns or ())
    return max(1, -(-crowded // _COLUMNS_A_PASS))


def _dealt(pcoll: beam.PCollection, side: Side, plan: Plan, part: Pass, label: str) -> list[beam.PCollection]:
    """Collections of shards by their numbers. A batch job has one for each known column even without rows."""
    if _is_stored(pcoll):
        return [pcoll | label >> beam.ParDo(_DealStored(side, plan, part))]
    plan, reader = plan.for_input(pcoll), reader_of(pcoll)
    if reader is not None and plan.columns is not None:
        plan = plan._replace(columns=(columns := list(filter(part.takes, plan.columns))))
        if part.number:
            cues = pcoll.pipeline | f"{label}.Columns" >> beam.Create(
                [plan.with_weight(columns)] * bool(columns)
            )
            pcoll = cues | f"{label}.Read" >> reader.again()
    tables = as_tables(pcoll, f"{label}.Tables", plan.columns and plan.with_weight(plan.columns))
    shards = [tables | label >> beam.ParDo(_DealTables(side, plan, may_preaggregate(pcoll.windowing)))]
    if plan.columns and pcoll.windowing.is_default():
        once = pcoll.pipeline | f"{label}.Once" >> beam.Impulse()
        shards.append(once | f"{label}.Blank" >> beam.FlatMap(_blank, side, plan.columns))
    return shards


def _blank(_: bytes, side: Side, known: list[str]) -> Iterator[_Numbered]:
    shards = {number: Shard(side) for number in map(shard_of, known)}
    for name in known:
        shards[shard_of(name)].state_of(name)
    yield from shards.items()


def _answers(numbered: Any) -> Any:
    return numbered[1]


@beam.typehints.with_output_types(_Numbered)
class _DealTables(beam.DoFn):
    """If it may `wait`, it gives one set of shards for each window of a bundle; otherwise one for each table."""

    def __init__(self, side: Side, plan: Plan, wait: bool) -> None:
        self._side, self._plan, self._wait = side, plan, wait

    def start_bundle(self) -> None:
        self._open: dict[BoundedWindow, dict[int, Shard]] = {}

    def process(self, table: pa.Table, window: BoundedWindow = beam.DoFn.WindowParam) -> Iterator[_Numbered]:
        if window not in self._open:
            numbers = range(SHARDS) if self._plan.columns is None else map(shard_of, self._plan.columns)
            self._open[window] = {number: Shard(self._side) for number in numbers}
        self._deal(table, self._open[window])
        if not self._wait:
            yield from self._open.pop(window).items()
        elif len(self._open) > _MOST_OPEN_WINDOWS:
            yield from self.finish_bundle()

    def _deal(self, table: pa.Table, shards: dict[int, Shard]) -> None:
        names, weights = self._plan.columns_in(table), self._plan.weights_in(table)
        for shard in shards.values():
            shard.rows += len(table)
        for name in names:
            state = shards[shard_of(name)].state_of(name)
            state.add(self._plan.cells_in(table, name), weights, corrected_cells(table, name))

    def finish_bundle(self) -> Iterator[WindowedValue]:
        while self._open:
            window, shards = self._open.popitem()
            while shards:
                yield at_end_of(window, shards.popitem())


@beam.typehints.with_output_types(_Numbered)
class _DealStored(beam.DoFn):
    def __init__(self, side: Side, plan: Plan, part: Pass) -> None:
        self._side, self._part = side, part
        self._wanted = plan.columns and set(map(fold, plan.columns))

    def process(self, element: tuple[Any, Sketch]) -> Iterator[_Numbered]:
        key, sketch = element
        if not ColumnSketches.is_key(key):
            raise ValueError(f"a sketch has the key {key!r:.80}, so these are not a stored profile")
        name, part = key
        if self._part.takes(name) and (not self._wanted or fold(name) in self._wanted):
            shard = Shard(self._side)
            shard.stored[name] = [(part, sketch.to_bytes())]
            yield shard_of(name), shard
