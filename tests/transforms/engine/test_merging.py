"""Slices of sliding windows, and merging in two levels."""

import random
from collections import Counter, defaultdict

import apache_beam as beam
import pytest
from apache_beam.transforms import trigger, window
from apache_beam.utils.timestamp import Timestamp

import beam_sketches as bs
from beam_sketches.sketches import CountSketch
from beam_sketches.transforms._engine import OneSketch, sliding, two_levels
from tests.support.pipelines import run, shuffles, source

DISCARDING = trigger.AccumulationMode.DISCARDING


class Shifted(window.SlidingWindows):
    def __init__(self):
        super().__init__(10, 5)


def test_shared_windows_are_beams_own_and_few_are_kept():
    sliding.share_sliding_windows()
    assert window.SlidingWindows.assign is not sliding.BEAMS_ASSIGN
    draw = random.Random(0)
    shapes = [(60, 1, 0), (10, 4, 3), (10, 4, -7.5), (3, 7, 2), (0.007, 0.002, 0.0015), (5, 5, 11)]
    for windowfn in [*(window.SlidingWindows(*shape) for shape in shapes), Shifted()]:
        edges = [int(windowfn.offset.micros + k * windowfn.period.micros) for k in range(-3, 4)]
        times = [edge + step for edge in edges for step in (-1, 0, 1)] * 2
        for micros in times + [draw.randrange(-(10**15), 10**15) for _ in range(20)]:
            context = window.WindowFn.AssignContext(Timestamp(micros=micros))
            assigned = windowfn.assign(context)
            assert assigned == sliding.BEAMS_ASSIGN(windowfn, context)
            assigned.clear()  # the caller's own list
    assert sliding._windows.cache_info().maxsize * sliding._window.cache_info().maxsize < 10**6


def test_sliding_windows_sketch_each_item_once_and_miss_none(monkeypatch):
    sketched, update = [], OneSketch.update

    def spy(self, sketch, items, weights):
        sketched.extend(items)
        return update(self, sketch, items, weights)

    monkeypatch.setattr(OneSketch, "update", spy)
    events = [(i * 37 % 300 / 10, "ab"[i % 2], i * i % 401) for i in range(900)]

    def build(pipeline):
        stamped = source(pipeline, [window.TimestampedValue((group, item), at) for at, group, item in events])
        windowed = stamped | beam.WindowInto(window.SlidingWindows(15, 2, offset=0.5))
        return windowed | bs.BuildSketch.PerKey(CountSketch(0.5))

    expected = defaultdict(lambda: CountSketch(0.5))
    for at, group, item in events:
        for start in range(-16, 32, 2):
            if start + 0.5 <= at < start + 15.5:
                expected[group, start + 0.5].add(item)
    outputs = run(build, windowed=True)
    assert len(outputs) == len(expected)
    assert {(out.value[0], float(out.window.start)): out.value[1] for out in outputs} == expected
    assert len(sketched) == len(events)


EARLY = trigger.AfterWatermark(early=trigger.AfterProcessingTime(1))


@pytest.mark.parametrize(
    ("windows", "strategy", "levels"),
    [
        (window.GlobalWindows(), {}, 2),
        (window.SlidingWindows(60, 1), {}, 2),
        (window.Sessions(5), {}, 1),
        (window.FixedWindows(60), {"allowed_lateness": 5}, 1),
        (window.FixedWindows(60), {"trigger": EARLY, "accumulation_mode": DISCARDING}, 1),
    ],
)
def test_merging_has_two_levels_where_each_window_answers_once(windows, strategy, levels):
    pairs = source(beam.Pipeline("FnApiRunner"), [("a", 1)]) | beam.WindowInto(windows, **strategy)
    _ = pairs | "One" >> bs.CountDistinct.PerKey(), (pairs, pairs) | "Two" >> bs.JoinSize()
    assert Counter(step.partition("/")[0] for step in shuffles(pairs.pipeline)) == {
        "One": levels,
        "Two": levels,
    }


def test_a_hot_keys_bundles_are_spread_over_the_shards_and_a_light_key_goes_straight_on():
    heavy, light = CountSketch(), CountSketch()
    heavy.update(range(1000))
    light.add("x")
    route = two_levels._Route(two_levels.MergeFn(), bypass=True, bounded=True)
    loads = Counter()
    for _ in range(10_000):
        route.start_bundle()
        loads[route.process(("hot", heavy))[0].value[0]] += 1
    # A shard expects 156, with a deviation of 12.
    assert len(loads) == 64 and max(loads.values()) < 250
    assert type(route.process(("cold", light))[0]) is tuple


def test_many_equally_heavy_keys_go_straight_on_and_a_far_heavier_one_does_not():
    usual, hot = CountSketch(), CountSketch()
    usual.update(range(200))
    hot.update(range(100_000))
    route = two_levels._Route(two_levels.MergeFn(), bypass=True, bounded=True)
    route.start_bundle()
    assert sum(type(route.process((key, usual))[0]) is not tuple for key in range(1000)) == 64
    assert route.process(("hot", hot))[0].tag == "heavy"


def test_heavy_and_light_parts_of_equal_groups_meet_across_workers():
    def items(shard):
        group = [1, 1.0, True][shard % 3]
        return [(group, i) for i in range(3000 if shard % 2 else 3)] + [("light", shard)]

    def build(pipeline):
        pairs = pipeline | beam.Create(range(6)) | beam.FlatMap(items).with_output_types(tuple[object, int])
        return pairs | bs.BuildSketch.PerKey(CountSketch(0.2))

    expected = defaultdict(lambda: CountSketch(0.2))
    for group, item in (pair for shard in range(6) for pair in items(shard)):
        expected[group].add(item)
    outputs = run(build, "--direct_num_workers=3")
    assert len(outputs) == 2 and dict(outputs) == expected
