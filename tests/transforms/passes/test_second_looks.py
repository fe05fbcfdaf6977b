"""What holds for every transform that reads its input twice: its windows, groups, keys, options and sources."""

import dataclasses
import datetime as dt
import enum
import math
from collections import Counter
from decimal import Decimal

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms import window
from apache_beam.utils.timestamp import Timestamp
from google.protobuf.wrappers_pb2 import StringValue

import beam_sketches as bs
from beam_sketches.transforms._passes import Rereadable
from tests.support.pipelines import run, source
from tests.transforms.streaming.cases import CASES, Event

# One for each way of carrying a result to the next pass.
LOOKS = ["HeavyHitters", "ListDuplicates", "FindOddItems in passes", "FindPeriod", "FindPattern"]


class FoursAndSixteens(window.NonMergingWindowFn):
    def assign(self, context):
        time = context.timestamp
        return [window.IntervalWindow(time - time % size, time - time % size + size) for size in (4, 16)]

    def get_window_coder(self):
        return window.FixedWindows(1).get_window_coder()


def stamped(pipeline, events):
    return source(pipeline, events) | beam.Map(lambda event: window.TimestampedValue(event, event.time))


def answer_of(case, values):
    return case.read(sorted(values) if case.many else values[0])


def test_each_window_gets_its_own_answer_where_windows_nest():
    events = [Event(i / 2, "a", i * i // 5 % 7) for i in range(16)]

    def build(pipeline):
        windowed = stamped(pipeline, events) | beam.WindowInto(FoursAndSixteens())
        return {name: CASES[name].apply(windowed, False, name) for name in LOOKS}

    for name, outputs in run(build, "--runtime_type_check", windowed=True).items():
        for start, end in [(0, 4), (4, 8), (0, 16)]:
            values = [out.value for out in outputs if out.window == window.IntervalWindow(start, end)]
            inside = [event for event in events if start <= event.time < end]
            assert answer_of(CASES[name], values) == CASES[name].expected(inside), (name, start, end)


@pytest.mark.parametrize("windows", [window.FixedWindows(0.0002), window.SlidingWindows(1, 0.0005)])
@pytest.mark.parametrize("name", LOOKS)
def test_windows_that_beam_cannot_tell_apart_are_refused(name, windows):
    events = source(beam.Pipeline("FnApiRunner"), []) | beam.WindowInto(windows)
    with pytest.raises(ValueError, match="millisecond"):
        CASES[name].apply(events, False, name)


def test_groups_are_equal_as_keys_are():
    day, price = dt.date(2024, 2, 29), Decimal("0.10")
    forms = [
        (math.nan, -math.nan),
        (1, 1.0),
        (day, day),
        (price, Decimal("0.1")),
        (["a"], ("a",)),
        (None, None),
    ]
    events = [
        Event(i, group, (i + at) * i // 3 % 4)
        for at, pair in enumerate(forms)
        for i, group in enumerate(pair * 4)
    ]

    def build(pipeline):
        spread = stamped(pipeline, events) | beam.Reshuffle()
        pairs = {
            name: spread
            | f"{name} input" >> beam.Map(lambda event, case=CASES[name]: (event.group, case.value(event)))
            for name in LOOKS
        }
        return {name: pairs[name] | name >> CASES[name].transform(True) for name in LOOKS}

    for name, outputs in run(build, "--direct_num_workers=2").items():
        for at, pair in enumerate(forms):
            values = [value for group, value in outputs if repr(group) in map(repr, pair)]
            own = [event._replace(group="") for event in events[8 * at : 8 * at + 8]]
            assert CASES[name].many or len(values) == 1
            assert answer_of(CASES[name], values) == CASES[name].expected(own), (name, pair)


@dataclasses.dataclass
class Visit:
    pages: list[int]


class Colour(enum.Enum):
    RED = "red"


def test_keys_come_back_as_they_were_given():
    keys = [Visit([1]), Colour.RED, StringValue(value="x"), dt.timedelta(hours=1), beam.Row(at=Timestamp(5))]

    def build(pipeline):
        thrice, once = source(pipeline, keys * 3, "Thrice"), source(pipeline, keys, "Once")
        symbols = source(pipeline, [(at, (0, key)) for at, key in enumerate(keys)], "Symbols")
        nothing = source(pipeline, [], "Nothing")
        return {
            "repeats": thrice | bs.ListDuplicates() | beam.Keys(),
            "odd": once | bs.FindOddItems() | "Odd" >> beam.FlatMap(lambda odd: odd.found),
            "first": (symbols, nothing)
            | bs.FindFirstDifference.PerKey()
            | beam.MapTuple(lambda _, it: it.left),
        }

    for name, found in run(build).items():
        assert sorted(map(repr, found)) == sorted(map(repr, keys)), name


def test_a_source_may_reuse_an_object_and_its_group():
    def visits(_):
        group, visit = [0], Visit([0])
        for group[0], visit.pages[0] in [(1, 5), (1, 5), (2, 6), (2, 6), (2, 7)]:
            yield group, visit

    found = run(lambda p: p | beam.Impulse() | beam.FlatMap(visits) | bs.ListDuplicates.PerKey())
    assert sorted(found) == [([1], (Visit([5]), 2)), ([2], (Visit([6]), 2))]


@pytest.mark.parametrize("batched", [False, True])
def test_nested_names_weight_columns_and_skipped_nulls(batched):
    cells = [("a", 1, 2), ("a", 2, 1), ("a", None, 3), ("a", 3, 1), ("a", 3, -1), ("b", None, 1)]
    rows = [{"shop": shop, "user": {"id": user}, "sign": sign} for shop, user, sign in cells]
    options = {
        "group_by": "shop",
        "key": "user.id",
        "weight": "sign",
        "skip_nulls": True,
        "input_batched": batched,
    }

    def build(pipeline):
        changes = source(pipeline, [pa.Table.from_pylist(rows)] if batched else rows)
        return {
            "repeats": changes | bs.ListDuplicates.PerKey(**options),
            "odd": changes | bs.FindOddItems.PerKey(**options),
            "range": changes | bs.FindDuplicates.PerKey((1, 3), **options),
            "common": (changes, changes) | bs.FindCommonItems.PerKey((1, 3), **options),
        }

    assert {name: dict(found) for name, found in run(build, "--runtime_type_check").items()} == {
        "repeats": {"a": (1, 2)},
        "odd": {"a": ([2], True), "b": ([], True)},
        "range": {"a": ([(1, 2)], [3], True), "b": ([], [1, 2, 3], True)},
        "common": {"a": ([1, 2], True), "b": ([], True)},
    }


@pytest.mark.parametrize("kind", [bs.FindDuplicates, bs.FindOddItems])
def test_a_seed_that_can_have_no_effect_is_pointed_out(kind):
    with pytest.warns(UserWarning, match="seed= has no effect"):
        kind(id_range=(1, 9), passes=2, seed=5)


READS = Counter()


class Counted(Rereadable):
    def __init__(self, name, elements):
        super().__init__()
        self.name, self.elements = name, elements

    def again(self):
        return Counted(self.name, self.elements)

    def expand(self, begin):
        cues = begin if isinstance(begin, beam.PCollection) else begin | beam.Impulse()
        return cues | beam.FlatMap(read_and_count, self.name, self.elements)


def read_and_count(_, name, elements):
    READS[name] += 1
    return elements


def test_a_source_is_read_again_only_where_the_answer_needs_it():
    batched, ordered = {"input_batched": True}, pa.array(range(5000))
    questions = {
        "nothing odd": (["a", "a"], bs.FindOddItems(), [([], True)], 1),
        "odd": (["a", "b", "a"], bs.FindOddItems(), [(["b"], True)], 2),
        "ordered": ([ordered], bs.ListDuplicates(**batched), [], 1),
        "unordered": (["b", "a"], bs.ListDuplicates(), [], 2),
        "repeated": ([ordered, ordered[7:8]], bs.ListDuplicates(**batched), [(7, 2)], 3),
        "narrowed": ([1, 2, 2, 3, 4], bs.FindDuplicates((1, 4), passes=2), [([(2, 2)], [], False)], 2),
        "long": ([(0, b"ab" * 3000)], bs.CheckPeriod(2, **batched), [True], 2),
    }
    READS.clear()

    def build(pipeline):
        return {n: pipeline | f"Read {n}" >> Counted(n, q[0]) | n >> q[1] for n, q in questions.items()}

    found = run(build, "--runtime_type_check")
    assert {name: (found[name], READS[name]) for name in questions} == {
        n: q[2:] for n, q in questions.items()
    }
