"""The machinery that all transforms share, seen through CountDistinct, JoinSize and the sketch transforms."""

import datetime as dt
import pickle
from collections import Counter, defaultdict
from decimal import Decimal

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms import window
from apache_beam.transforms.display import DisplayData
from apache_beam.transforms.error_handling import CollectingErrorHandler

import beam_sketches as bs
from beam_sketches.sketches import CountSketch, DistinctSketch, NetDistinctSketch
from beam_sketches.transforms._engine import sketching
from tests.support.pipelines import apply, run, source

ROWS = [{"shop": f"s{i % 3}", "user": f"u{i % 2000}", "day": i % 7, "delta": i % 4 - 1} for i in range(9000)]
TABLE = pa.Table.from_pylist(ROWS)


def column(name, rows=ROWS):
    return [row[name] for row in rows]


def sketch_of(keys, weights=None, kind=CountSketch):
    sketch = kind(0.1)
    sketch.update(keys, weights)
    return sketch


def exactly(n):
    return bs.Estimate(n, n, n, 1.0, True)


def build_all(kind, cases):
    def build(pipeline):
        return {
            name: source(pipeline, elements, f"{name} in") | name >> kind(CountSketch(0.1), **options)
            for name, (elements, options) in cases.items()
        }

    return run(build)


def test_every_form_of_global_input_gives_the_same_sketch():
    users, batched = column("user"), {"input_batched": True}
    results = build_all(
        bs.BuildSketch.Globally,
        {
            "items": (users, {}),
            "function": (ROWS, {"key": lambda row: row["user"]}),
            "field": (ROWS, {"key": "user"}),
            "attribute": ([beam.Row(**row) for row in ROWS], {"key": "user"}),
            "weighted": (list(Counter(users).items()), {"weighted": True}),
            "lists": ([users[:10], [], users[10:]], batched),
            "arrays": ([np.array(users[:10]), pa.array(users[10:])], batched),
            "tables": ([TABLE[:10], TABLE[10:].to_batches()[0]], {"key": "user", **batched}),
            "frame": ([pd.DataFrame(ROWS)], {"key": "user", **batched}),
            "records": ([ROWS], {"key": "user", **batched}),
            "table by function": ([TABLE], {"key": lambda row: row["user"], **batched}),
            "weighted batches": (
                [(users, [3] * 9000), (users, np.full(9000, -2))],
                {"weighted": True, **batched},
            ),
        },
    )
    assert {name: result == [sketch_of(users)] for name, result in results.items()} == dict.fromkeys(
        results, True
    )


def test_every_form_of_keyed_input_gives_the_same_sketches():
    by_shop = {shop: [row for row in ROWS if row["shop"] == shop] for shop in ("s0", "s1", "s2")}
    expected = {
        shop: sketch_of([(row["user"], row["day"]) for row in rows], column("delta", rows))
        for shop, rows in by_shop.items()
    }
    options = {"key": ["user", "day"], "weighted": True}
    batched, grouped = {**options, "input_batched": True}, {"group_by": "shop"}
    results = build_all(
        bs.BuildSketch.PerKey,
        {
            "pairs": ([(row["shop"], (row, row["delta"])) for row in ROWS], options),
            "records": ([(row, row["delta"]) for row in ROWS], options | grouped),
            "batches": ([(shop, (rows, column("delta", rows))) for shop, rows in by_shop.items()], batched),
            "tables": (
                [(part, part["delta"]) for part in (TABLE[:500], TABLE[:0], TABLE[500:])],
                batched | grouped,
            ),
            "lists": ([(ROWS, column("delta"))], batched | grouped),
        },
    )
    assert {name: dict(result) == expected for name, result in results.items()} == dict.fromkeys(
        results, True
    )


def test_groups_may_be_null_or_several_columns():
    table = pa.table({"a": ["x", None, "x", "x"], "b": [1, 1, 2, 1], "item": [1, 2, 3, 4]})
    counted = apply(bs.CountDistinct.PerKey(key="item", group_by=["a", "b"], input_batched=True), [table])
    assert dict(counted) == {("x", 1): exactly(2), (None, 1): exactly(1), ("x", 2): exactly(1)}


def test_empty_inputs():
    def build(pipeline):
        nothing = source(pipeline, [])
        return {
            "count": nothing | bs.CountDistinct.Globally(),
            "join": (nothing, nothing) | bs.JoinSize(),
            "sketch": nothing | bs.BuildSketch.Globally(sketch_of(["ignored"])),
            "merged": nothing | bs.MergeSketches.Globally(),
            "keyed": nothing | bs.CountDistinct.PerKey(),
            "windowed": nothing
            | beam.WindowInto(window.FixedWindows(5))
            | "w" >> bs.CountDistinct.Globally(),
        }

    zeros = {"count": [exactly(0)], "join": [exactly(0)], "sketch": [CountSketch(0.1)]}
    assert run(build) == {**zeros, "merged": [], "keyed": [], "windowed": []}


EVENTS = [(time, f"g{time % 2}", time * time % 11) for time in [*range(22), 40, 41, 47]]


@pytest.mark.parametrize(
    "windows", [window.FixedWindows(10), window.SlidingWindows(10, 4), window.Sessions(5)], ids=type
)
@pytest.mark.parametrize("batched", [False, True])
def test_windows(windows, batched, monkeypatch):
    monkeypatch.setattr(sketching, "_MAX_OPEN_SKETCHES", 3)

    def build(pipeline):
        stamped = [
            window.TimestampedValue((group, [item] if batched else item), time)
            for time, group, item in EVENTS
        ]
        keyed = source(pipeline, stamped) | beam.WindowInto(windows)
        items = keyed | beam.Values()
        return {
            "count": items | bs.CountDistinct.Globally(input_batched=batched),
            "join": (items, items) | bs.JoinSize(input_batched=batched),
            "keyed count": keyed | bs.CountDistinct.PerKey(input_batched=batched),
            "keyed join": (keyed, keyed) | bs.JoinSize.PerKey(input_batched=batched),
        }

    for name, outputs in run(build, windowed=True).items():
        per_key, expected = "keyed" in name, defaultdict(Counter)
        for time, group, item in EVENTS:
            for span in spans_of(windows, time, [t for t, g, _ in EVENTS if g == group or not per_key]):
                expected[group if per_key else None, *span][item] += 1
        assert len(outputs) == len(expected)
        for value, span, timestamp, _ in outputs:
            group, estimate = value if per_key else (None, value)
            counts = expected[group, int(span.start), int(span.end)].values()
            assert estimate == exactly(len(counts) if "count" in name else sum(n * n for n in counts))
            assert span.start <= timestamp < span.end


def spans_of(windows, time, times):
    if isinstance(windows, window.Sessions):
        starts = [t for t in times if not any(t - 5 < other < t for other in times)]
        ends = [t + 5 for t in times if not any(t < other < t + 5 for other in times)]
        return [span for span in zip(starts, ends, strict=True) if span[0] <= time < span[1]]
    period = 10 if isinstance(windows, window.FixedWindows) else 4
    return [(start, start + 10) for start in range(-20, 60, period) if start <= time < start + 10]


def test_the_timestamp_combiner_is_honoured():
    def build(pipeline):
        earliest = beam.WindowInto(
            window.FixedWindows(10), timestamp_combiner=window.TimestampCombiner.OUTPUT_AT_EARLIEST
        )
        return (
            source(pipeline, [window.TimestampedValue(t, t) for t in (7, 3)])
            | earliest
            | bs.CountDistinct.Globally()
        )

    assert [(out.value, out.timestamp) for out in run(build, windowed=True)] == [(exactly(2), 3)]


def test_join_size_covers_the_rows_of_the_join():
    left, right = column("user"), [f"u{i}" for i in range(1000, 4000)] * 2
    rows = sum(count * right.count(user) for user, count in Counter(left).items())
    (size,) = run(lambda p: (source(p, left, "a"), source(p, right, "b")) | bs.JoinSize())
    assert size.lower <= rows <= size.upper < 1.2 * rows


def test_buffered_and_unbuffered_groups_lose_nothing(monkeypatch):
    monkeypatch.setattr(sketching, "_MAX_OPEN_SKETCHES", 150)
    pairs = [(0 if i % 2 else i % 600, (i,) if i % 7 == 0 else i % 900) for i in range(6000)]
    expected = {group: sketch_of([item for g, item in pairs if g == group]) for group in range(0, 600, 2)}
    assert dict(apply(bs.BuildSketch.PerKey(CountSketch(0.1)), pairs)) == expected


def test_sketches_and_their_bytes_merge():
    parts = [sketch_of(range(start, start + 3000)) for start in (0, 1000, 2000)]
    before = [part.to_bytes() for part in parts]
    assert apply(bs.MergeSketches.Globally(), [parts[0], before[1], parts[2]]) == [sum(parts)]
    assert dict(apply(bs.MergeSketches.PerKey(), list(zip("aab", parts, strict=True)))) == {
        "a": parts[0] + parts[1],
        "b": parts[2],
    }
    assert [part.to_bytes() for part in parts] == before


def test_a_prototype_lets_dead_letters_take_an_unlike_sketch():
    good, unlike = sketch_of(range(3000)), CountSketch(0.1, seed=1)

    def build(pipeline):
        merge = bs.MergeSketches.Globally(CountSketch(0.1)).with_exception_handling()
        merged, bad = pipeline | beam.Create([good, unlike.to_bytes(), good]) | merge
        return {"merged": merged, "bad": bad | beam.Map(lambda letter: (letter[0], "seed" in letter[1][1]))}

    assert run(build) == {"merged": [good + good], "bad": [(unlike.to_bytes(), True)]}


def test_the_combine_fn_keeps_beams_contract():
    combine = bs.SketchCombineFn(sketch_of(["ignored"]), weighted=True)
    coder = combine.get_accumulator_coder()
    first, second = (
        combine.add_inputs(combine.create_accumulator(), [(i, w) for i in range(3000)]) for w in (3, -1)
    )
    second = coder.decode(coder.encode(second))
    total = combine.merge_accumulators(iter([first, second]))
    output = combine.extract_output(total)
    combine.add_input(total, ("later", 1))
    assert output == sketch_of(range(3000), [2] * 3000)
    assert second == sketch_of(range(3000), [-1] * 3000)
    assert combine.extract_output(combine.merge_accumulators(iter([]))) == CountSketch(0.1)
    fanned = beam.CombineGlobally(combine).with_fanout(3)
    assert apply(fanned, [(i, 2) for i in range(3000)]) == [output]


def test_one_and_two_worker_processes_give_the_same_bytes():
    def build(pipeline):
        shards = pipeline | beam.Create(range(8)) | beam.Reshuffle()
        items = shards | beam.FlatMap(
            lambda shard: [f"u{i}" for i in range(shard * 3000, shard * 3000 + 5000)]
        )
        return {kind: items | bs.BuildSketch.Globally(kind(0.1)) for kind in kinds}

    kinds = (DistinctSketch, NetDistinctSketch, CountSketch)
    items = [f"u{i}" for shard in range(8) for i in range(shard * 3000, shard * 3000 + 5000)]
    for flags in ([], ["--direct_running_mode=multi_processing", "--direct_num_workers=2"]):
        for kind, (sketch,) in run(build, *flags).items():
            assert sketch.to_bytes() == sketch_of(items, kind=kind).to_bytes()


def test_type_hints_labels_and_display_data():
    pairs = beam.Pipeline("FnApiRunner") | beam.Create([("a", 1)])
    assert (pairs | bs.CountDistinct.Globally()).element_type is bs.Estimate
    assert (pairs | bs.CountDistinct.PerKey()).element_type.tuple_types == (str, bs.Estimate)
    assert (pairs | bs.BuildSketch.PerKey(CountSketch())).element_type.tuple_types == (str, CountSketch)
    transform = pickle.loads(pickle.dumps(bs.CountDistinct.PerKey(0.01, weighted=True, key="user", seed=5)))
    assert transform.label == "CountDistinct.PerKey"
    shown = {item.key: item.value for item in DisplayData.create_from(transform).items}
    assert shown == {
        "sketch": "NetDistinctSketch",
        "error": 0.01,
        "confidence": 0.95,
        "weighted": True,
        "key": "user",
    }


@pytest.mark.parametrize("key", [Decimal("1.5"), dt.date(2024, 1, 1), {"a": [1]}, 10**400], ids=type)
def test_records_have_deterministic_coders(key):
    coder = beam.coders.registry.get_coder(bs.KeyCount)
    assert coder.is_deterministic()
    twin = pickle.loads(pickle.dumps(key))
    assert coder.encode(bs.KeyCount((key, key), 2)) == coder.encode(bs.KeyCount((key, twin), 2))
    assert coder.decode(coder.encode(bs.KeyCount(key, 2))) == (key, 2)


def test_equal_results_are_one_key_in_a_shuffle():
    coder = beam.coders.registry.get_coder(bs.KeyCount).as_deterministic_coder("GroupByKey")
    keys = [{"id": 1, "city": "Bern"}, {"city": "Bern", "id": 1.0}, {"city": "Bern", "id": 2}]
    first, same, other = (coder.encode(bs.KeyCount(key, 2)) for key in keys)
    assert first == same != other


def test_results_go_straight_to_a_sink(tmp_path):
    def build(pipeline):
        items = source(pipeline, [("a", 2**40 + 1)])
        results = {
            "square": items | bs.FrequencyMoment(2, weighted=True),
            "overlap": (items, items) | bs.CountOverlap(),
        }
        for name, result in results.items():
            _ = result | name >> beam.io.WriteToParquet(f"{tmp_path}/{name}")
        return {}

    run(build)
    (square,), (overlap,) = (pq.read_table(next(tmp_path.glob(name))).to_pylist() for name in ("sq*", "ov*"))
    assert square == exactly(float((2**40 + 1) ** 2))._asdict()
    assert overlap["both"] == overlap["jaccard"] == exactly(1)._asdict()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda items: items | bs.CountDistinct.Globally(error=2), "error must be"),
        (
            lambda items: items | bs.CountDistinct.Globally(weigthed=True),
            "unexpected keyword argument 'weigthed'",
        ),
        (lambda items: items | bs.CountDistinct.Globally(weighted="delta"), "weighted must be True or False"),
        (lambda items: items | bs.CountDistinct.Globally(key=3), "key must be a function"),
        (lambda items: items | bs.CountDistinct.Globally(group_by="a"), "goes with .PerKey"),
        (lambda items: items | bs.BuildSketch.Globally(CountSketch), "prototype must be a sketch"),
        (lambda items: items | bs.JoinSize(), "takes two PCollections"),
        (lambda items: (items, items) | bs.CountDistinct.Globally(), "takes one PCollection"),
        (
            lambda items: (items, items | beam.WindowInto(window.FixedWindows(1))) | bs.JoinSize(),
            "same windows",
        ),
        (lambda items: items | bs.CountDistinct.PerKey(), "PerKey"),
    ],
)
def test_mistakes_fail_when_the_pipeline_is_built(make, message):
    with pytest.raises(Exception, match=message):
        make(beam.Pipeline("FnApiRunner") | beam.Create([1]))


def test_state_too_large_for_dataflow_is_warned_of():
    with pytest.warns(UserWarning, match="80 MB"):
        _ = beam.Pipeline("FnApiRunner") | beam.Create([1]) | bs.CountDistinct.Globally(0.001, weighted=True)


@pytest.mark.parametrize(
    ("transform", "element", "message"),
    [
        (bs.CountDistinct.PerKey(), "ab", r"PerKey takes \(key, value\) pairs"),
        (bs.CountDistinct.Globally(weighted=True), 5, r"takes \(item, weight\) pairs"),
        (bs.CountDistinct.Globally(), TABLE[:1], "input_batched=True"),
        (bs.CountDistinct.Globally(input_batched=True), "abc", "not one str"),
        (bs.CountDistinct.Globally(key="nope"), {"a": 1}, "has no field 'nope'"),
        (bs.CountDistinct.Globally(key="nope", input_batched=True), TABLE[:1], "'nope' is not among"),
    ],
)
def test_bad_elements_name_the_cause(transform, element, message):
    with pytest.raises(Exception, match=message):
        apply(transform, [element])


def test_a_dead_letter_does_not_bring_its_whole_table():
    table = pa.table({"item": np.arange(2**15), "n": [None, *[1] * (2**15 - 1)]})
    count = bs.CountDistinct(key="item", weight="n", input_batched=True).with_exception_handling()
    sizes = run(lambda p: (source(p, [table]) | count).bad | beam.Map(lambda bad: len(pickle.dumps(bad[0]))))
    assert len(sizes) == 1 and sizes[0] < 2000


def test_dead_letters_leave_the_rest_counted():
    def build(pipeline):
        single = source(pipeline, [(1, 1), ({2}, 1), (3, 0.5), 4, (5, 1)], "single")
        good, bad = single | bs.CountDistinct.Globally(weighted=True).with_exception_handling()
        table = pa.table({"g": list("aabb"), "item": [1, 2, 3, 4]})
        tables = source(pipeline, [(table, [1, None, 1, 1]), (table, [1])], "tables")
        grouped = bs.CountDistinct.PerKey(key="item", group_by="g", weighted=True, input_batched=True)
        tagged = tables | grouped.with_exception_handling("ok", "rejected")
        with CollectingErrorHandler() as handler:
            joined = (single, single) | bs.JoinSize(weighted=True).with_exception_handling(
                error_handler=handler
            )
        return {
            "good": good,
            "bad": bad | beam.MapTuple(lambda element, error: (element, error[0])),
            "groups": tagged.ok,
            "bad rows": tagged["rejected"] | beam.MapTuple(lambda element, _: element[0]["item"].to_pylist()),
            "join": joined,
            "handled": handler.output() | beam.combiners.Count.Globally(),
        }

    results = run(build)
    assert results["good"] == results["join"] == [exactly(2)]
    assert results["bad"] == [(({2}, 1), TypeError), ((3, 0.5), ValueError), (4, TypeError)]
    assert dict(results["groups"]) == {"a": exactly(1), "b": exactly(2)}
    assert results["bad rows"] == [[2], [1, 2, 3, 4]]
    assert results["handled"] == [6]
