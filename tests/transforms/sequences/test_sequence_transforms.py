import random
from collections import defaultdict

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.transforms.error_handling import CollectingErrorHandler
from apache_beam.transforms.window import TimestampedValue

import beam_sketches as bs
from beam_sketches.sequences._summaries.pieces import EMPTY, Piece
from tests.sequences import words
from tests.sequences.summaries import estimate_moment
from tests.support.flights import flights_table
from tests.support.pipelines import apply, run, source

WORDS = {**words.hard_words(420), "empty": b"", "one": b"a", "two": b"aa", "short": b"abcabdaabcabda"}
PATTERNS = {"one": b"a", "overlapping": bytes(5), "long": WORDS["fibonacci"][:89], "absent": b"zz"}


def chunked(seed):
    elements = [
        (name, part) for name, word in WORDS.items() for part in [(0, b""), *words.shuffled(word, seed, 50)]
    ]
    random.Random(seed).shuffle(elements)
    return elements


def single(seed):
    elements = [(name, pair) for name, word in WORDS.items() for pair in enumerate(word)]
    random.Random(seed).shuffle(elements)
    return elements


def timed(pcoll):
    """Drops the positions, and keeps their order only in uneven timestamps."""
    return pcoll | beam.MapTuple(
        lambda name, pair: TimestampedValue((name, pair[1]), pair[0] ** 2 / 1000 - 9)
    )


def everything(elements, **options):
    transforms = {
        "period": bs.FindPeriod.PerKey(**options),
        "check": bs.CheckPeriod.PerKey(7, **options),
        "grams": bs.SubstringMoment.PerKey(3, 40, **options),
        "misra-gries": bs.DistanceToPeriodicity.PerKey(7, 0.001, **options),
        "pairs": bs.DistanceToPeriodicity.PerKey(7, method="pairs", **options),
        **{name: bs.FindPattern.PerKey(pattern, **options) for name, pattern in PATTERNS.items()},
    }
    prepare = timed if options["order"] == "timestamp" else lambda pcoll: pcoll
    return {
        name: run(lambda pipeline, transform=transform: prepare(source(pipeline, elements)) | transform)
        for name, transform in transforms.items()
    }


def assert_right(results, sequences):
    def each(answer):
        return sorted((name, answer(word)) for name, word in sequences.items())

    def values(name):
        assert all(estimate.exact for _, estimate in results[name])
        return sorted((key, estimate.value) for key, estimate in results[name])

    def period(word):
        return bs.Period(p := words.smallest_period(word), len(word), 0 < 2 * p <= len(word))

    assert sorted(results["period"]) == each(period)
    assert sorted(results["check"]) == each(lambda word: word[7:] == word[:-7])
    assert values("grams") == each(lambda word: words.substring_moment(word, 3, 40))
    assert values("misra-gries") == values("pairs") == each(lambda word: words.distance(word, 7))
    for name, pattern in PATTERNS.items():
        expected = [
            (key, start) for key, word in sequences.items() for start in words.occurrences(pattern, word)
        ]
        assert sorted(results[name]) == sorted(expected)


@pytest.mark.parametrize(
    ("order", "batched"),
    [
        ("position", True),
        pytest.param("position", False, marks=pytest.mark.slow),
        pytest.param("timestamp", True, marks=pytest.mark.slow),
        pytest.param("timestamp", False, marks=pytest.mark.slow),
    ],
)
def test_hard_words_in_any_order(tiny_blocks, order, batched):
    results = everything(chunked(1) if batched else single(2), order=order, input_batched=batched)
    assert_right(results, {name: word for name, word in WORDS.items() if word or batched})


@pytest.mark.parametrize("batched", [True, False])
def test_timestamps_give_positions(tiny_blocks, batched):
    find = bs.FindPattern.PerKey(b"ab", order="timestamp", input_batched=batched)
    found = run(lambda pipeline: timed(source(pipeline, chunked(1) if batched else single(2))) | find)
    assert sorted(found) == sorted(
        (key, at) for key, word in WORDS.items() for at in words.occurrences(b"ab", word)
    )


@pytest.mark.slow
def test_at_the_real_block_size_on_several_workers():
    n, rng = 2_500_000, np.random.default_rng(0)
    root = rng.bytes(1_200_007)
    small = words.repeated(root[:1000], n)
    sequences = {"long": words.repeated(root, n), "short": small, "spoilt": words.spoilt(small, 1_500_000)}
    elements = [(name, part) for name, word in sequences.items() for part in words.shuffled(word, 3, 400_000)]
    pattern = sequences["long"][100_000:1_250_000]

    def build(pipeline):
        pcoll = source(pipeline, elements) | beam.Reshuffle()
        return {
            "period": pcoll | bs.FindPeriod.PerKey(input_batched=True),
            "check": pcoll | bs.CheckPeriod.PerKey(2000, length=n, input_batched=True),
            "find": pcoll | bs.FindPattern.PerKey(pattern, input_batched=True),
        }

    results = run(build, "--direct_num_workers=2")
    periods = {"long": 1_200_007, "short": 1000, "spoilt": 1_501_000}
    assert {name: result.period for name, result in results["period"]} == periods
    assert dict(results["check"]) == {"long": False, "short": True, "spoilt": False}
    assert sorted(results["find"]) == [("long", 100_000), ("long", 1_300_007)]


@pytest.mark.parametrize("word", [[], ["x"]])
def test_empty_and_one_symbol_sequences(word):
    transforms = [
        bs.FindPeriod.Globally(),
        bs.CheckPeriod.Globally(3),
        bs.FindPattern.Globally(["x"]),
        bs.DistanceToPeriodicity.Globally(1),
        bs.DistanceToPeriodicity.Globally(10**9),
        bs.RankPeriods.Globally([1, 2]),
        bs.SubstringMoment.Globally(0, 1),
        bs.SubstringMoment.Globally(2, 2),
    ]
    n, zero = len(word), bs.Estimate(0, 0, 0, 1.0, True)
    expected = [
        [bs.Period(n, n, False)],
        [True],
        [0] * n,
        [zero],
        [zero],
        [[]],
        [(n, n, n, 1.0, True)],
        [zero],
    ]
    assert [apply(transform, list(enumerate(word))) for transform in transforms] == expected


def test_containers_can_be_mixed_and_symbols_picked_from_records(tiny_blocks):
    word = [300, 1, 2] * 20
    parts = [(0, word[:1]), (1, bytes(word[1:3])), (3, np.array(word[3:30], "f4")), (30, pa.array(word[30:]))]
    records = [(i, {"level": symbol, "noise": i}) for i, symbol in enumerate(word)]
    table = pa.Table.from_pylist([record for _, record in records])

    def build(pipeline):
        return {
            "mixed": source(pipeline, parts) | bs.FindPeriod.Globally(input_batched=True),
            "records": source(pipeline, records, "R") | "r" >> bs.FindPeriod.Globally(key="level"),
            "tables": source(pipeline, [(25, table[25:]), (0, table[:25])], "T")
            | "t" >> bs.FindPeriod.Globally(key="level", input_batched=True),
        }

    assert list(run(build).values()) == [[bs.Period(3, 60, True)]] * 3


def test_the_flights_repeat_by_the_week_and_then_the_day():
    flights = flights_table()
    month, day, hour = (np.array(flights[name].to_pylist(), int) for name in ("month", "day", "hour"))
    days = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])[month - 1] + day - 1
    hourly = np.bincount(days * 24 + hour, minlength=8760) // 20
    [ranked] = apply(bs.RankPeriods.Globally(range(2, 200), input_batched=True), words.shuffled(hourly))
    assert [(score.period, score.distance.value) for score in ranked[:2]] == [(168, 875), (24, 1333)]
    assert all(score.period % 24 and score.distance.lower > 4000 for score in ranked[2:])


def test_a_noisy_period_hides_its_multiples():
    word = words.spoilt(words.repeated(b"abcdefg", 7000), *range(0, 7000, 31))
    [ranked] = apply(bs.RankPeriods.Globally(range(1, 50), input_batched=True), words.shuffled(word))
    assert [score.period for score in ranked] == [7, 1]


@pytest.mark.parametrize("k", [0, 2])
def test_many_substrings_give_the_estimate_of_the_unsplit_sequence(k):
    word = words.noise(40_000, 2) + words.fibonacci(20_000)
    [found] = apply(
        bs.SubstringMoment.Globally(k, 24, input_batched=True, seed=3), words.shuffled(word, 0, 9000)
    )
    assert not found.exact and found == estimate_moment(word, k, 24, seed=3)


def test_a_large_period_takes_its_passes_in_a_pipeline():
    period, rng = 30_000, np.random.default_rng(0)
    word = words.repeated(rng.bytes(period), 200_000)
    sequences = {"clean": word, "few": words.spoilt(word, 5, 70_000), "noise": words.noise(200_000, 2)}
    elements = [(name, part) for name, word in sequences.items() for part in words.shuffled(word, 0, 20_000)]

    def build(pipeline):
        pcoll = source(pipeline, elements) | beam.Reshuffle()
        return {
            length: pcoll
            | str(length) >> bs.DistanceToPeriodicity.PerKey(period, length=length, input_batched=True)
            for length in (None, 200_000)
        }

    results = run(build, "--direct_num_workers=2")
    found = dict(results[None])
    assert found == dict(results[200_000])
    assert (found["clean"], found["few"]) == ((0, 0, 0, 1.0, True), (2, 2, 2, 1.0, True))
    assert found["noise"].value == pytest.approx(words.distance(sequences["noise"], period), rel=0.1)


TRANSFORMS = [
    lambda **options: bs.FindPeriod.PerKey(**options),
    lambda **options: bs.CheckPeriod.PerKey(2, **options),
    lambda **options: bs.FindPattern.PerKey("ab", **options),
    lambda **options: bs.DistanceToPeriodicity.PerKey(2, **options),
    lambda **options: bs.DistanceToPeriodicity.PerKey(2, method="sampled", **options),
    lambda **options: bs.RankPeriods.PerKey([2], **options),
    lambda **options: bs.SubstringMoment.PerKey(0, 2, **options),
]


@pytest.mark.parametrize("make", TRANSFORMS)
def test_a_gap_fails_the_job_and_is_named(make):
    with pytest.raises(Exception, match="of key 'pump', there is a gap: positions 2 to 4 are missing"):
        apply(make(input_batched=True), [("pump", (0, "ab")), ("pump", (5, "ab"))])


@pytest.mark.parametrize("make", TRANSFORMS)
def test_dead_letters_take_bad_records_and_broken_sequences(make):
    elements = [
        ("whole", (0, "abab")),
        ("whole", (-1, "b")),
        ("whole", "junk"),
        ("overlap", (0, "abab")),
        ("overlap", (3, "bab")),
        ("holed", (0, ["a", "b", {1}, "b"])),
    ]

    def build(pipeline):
        good, bad = source(pipeline, elements) | make(input_batched=True).with_exception_handling()
        return {"good": good, "bad": bad}

    results = run(build)
    assert {key for key, _ in results["good"]} == {"whole"}
    errors = {repr(subject): error[1] for subject, error in results["bad"]}
    assert len(errors) == len(results["bad"]) == 5
    assert "a position must be from 0" in errors["('whole', (-1, 'b'))"]
    assert "(start, chunk) pairs" in errors["('whole', 'junk')"]
    assert "set cannot be a key" in errors["('holed', (2, [{1}]))"]
    assert "position 2 is missing" in errors["'holed'"]
    assert "position 3 is repeated" in errors["'overlap'"]


def test_an_error_handler_gets_both_kinds_of_dead_letter():
    def build(pipeline):
        with CollectingErrorHandler() as handler:
            transform = bs.FindPeriod.Globally().with_exception_handling(error_handler=handler)
            good = source(pipeline, [(0, "a"), (1, {1}), (2, "a")]) | transform
        return {"good": good, "bad": handler.output()}

    results = run(build)
    assert (results["good"], len(results["bad"])) == ([], 2)


def test_equal_timestamps_need_equal_symbols():
    events = {
        "same": [(1, "ab"), (1, "ab"), (2, "a")],
        "other": [(1, "a"), (1, "b")],
        "longer": [(2, "a"), (2, "aa")],
    }

    def build(pipeline):
        pcoll = timed(source(pipeline, [(key, event) for key, some in events.items() for event in some]))
        good, bad = (
            pcoll | bs.FindPeriod.PerKey(order="timestamp", input_batched=True).with_exception_handling()
        )
        return {"good": good, "bad": bad}

    results = run(build)
    assert results["good"] == [("same", bs.Period(2, 5, True))]
    errors = {key: error[1] for key, error in results["bad"]}
    assert "timestamp -8.999000" in errors["other"] and "timestamp -8.996000" in errors["longer"]


def test_elements_without_timestamps_are_told_so():
    with pytest.raises(Exception, match="the elements have no timestamps"):
        apply(bs.FindPeriod.Globally(order="timestamp"), ["a", "b"])


def test_pieces_survive_their_coder():
    coder = beam.coders.registry.get_coder(Piece)
    wide = Piece(np.array([3, 9, 2**40]), np.array([1, 2**63, 5], np.uint64))
    for piece in (wide, Piece(2**47, np.arange(9, dtype=np.uint8)), EMPTY._replace(fault="é")):
        encoded = coder.encode(piece)
        assert all(map(np.array_equal, coder.decode(encoded), piece))
        assert coder.estimate_size(piece) == len(encoded) - len(piece.fault.encode())


def test_a_text_pattern_is_not_sought_in_bytes():
    with pytest.raises(Exception, match="encode or decode the pattern"):
        apply(bs.FindPattern.Globally("ab", input_batched=True), [(0, b"abab")])


def test_metrics_count_each_symbol_once():
    pipeline = beam.Pipeline("FnApiRunner")
    _ = (
        source(pipeline, [*enumerate("abcab"), None])
        | bs.SubstringMoment.Globally(0, 2).with_exception_handling()
    )
    counts = defaultdict(int)
    for counter in (
        pipeline.run().metrics().query(MetricsFilter().with_namespace("beam_sketches"))["counters"]
    ):
        counts[counter.key.metric.name] += counter.result
    assert counts == {"elements": 5, "rejects": 1}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bs.CheckPeriod.Globally(0), "period must be from 1"),
        (lambda: bs.CheckPeriod.Globally(2, length=-1), "length must be"),
        (lambda: bs.FindPeriod.Globally(order="time"), "order must be"),
        (lambda: bs.FindPeriod.Globally(weighted=True), "unexpected keyword argument 'weighted'"),
        (lambda: bs.FindPeriod.PerKey(group_by="device"), "group_by= needs"),
        (lambda: bs.FindPattern.Globally([]), "at least one symbol"),
        (lambda: bs.FindPattern.Globally(7), "symbols in order"),
        (lambda: bs.DistanceToPeriodicity.Globally(2, 1.5), "error must be"),
        (lambda: bs.DistanceToPeriodicity.Globally(2, method="best"), "method must be"),
        (lambda: bs.DistanceToPeriodicity.Globally(10**8, method="misra-gries"), "sampled"),
        (lambda: bs.RankPeriods.Globally([]), "at least one period"),
        (lambda: bs.RankPeriods.Globally(24), "such as range"),
        (lambda: bs.RankPeriods.Globally(range(1, 10**12)), "fewer or shorter"),
        (lambda: bs.SubstringMoment.Globally(-1, 3), "k must be"),
        (lambda: bs.SubstringMoment.Globally(2, 0), "length must be"),
    ],
)
def test_bad_parameters_fail_at_once(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()
