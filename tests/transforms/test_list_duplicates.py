import math
from collections import Counter
from random import Random
from uuid import UUID

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches.sketches._audit import seen_twice
from beam_sketches.sketches._audit.seen_twice import Candidates, SeenTwice, merged_runs
from beam_sketches.transforms._passes import repeat_filter, stored_chunk
from tests.support.pipelines import apply, run, source
from tests.support.shuffles import shuffled_bytes


def repeated(keys):
    return sorted((key, count) for key, count in Counter(keys).items() if count > 1)


def test_uuids():
    random = Random(1)
    keys = [UUID(int=random.getrandbits(128)) for _ in range(5000)]
    keys += random.choices(keys[:30], k=50)
    assert sorted(apply(bs.ListDuplicates(), keys)) == repeated(keys)


@pytest.mark.parametrize("keys", [[], [1], [1, "1", b"1", (1,), None, ""]])
def test_no_repeats(keys):
    assert apply(bs.ListDuplicates(), keys) == []


def test_equal_keys_in_other_forms_repeat():
    keys = [
        1,
        1.0,
        True,
        None,
        None,
        ("a", 2),
        ["a", 2],
        {"x": 1, "y": 2},
        {"y": 2, "x": 1},
        math.nan,
        -math.nan,
    ]
    found = {repr(key): count for key, count in apply(bs.ListDuplicates(), keys)}
    assert found == {"1": 3, "None": 2, "('a', 2)": 2, "{'x': 1, 'y': 2}": 2, "nan": 2}


def test_most_rows_repeat_across_shards_and_partitions(monkeypatch):
    monkeypatch.setattr(seen_twice, "_PARTITION_BITS", 10)
    monkeypatch.setattr(seen_twice, "_CANDIDATE_BITS", 14)
    monkeypatch.setattr(repeat_filter, "_BUFFER_BYTES", 20_000)
    numbers = np.random.default_rng(2).integers(0, 1000, 5000).clip(100)
    table = pa.table({"a": numbers % 70, "b": (numbers // 70).astype(str), "other": np.arange(5000)})
    lister = bs.ListDuplicates(key=["a", "b"], input_batched=True)
    found = run(
        lambda p: (
            source(p, [table.take(rows) for rows in np.split(np.arange(5000), 5)]) | beam.Reshuffle() | lister
        )
    )
    assert sorted(found) == repeated((number % 70, str(number // 70)) for number in numbers.tolist())


def test_it_is_exact_even_if_hashes_collide(monkeypatch):
    identify = stored_chunk.identify
    monkeypatch.setattr(stored_chunk, "identify", lambda keys, seed: identify(keys, seed) >> 60 << 60)
    keys = [*map(str, range(300)), "7", "7", "250"]
    assert sorted(apply(bs.ListDuplicates(), keys)) == [("250", 2), ("7", 3)]


def test_weights_and_keys():
    pairs = [("a", ("x", 2)), ("a", ("y", 1)), ("b", ("y", 1)), ("b", ("z", 3)), ("b", ("z", -2))]
    pairs += [("c", ("x", 5)), ("c", ("x", -1))]
    assert sorted(apply(bs.ListDuplicates.PerKey(weighted=True), pairs)) == [("a", ("x", 2)), ("c", ("x", 4))]


def test_a_source_may_reuse_its_row():
    def rows(_):
        row = {}
        for number in (1, 2, 1):
            row["n"] = [number]
            yield row

    assert run(lambda p: p | beam.Impulse() | beam.FlatMap(rows) | bs.ListDuplicates()) == [({"n": [1]}, 2)]


def test_a_few_bytes_a_row_are_shuffled():
    def keys(length):
        return pa.array([f"{number:036d}" for number in [*range(length), 5]])

    with shuffled_bytes() as sizes:
        found = run(lambda p: source(p, [200_000]) | beam.Map(keys) | bs.ListDuplicates(input_batched=True))
    assert found == [(f"{5:036d}", 2)] and sum(sizes) < 3 * 200_000


@pytest.mark.parametrize("length", [10**7, 10**9, 10**11])
def test_a_partition_stays_small_at_any_length(length):
    sizes = SeenTwice(length)
    partitions = 2**sizes._partition_bits
    ids = np.random.default_rng(3).integers(0, 2**64 // partitions, length // partitions, np.uint64)
    [(partition, stored)] = sizes.runs(ids)
    assert partition == 0 and len(stored) < 8 * 2**20
    assert merged_runs([stored] * 3) == merged_runs([stored] * 2)


def test_the_filter_passes_every_repeat_and_few_others():
    ids = np.random.default_rng(4).integers(0, 2**64, 300_000, np.uint64)
    sizes = SeenTwice(len(ids) + 100)
    runs = [run for shard in (*np.array_split(ids, 5), ids[:100]) for _, run in sizes.runs(shard)]
    assert merged_runs(runs) == merged_runs([merged_runs(runs[3:]), *runs[:3]])
    rows = Candidates(sizes, [sizes.repeats(merged_runs(runs))]).rows_among(ids)
    assert rows[:100].tolist() == [*range(100)] and len(rows) < 100 + len(ids) / 1000


def test_sessions_are_refused():
    with pytest.raises(ValueError, match=r"Count\.PerElement"):
        run(lambda p: source(p, [1]) | beam.WindowInto(beam.window.Sessions(5)) | bs.ListDuplicates())
