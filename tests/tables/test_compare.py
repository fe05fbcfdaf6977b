import pickle
from decimal import Decimal
from typing import NamedTuple

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms import window

from beam_sketches import Change, Difference, Estimate, KeyCount
from beam_sketches.io import ReadFiles
from beam_sketches.io._dataset import Dataset
from beam_sketches.tables import Compare
from tests.support.pipelines import run, source
from tests.support.shuffles import shuffled_bytes


class Order(NamedTuple):
    id: int
    price: float
    note: str | None


def compared(pipeline, label, left, right, **options):
    sides = source(pipeline, left, f"{label}.Left"), source(pipeline, right, f"{label}.Right")
    return sides | label >> Compare(**options)


def test_tables_schema_rows_and_dicts(tmp_path):
    table = pa.table({"ID": [1, 2, 3], "price": [Decimal("1.50"), Decimal(2), Decimal(3)], "extra": [0] * 3})
    orders = [Order(1, 1.5, None), Order(2, 2.25, None), Order(4, 4.0, "new")]
    rows = [beam.Row(**order._asdict()) for order in orders]
    (tmp_path / "t.csv").write_text("note,id,price\n,1,1.50\n,2,225e-2\nnew,4,4\n")
    found = run(
        lambda p: {
            "typed": compared(p, "Typed", [table[:1], table[1:].to_batches()[0]], orders, id="id"),
            "file": (p | ReadFiles(tmp_path / "t.csv"), source(p, rows)) | Compare(),
            "one empty": compared(p, "OneEmpty", [], [{"a": 1}, {"b": [2.0]}, {"a": 1}]),
            "empty": compared(p, "Empty", [], [], id="id"),
        },
        "--runtime_type_check",
    )
    [typed], [file], [one_empty], [empty] = found.values()
    assert isinstance(typed, Difference) and tuple(typed) == Difference(
        only_left=[KeyCount({"ID": "3", "price": "3"}, 1)],
        only_right=[KeyCount({"ID": "4", "price": "4"}, 1)],
        complete=True,
        size=Estimate(4, 4, 4, 1.0, True),
        changed=[Change({"ID": "2", "price": "2"}, {"ID": "2", "price": "2.25"})],
    )
    assert (typed.columns, typed.changed_columns) == (["ID", "price"], {"price": 1})
    assert (typed.only_left_columns, typed.only_right_columns) == (["extra"], ["note"])
    assert typed.changed_types == {"price": ("decimal(3, 2)", "float64")}
    assert vars(pickle.loads(pickle.dumps(typed))) == vars(typed)
    assert file == empty == Difference([], [], True, Estimate(0, 0, 0, 1.0, True))
    assert sorted(one_empty.only_right, key=lambda it: it.count) == [
        ({"a": None, "b": "[2]"}, 1),
        ({"a": "1", "b": None}, 2),
    ]


def test_each_window_has_its_own_answer():
    def stamped(pipeline, label, values):
        rows = source(pipeline, values, label)
        rows |= f"{label}.Stamp" >> beam.Map(
            lambda it: window.TimestampedValue({"t": it[0], "v": it[1]}, it[0])
        )
        return rows | f"{label}.Window" >> beam.WindowInto(window.SlidingWindows(20, 10))

    left, right = [(1, 0.5), (11, 1.0), (41, 7)], [(1, 0.51), (11, 2.0)]
    answers = run(
        lambda p: (stamped(p, "Left", left), stamped(p, "Right", right)) | Compare(id="t", round={"v": 1}),
        windowed=True,
    )
    change, gone = [({"t": "11", "v": "1"}, {"t": "11", "v": "2"})], [({"t": "41", "v": "7"}, 1)]
    assert {int(it.window.start): (it.value.changed, it.value.only_left) for it in answers} == {
        -10: ([], []),
        0: (change, []),
        10: (change, []),
        30: ([], gone),
        40: ([], gone),
    }


@pytest.mark.parametrize(("right", "reads"), [([1, 2], "ab"), ([1], "aab"), ([1, 3], "aabb")])
def test_files_are_read_again_only_for_rows_to_show(right, reads, tmp_path, monkeypatch):
    pq.write_table(pa.table({"v": [1, 2]}), tmp_path / "a")
    pq.write_table(pa.table({"v": right}), tmp_path / "b")
    seen, read = [], Dataset.read
    monkeypatch.setattr(
        Dataset, "read", lambda data, *rest: seen.append(data.sources[0].file.label[-1]) or read(data, *rest)
    )
    flags = ["--runtime_type_check"] * (reads == "aabb")
    [found] = run(lambda p: tuple(p | it >> ReadFiles(tmp_path / it) for it in "ab") | Compare(), *flags)
    assert "".join(sorted(seen)) == reads
    assert found.only_left == [({"v": "2"}, 1)] * (2 not in right)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"id": len}, "id must be a column name"),
        ({"ignore": [1]}, "ignore must be a column name"),
        ({"columns": []}, "at least one"),
        ({"id": "a", "ignore": "a"}, "both compared and ignored"),
        ({"round": 2}, "must map column names"),
        ({"round": {"a": 0.5}}, r"round\['a'\]"),
        ({"round": {"a": 1, "A": 2}}, "twice"),
        ({"time_precision": "day"}, "one of s, ms, us, ns"),
        ({"fold_text": "yes"}, "True or False"),
        ({"capacity": 0}, "capacity"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        Compare(**options)


def test_bad_inputs():
    pipeline = beam.Pipeline("FnApiRunner")
    rows = source(pipeline, [])
    sessions = rows | beam.WindowInto(window.Sessions(5))
    with pytest.raises(TypeError, match="two PCollections"):
        rows | "One" >> Compare()
    with pytest.raises(ValueError, match="same windows"):
        (rows, sessions) | "Unlike" >> Compare()
    with pytest.raises(ValueError, match="session windows"):
        (sessions, sessions) | "Sessions" >> Compare()


def test_the_runner_keeps_a_sketch_for_a_bundle_and_not_for_each_table(tmp_path):
    def kept(groups):
        path = tmp_path / f"{groups}.parquet"
        pq.write_table(pa.table({"id": range(20_000 * groups)}), path, row_group_size=20_000)
        with shuffled_bytes(between_stages=True) as sizes:
            [answer] = run(lambda p: (p | "Left" >> ReadFiles(path), p | ReadFiles(path)) | Compare(10))
        assert answer.size.value == 0
        return sum(sizes)

    assert kept(40) < 3 * kept(4)
