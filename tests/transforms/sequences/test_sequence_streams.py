import pickle
import random
from collections import Counter

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.direct import direct_userstate
from apache_beam.testing import test_stream
from apache_beam.transforms import trigger, window
from apache_beam.transforms.window import TimestampedValue

import beam_sketches as bs
from beam_sketches.sequences._summaries import pieces
from beam_sketches.transforms._sequences import endless_search, lateness
from tests.sequences import words
from tests.support.pipelines import run, source


def run_stream(build):
    return run(build, "--streaming", runner="BundleBasedDirectRunner", windowed=True)


def script(*steps):
    """A step is a watermark, or a list of (timestamp, element)."""
    events = test_stream.TestStream()
    for step in steps:
        if isinstance(step, list):
            events.add_elements([TimestampedValue(element, time) for time, element in step])
        else:
            events.advance_watermark_to(step)
    return events.advance_watermark_to_infinity()


def out_of_order(sequences, step=10):
    """One symbol a second, shuffled between watermarks."""
    steps, rng = [], random.Random(0)
    for start in range(0, max(map(len, sequences.values())), step):
        events = [
            (t, (key, word[t])) for key, word in sequences.items() for t in range(start, len(word))[:step]
        ]
        rng.shuffle(events)
        steps += [events[::2], events[1::2], start + step - 0.5]
    return script(*steps)


@pytest.fixture
def late(monkeypatch):
    counts = []
    monkeypatch.setattr(lateness.LATE_SYMBOLS, "inc", counts.append)
    return counts


@pytest.mark.parametrize("name", ["period", "check", "find", "distance", "grams"])
@pytest.mark.parametrize(
    ("windows", "starts"),
    [
        pytest.param(window.FixedWindows(20), [0, 20], marks=pytest.mark.slow),
        (window.SlidingWindows(20, 10), [-10, 0, 10, 20, 30]),
    ],
)
def test_each_window_is_a_sequence(tiny_blocks, monkeypatch, windows, starts, name):
    monkeypatch.setattr(pieces, "BLOCK", 8)
    sequences = {"loop": words.repeated(b"aab", 40), "fibonacci": words.fibonacci(40)}
    transforms = {
        "period": (bs.FindPeriod.PerKey(order="timestamp"), lambda word: [words.smallest_period(word)]),
        "check": (bs.CheckPeriod.PerKey(3, order="timestamp"), lambda word: [word[3:] == word[:-3]]),
        "find": (
            bs.FindPattern.PerKey(b"aba", order="timestamp"),
            lambda word: words.occurrences(b"aba", word),
        ),
        "distance": (
            bs.DistanceToPeriodicity.PerKey(3, order="timestamp"),
            lambda word: [words.distance(word, 3)],
        ),
        "grams": (
            bs.SubstringMoment.PerKey(0, 4, order="timestamp"),
            lambda word: [words.substring_moment(word, 0, 4)],
        ),
    }

    transform, answers = transforms[name]
    found = Counter()
    for (key, result), span, timestamp, _ in run_stream(
        lambda pipeline: pipeline | out_of_order(sequences, 20) | beam.WindowInto(windows) | transform
    ):
        assert span.start <= timestamp < span.end
        found[key, float(span.start), result[0] if isinstance(result, tuple) else result] += 1
    assert found == Counter(
        (key, start, answer)
        for key, word in sequences.items()
        for start in starts
        for answer in answers(word[max(start, 0) : start + 20])
    )


def test_one_pass_transforms_work_in_sessions():
    events = [(t + i, ("k", (i, s))) for t, word in [(0, "abab"), (100, "abba")] for i, s in enumerate(word)]

    def build(pipeline):
        pcoll = pipeline | script(events[::-1]) | beam.WindowInto(window.Sessions(5))
        return {
            "check": pcoll | bs.CheckPeriod.PerKey(2, length=4),
            "distance": pcoll | bs.DistanceToPeriodicity.PerKey(2),
        }

    results = {
        name: {(float(out.window.start), float(out.window.end)): out.value[1] for out in outputs}
        for name, outputs in run_stream(build).items()
    }
    assert results["check"] == {(0, 8): True, (100, 108): False}
    assert {span: found.value for span, found in results["distance"].items()} == {(0, 8): 0, (100, 108): 2}


def test_events_after_their_window_are_counted_as_late(late):
    events = script([(1, "a"), (2, "b"), (3, "a"), (4, "b")], 15, [(5, "x"), (6, "x"), (16, "c")])
    outputs = run_stream(
        lambda p: (
            p | events | beam.WindowInto(window.FixedWindows(10)) | bs.FindPeriod.Globally(order="timestamp")
        )
    )
    assert sorted(output.value for output in outputs) == [(1, 1, False), (2, 4, True)]
    assert sum(late) == 2


def test_one_shuffle_decides_for_every_pass_what_is_late(late, tiny_blocks):
    """A runner judges lateness at each shuffle, so two passes that each had their own could disagree."""
    events = script([(1, (0, words.repeated(b"abc", 300)))], 15, [(2, (300, b"x"))])
    steps = []

    def build(pipeline):
        chunks = pipeline | events | beam.WindowInto(window.FixedWindows(10))
        period = chunks | bs.FindPeriod(input_batched=True)
        steps.extend(pipeline.transforms_stack[0].parts[-1].parts)
        return period

    assert ([output.value for output in run_stream(build)], late) == ([(3, 300, True)], [1])
    [read] = [step.outputs[None] for step in steps if step.full_label == "FindPeriod/Read"]
    readers = {step.full_label for step in steps if read in step.inputs}
    assert readers == {"FindPeriod/Late.Sizes", "FindPeriod/Seal.Shard"}


def test_a_stream_is_searched_in_order_of_time():
    sequences = {("site", 1): words.fibonacci(90), ("site", 2): b"ab" * 30}
    patterns = [b"aba", words.fibonacci(34)]

    def build(pipeline):
        pcoll = pipeline | out_of_order(sequences)
        return {
            i: pcoll | str(i) >> bs.FindPattern.PerKey(p, order="timestamp") for i, p in enumerate(patterns)
        }

    for pattern, outputs in zip(patterns, run_stream(build).values(), strict=True):
        expected = [
            (key, start) for key, word in sequences.items() for start in words.occurrences(pattern, word)
        ]
        assert sorted(output.value for output in outputs) == expected
        assert all(output.timestamp == output.value[1] + len(pattern) - 1 for output in outputs)


def test_matches_come_as_the_watermark_passes_and_not_before():
    events = script([(1, "a"), (3, "b")], 2, [(2.5, "a")], 4, [(20, "a"), (21, "b")], 22)

    def build(pipeline):
        matches = pipeline | events | bs.FindPattern.Globally("ab", order="timestamp")
        return matches | beam.WindowInto(window.FixedWindows(4)) | beam.combiners.ToList().without_defaults()

    assert sorted((float(out.window.start), out.value) for out in run_stream(build)) == [(0, [1]), (20, [3])]


def test_late_tied_and_bad_events_become_dead_letters(late):
    def event(symbol):
        return {"user": "u", "page": symbol}

    first = [(1, event("a")), (2, event({1})), (3, event("b"))]
    events = script(
        first, 10, [(2, event("a")), (11, event("x")), (11, event("y")), (12, event("a")), (13, event("b"))]
    )

    def build(pipeline):
        find = bs.FindPattern.PerKey("ab", order="timestamp", group_by="user", key="page")
        good, bad = pipeline | events | find.with_exception_handling()
        return {"good": good, "bad": bad}

    results = run_stream(build)
    assert sorted(output.value for output in results["good"]) == [("u", 0), ("u", 2)]
    errors = {str(element["page"]): error[1] for (element, error), *_ in results["bad"]}
    assert errors.keys() == {"{1}", "a", "x", "y"}
    assert "is late" in errors["a"] and "order is unknown" in errors["x"]
    assert late == [1]


def test_without_dead_letters_late_events_are_only_counted(late):
    events = script([(1, "a"), (3, "a")], 10, [(2, "b"), (11, "b")])
    outputs = run_stream(lambda p: p | events | bs.FindPattern.Globally("ab", order="timestamp"))
    assert ([output.value for output in outputs], late) == ([1], [1])


def test_an_idle_key_is_forgotten(monkeypatch):
    """The watermark stands still through the first pause, and moves on during the others."""
    cleared, clear = [], direct_userstate.ReadModifyWriteRuntimeState.clear
    monkeypatch.setattr(
        direct_userstate.ReadModifyWriteRuntimeState,
        "clear",
        lambda state: (cleared.append(state.read()), clear(state)),
    )
    nan = float("nan")
    events = script(
        [(1, (nan, "a")), (6, (-nan, "b")), (7, (nan, "a")), (12.001, (nan, "b")), (13, (nan, "a"))],
        17,
        [(18, (nan, "b")), (19, (nan, "a"))],
        40,
        [(41, (nan, "b")), (42, (nan, "a")), (43, (nan, "b"))],
    )
    find = bs.FindPattern.PerKey("ab", order="timestamp", expire_after=5)
    found = run(lambda p: p | events | find, "--streaming", runner="BundleBasedDirectRunner", windowed=True)
    assert sorted((float(out.timestamp), out.value[1]) for out in found) == [(6, 0), (18, 1), (43, 1)]
    assert [latest for _, latest in filter(None, cleared)] == [19_000, 43_000]


def test_only_an_endless_search_takes_an_expiry():
    with pytest.raises(ValueError, match="expire_after= is for an unbounded stream"):
        source(beam.Pipeline("FnApiRunner"), []) | bs.FindPattern("ab", order="timestamp", expire_after=5)


def test_a_key_keeps_little_state_in_a_stream(monkeypatch):
    sizes, word = [], words.repeated(b"ab", 40_000)
    advance = endless_search._Match.advance

    def measured(self, machine, tick, payload):
        yield from advance(self, machine, tick, payload)
        sizes.append(len(pickle.dumps(machine)))

    monkeypatch.setattr(endless_search._Match, "advance", measured)
    events = script(*(step for t in range(20) for step in ([(t, word[t * 2000 : t * 2000 + 2000])], t + 0.5)))
    find = bs.FindPattern.Globally(word[:39_996], order="timestamp", input_batched=True)
    assert sorted(output.value for output in run_stream(lambda p: p | events | find)) == [0, 2, 4]
    assert len(sizes) == 20 and max(sizes) < 2500


EARLY = {"trigger": trigger.AfterWatermark(early=trigger.AfterCount(1)), "accumulation_mode": 1}


@pytest.mark.parametrize(
    ("windowing", "transform", "message"),
    [
        (
            beam.WindowInto(window.GlobalWindows()),
            bs.FindPeriod.PerKey(order="timestamp"),
            "fixed or sliding",
        ),
        (beam.WindowInto(window.GlobalWindows()), bs.FindPattern.PerKey("a"), 'order="timestamp"'),
        (beam.WindowInto(window.Sessions(5)), bs.FindPeriod.PerKey(), "session's id"),
        (beam.WindowInto(window.Sessions(5)), bs.CheckPeriod.PerKey(2), "session's id"),
        (beam.WindowInto(window.Sessions(5)), bs.RankPeriods.PerKey([2], order="timestamp"), "session's id"),
        (beam.WindowInto(window.FixedWindows(5), **EARLY), bs.RankPeriods.PerKey([2]), "default trigger"),
        (
            beam.WindowInto(window.FixedWindows(5), allowed_lateness=9),
            bs.FindPeriod.PerKey(),
            "default trigger",
        ),
    ],
)
def test_windowing_that_cannot_work_is_refused_when_the_pipeline_is_built(windowing, transform, message):
    pipeline = beam.Pipeline(options=PipelineOptions(["--runner=BundleBasedDirectRunner", "--streaming"]))
    with pytest.raises(ValueError, match=message):
        pipeline | script([(0, ("k", (0, "a")))]) | windowing | transform


def test_sliding_windows_in_a_batch_job(tiny_blocks):
    word = words.fibonacci(200)

    def build(pipeline):
        events = source(pipeline, list(enumerate(word))) | beam.MapTuple(lambda t, s: TimestampedValue(s, t))
        return (
            events
            | beam.WindowInto(window.SlidingWindows(100, 50))
            | bs.FindPeriod.Globally(order="timestamp")
        )

    found = sorted((int(out.window.start), out.value.period) for out in run(build, windowed=True))
    assert found == [(t, words.smallest_period(word[max(t, 0) : t + 100])) for t in range(-50, 200, 50)]
