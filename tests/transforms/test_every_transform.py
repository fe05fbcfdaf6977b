"""What all public transforms promise alike: their options, their groups and their types."""

import datetime as dt
from collections import defaultdict
from dataclasses import replace
from decimal import Decimal

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms.window import TimestampedValue
from apache_beam.typehints import typehints

import beam_sketches as bs
from beam_sketches import transforms
from tests.support.pipelines import run, source
from tests.transforms.streaming.cases import CASES, Event, is_left, is_right

# Their inputs or outputs are of another shape, so each has a test of its own, here or in its own file.
APART = {"MergeSketches", "MonitorMoment", "ReadChanges", "SketchCombineFn", "Summarize"}
NAMES = [name for name in CASES if name not in APART and "weighted" not in CASES[name].arguments]
SEQUENCES = [name for name in NAMES if "order" in CASES[name].arguments]
BAGS = [name for name in NAMES if name not in SEQUENCES]

# The spellings in each list are one group.
GROUPS = [
    [1, 1.0, True, Decimal("1.00")],
    ["1"],
    [float("nan"), -float("nan")],
    [dt.date(2024, 1, 1)],
    [None],
    [("a", 2), ("a", 2.0)],
]
# Two whole seconds, and so two sides, for each group. The number 5 is an odd item that both sides hold.
EVENTS = [
    Event(2 * group + step / 4, group, number + 6 * group)
    for group in range(len(GROUPS))
    for step, number in enumerate([5, 2, 3, 4, 5, 0, 5])
]


def each(names, quick=lambda name: " " not in name):
    """A name with a space in it is a transform's second form."""
    return [pytest.param(name, marks=[] if quick(name) else [pytest.mark.slow]) for name in names]


def test_no_public_transform_is_left_out():
    assert {CASES[name].kind.__name__ for name in NAMES} | APART == set(transforms.__all__)


def weight_of(event):
    return 1 + (event.number % 6 == 2)


def rows_of(case, events, weighted):
    """Nested records, each with another spelling of its group. If weighted, a null comes with each."""
    for turn, event in enumerate(events):
        spellings = GROUPS[event.group]
        row = {"at": {"group": spellings[turn % len(spellings)]}, "n": weight_of(event)}
        for item in [case.value(event), None][: 1 + weighted]:
            yield TimestampedValue({**row, "seen": {"item": item}}, event.time)


def sides_of(pipeline, case, elements):
    if case.sides == 1:
        return source(pipeline, elements(EVENTS))
    return tuple(
        source(pipeline, elements(list(filter(keep, EVENTS))), keep.__name__) for keep in (is_left, is_right)
    )


def require_answer(case, answers, events, weighted):
    counted = [event for event in events for _ in range(weight_of(event) if weighted else 1)]
    assert case.many or len(answers) == 1
    assert case.read(sorted(answers) if case.many else answers[0]) == case.expected(counted)


def require_real_type(hint):
    assert hint not in (None, object, typehints.Any)
    assert getattr(hint, "inner_type", None) != typehints.Any


@pytest.mark.parametrize("name", each(NAMES))
def test_groups_are_keys_names_nest_weights_count_and_types_hold(name):
    case, weighted = CASES[name], name in BAGS
    options = {"group_by": "at.group", "key": "seen.item"} | (
        {"weight": "n", "skip_nulls": True} if weighted else {}
    )
    transform = replace(case, arguments=case.arguments | options).transform(per_key=True)

    def build(pipeline):
        answers = sides_of(pipeline, case, lambda events: list(rows_of(case, events, weighted))) | transform
        require_real_type(answers.element_type.tuple_types[1])
        return answers

    # A group comes back in one of the spellings that went in.
    numbers = {repr(spelling): number for number, spellings in enumerate(GROUPS) for spelling in spellings}
    answers = defaultdict(list)
    for group, answer in run(build, "--runtime_type_check"):
        answers[numbers[repr(group)]].append(answer)
    for number in range(len(GROUPS)):
        require_answer(case, answers[number], [event for event in EVENTS if event.group == number], weighted)


def table_of(case, events):
    items = [{"item": case.value(event)} for event in events]
    return pa.table({"seen": [*items, None, {"item": None}], "n": [*map(weight_of, events), 1, 1]})


@pytest.mark.parametrize("name", each(BAGS, {"CountDistinct", "ListDuplicates"}.__contains__))
def test_options_given_before_globally_take_effect_on_tables(name):
    case = CASES[name]
    if name in ("HeavyHitters", "HeavyHitters carried", "SampleLp", "SampleLp carried"):
        case = replace(
            case, arguments={**case.arguments, **({"size": 40} if "Sample" in name else {"share": 0.001})}
        )
    transform = case.kind(**case.arguments, key="seen.item", weight="n").Globally(
        skip_nulls=True, input_batched=True
    )

    def build(pipeline):
        answers = sides_of(pipeline, case, lambda events: [table_of(case, events)]) | transform
        require_real_type(answers.element_type)
        return answers

    require_answer(case, run(build, "--runtime_type_check"), EVENTS, weighted=True)


@pytest.mark.parametrize("name", each(NAMES, {"CountDistinct", "ListDuplicates", "FindPeriod"}.__contains__))
def test_a_batch_needs_its_option(name):
    case = CASES[name]
    batch = [np.array([1, 2]), pa.array([1, 2]), pa.table({"id": [1, 2]})][NAMES.index(name) % 3]
    with pytest.raises(Exception, match="input_batched=True"):
        run(lambda pipeline: sides_of(pipeline, case, lambda _: [batch]) | case.transform(per_key=False))


@pytest.mark.parametrize("name", NAMES)
def test_an_option_is_kept_or_refused(name):
    case = CASES[name]
    shown = case.kind(**case.arguments, key="a").PerKey(input_batched=True).display_data()
    assert shown == case.kind.PerKey(**case.arguments, key="a", input_batched=True).display_data()
    assert shown["key"] == "a" and shown["input_batched"]
    with pytest.raises(TypeError, match="'key' twice"):
        case.kind(**case.arguments, key="a").Globally(key="b")
    for option in ["colour", *(["weight", "weighted", "skip_nulls"] if name in SEQUENCES else [])]:
        with pytest.raises(TypeError, match=f"unexpected keyword argument '{option}'"):
            case.kind(**case.arguments, **{option: True})


def test_the_transforms_of_other_shapes():
    case, options = CASES["CountDistinct"], {"key": "seen.item", "weight": "n", "skip_nulls": True}
    prototype = bs.CountSketch(0.2)

    def build(pipeline):
        rows = source(pipeline, list(rows_of(case, EVENTS, weighted=True)))
        sketches = rows | bs.BuildSketch.PerKey(prototype, group_by=["at.group", "n"], **options)
        outputs = {
            "merged": sketches
            | beam.MapTuple(lambda by, sketch: (by[0], sketch))
            | bs.MergeSketches.PerKey(),
            "combined": rows | beam.CombineGlobally(bs.SketchCombineFn(prototype, **options)),
            "monitored": rows | bs.MonitorMoment(1, interval=100, group_by="at.group", **options),
            "summary": rows | bs.Summarize("at.group", total=bs.FrequencyMoment(1), **options),
        }
        for answers in outputs.values():
            require_real_type(answers.element_type)
        return outputs

    found, total = run(build, "--runtime_type_check"), sum(map(weight_of, EVENTS))
    assert len(found["merged"]) == len(GROUPS)
    assert [sum(sketch for _, sketch in found["merged"])] == found["combined"]
    assert found["combined"][0].count("item 2").value == 2
    assert found["monitored"][-1].lower <= total <= found["monitored"][-1].upper < 1.5 * total
    assert [row.total.value for row in found["summary"]] == [total / len(GROUPS)] * len(GROUPS)
    with pytest.raises(TypeError, match="weight"):
        bs.MergeSketches(weight="n")
