"""Many metrics in one pass and one shuffle, as one schema row for each group and window."""

import keyword
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam

from .._keys import is_table
from ..sketches import Sketch
from ._engine import (
    Aggregation,
    Check,
    Field,
    Halve,
    Hint,
    Inputs,
    ItemOptions,
    ManySketches,
    MergeEachFn,
    OneSketch,
    Query,
    Selector,
    Shown,
    answer_field,
    as_field,
    check_items,
    column_field,
    combine_groups,
    halve_batch,
    is_several,
    itself,
    partial_parts,
    require_selector,
    row_type_of,
    type_of_field,
)


class _Metric(NamedTuple):
    name: str
    label: str
    # Which of the sketches it asks. Metrics that would build the same sketch share one.
    place: int
    query: Query


class Summarize(Aggregation, per_key=True):
    """One row for each group and window, with the `group_by` columns and a field for each of the `metrics`.

    A metric is a transform that answers in one pass, such as `CountDistinct(key="user")`. An element is a record or
    a table of them. `key=`, `weight=`, `skip_nulls=` and `input_batched=` may be given here, for every metric.
    """

    def __init__(self, group_by: Selector = None, **metrics: "Aggregation | Selector | bool") -> None:
        require_selector("group_by", group_by)
        shared = {name: value for name, value in metrics.items() if _is_option(name, value)}
        self._fillers: list[OneSketch] = []
        self._metrics = [self._metric(name, metrics[name], shared) for name in metrics if name not in shared]
        if not self._metrics:
            raise TypeError('Summarize needs a metric, as in Summarize(buyers=CountDistinct(key="user"))')
        self._columns = _group_columns(group_by)
        names = [*self._columns, *(metric.name for metric in self._metrics)]
        for name in names:
            if names.count(name) > 1 or name != _field_name(name):
                raise ValueError(
                    f"{name!r} cannot name a field of the rows: it is taken, or is no plain name"
                )
        self._per_key = group_by is not None  # type: ignore[misc]
        batched = any(filler.inputs.input_batched for filler in self._fillers)
        super().__init__(None, {}, group_by=group_by, input_batched=batched)

    def _metric(self, name: str, transform: object, shared: Mapping[str, object]) -> _Metric:
        if not isinstance(transform, Aggregation):
            raise TypeError(
                f"the metric {name!r} must be a transform such as CountDistinct(), not {transform!r:.80}"
            )
        try:
            inputs, prototype, query = transform.as_metric(shared)
        except (TypeError, ValueError) as reason:
            raise ValueError(
                f"the metric {name!r}, {transform.label}, cannot be in Summarize: {reason}"
            ) from None
        built = [(filler.inputs, filler.prototype) for filler in self._fillers]
        if (inputs, prototype) not in built:
            built.append((inputs, prototype))
            self._fillers.append(OneSketch(inputs, prototype))
        return _Metric(name, transform.label, built.index((inputs, prototype)), query)

    def _aggregate(self, pcoll: beam.PCollection) -> beam.PCollection:
        filler = ManySketches(self._fillers, self._inputs.group_by, self._inputs.input_batched)
        partials = partial_parts(
            pcoll, filler, beam.typehints.Tuple[(Sketch,) * len(self._fillers)], "Sketch"
        )
        key_types = [_type_picked(pcoll, each.inputs.key) for each in self._fillers]
        ask = partial(_answers, self._metrics, key_types)
        merger = MergeEachFn([each.prototype for each in self._fillers], ask)
        answers = combine_groups(partials, merger, list, "Merge")
        row_type = self._row_type(pcoll, key_types)
        to_rows = _Rows(row_type, self._inputs.group_by)
        return answers | "Rows" >> beam.ParDo(to_rows).with_output_types(row_type)

    def _row_type(self, pcoll: beam.PCollection, key_types: Sequence[Hint]) -> Hint:
        fields = [column_field(name, _type_picked(pcoll, by)) for name, by in self._columns.items()]
        for metric in self._metrics:
            fields.append(answer_field(metric.name, metric.query.answer_type, key_types[metric.place]))
        declared = self.get_type_hints().simple_output_type(self.label)
        return row_type_of(fields) if declared in (None, beam.typehints.Any) else _checked(declared, fields)

    def _checker(self) -> Check:
        return partial(_check, self._fillers, self._inputs)

    def _halver(self) -> Halve:
        return partial(_halve, self._inputs)

    def default_label(self) -> str:
        return f"Summarize({', '.join(metric.name for metric in self._metrics)})"

    def display_data(self) -> Shown:
        return {**super().display_data(), **{metric.name: metric.label for metric in self._metrics}}


def _is_option(name: str, value: object) -> bool:
    return name in ItemOptions.__annotations__ and not isinstance(value, beam.PTransform)


def _group_columns(group_by: Selector) -> dict[str, Selector]:
    """What picks each of the group's fields, by the field's name."""
    if group_by is None or callable(group_by):
        return {} if group_by is None else {"group": group_by}
    names = [group_by] if isinstance(group_by, str) else group_by
    columns: dict[str, Selector] = {_field_name(name): name for name in names}
    if len(columns) < len(names):
        raise ValueError(f"two of the group_by columns {names} would have one name in the rows")
    return columns


def _field_name(column: str) -> str:
    """A row is a named tuple, so its fields have Python's names."""
    name = re.sub(r"\W", "_", column)
    if keyword.iskeyword(name):
        return f"{name}_"
    return name if name[:1].isalpha() else f"column_{name}"


def _checked(declared: Hint, fields: Sequence[Field]) -> Hint:
    """The rows' type as the user gave it, by `with_output_types`."""
    names = [field.name for field in fields]
    if list(getattr(_class_of(declared), "_fields", ())) != names:
        raise TypeError(
            f"Summarize's output type must be a NamedTuple with the fields {names}, not {declared}"
        )
    return declared


def _class_of(row_type: Hint) -> type:
    return row_type if isinstance(row_type, type) else getattr(row_type, "user_type", object)


def _type_picked(pcoll: beam.PCollection, selector: Selector) -> Hint:
    return type_of_field(pcoll.element_type, selector) if isinstance(selector, str) else None


def _answers(metrics: Sequence[_Metric], key_types: Sequence[Hint], *sketches: Sketch) -> list[object]:
    return [
        as_field((query.ask or itself)(sketches[place]), key_types[place]) for _, _, place, query in metrics
    ]


class _Rows(beam.DoFn):
    def __init__(self, row_type: Hint, group_by: Selector) -> None:
        self._row_type, self._grouped, self._several = row_type, group_by is not None, is_several(group_by)

    def process(self, pair: tuple[Any, list[Any]]) -> list[Any]:
        group, answers = pair
        columns = group if self._several else [group] * self._grouped
        return [_class_of(self._row_type)(*columns, *answers)]


def _check(fillers: Sequence[OneSketch], grouping: Inputs, element: Any) -> None:
    batched = grouping.input_batched or is_table(element)
    for filler in fillers:
        inputs = replace(
            filler.inputs, per_key=grouping.per_key, group_by=grouping.group_by, input_batched=batched
        )
        check_items(inputs, filler.prototype, element)


def _halve(grouping: Inputs, element: Any) -> tuple[Any, Any] | None:
    return halve_batch(grouping, element) if grouping.input_batched or is_table(element) else None
