import datetime as dt
import io
import re
import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv

from beam_sketches.io import find, read_keyed
from beam_sketches.sketches import RecoverySketch
from tests.cli.running import refusal, run, run_json
from tests.golden.tables.diff_recipe import SKETCHES, write_tables
from tests.support.flights import flights_path

SAME = (0, "The tables hold the same rows.\n")
SHARED = [(number, "x", number) for number in range(10, 600)]
LEFT = [(1, "ann", 5), (2, "bob", 6), *SHARED]
RIGHT = [*SHARED, (1, "ann", 7), (3, "cy", ""), (3, "cy", "")]
FOUND = {
    "only_left": [{"key": ["2", "bob", "6"], "count": 1}],
    "only_right": [{"key": ["3", "cy", None], "count": 2}],
    "changed": [{"left": ["1", "ann", "5"], "right": ["1", "ann", "7"]}],
    "complete": True,
}
TYPED = """\
id,price,gaps,ok,day,at,clock,name,nothing
1,1.50,NA,True,2024-01-31,2024-01-31 05:00:00,05:00:00,NA,
2,1e3,4,false,2024-02-01,2024-02-01T05:00:00.250,06:30:00,"a, b",
3,-0.0,,TRUE,,2024-02-01 00:00:00,,,
"""


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("left.csv").write_text("id,name,qty\n" + "".join(f"{a},{b},{c}\n" for a, b, c in LEFT))
    Path("right.csv").write_text("Qty;ID;name\n" + "".join(f"{c};{a};{b}\n" for a, b, c in RIGHT))


def findings(*words):
    answer = run_json("diff", *words)
    return {name: answer[name] for name in FOUND}


def save(name, *words):
    saved = f"{name}.sketches"
    assert run("diff", name, "--save", saved, "--force", *words).status == 0
    return saved


def test_columns_are_matched_by_name_and_changes_shown_by_cell():
    assert findings("left.csv", "right.csv", "--id", "id") == FOUND
    assert run("diff", "left.csv", "right.csv", "--id", "id") == (
        1,
        """\
Changed: 1 row
id  column  left.csv  right.csv
--  ------  --------  ---------
1   qty     5         7

Only in left.csv: 1 row
id  name  qty
--  ----  ---
2   bob   6

Only in right.csv: 2 rows
id  name  qty        count
--  ----  ---------  -----
3   cy    (missing)      2
""",
        "",
    )


def test_chosen_columns():
    answer = run_json("diff", "left.csv", "right.csv", "-c", "name", "--id", "id")
    assert (answer["columns"], answer["changed"], answer["size"]["value"]) == (["id", "name"], [], 2)


def test_beyond_the_capacity():
    Path("none.csv").write_text("id,name,qty\n")
    outcome = run("diff", "left.csv", "none.csv", "--capacity", 5)
    assert (
        outcome.status == 1 and "uniform sample" in outcome.out and "Only in left.csv: 5 rows" in outcome.out
    )


@pytest.mark.parametrize("maker", ["arrow", pytest.param("pandas", marks=pytest.mark.slow)])
def test_a_csv_equals_the_parquet_made_from_it_also_as_saved_sketches(maker):
    Path("t.csv").write_text(TYPED)
    if maker == "arrow":
        pq.write_table(csv.read_csv("t.csv"), "t.parquet")
    else:
        pd.read_csv("t.csv", parse_dates=["day", "at"], date_format="ISO8601").to_parquet("t.parquet")
        outcome = run("diff", "t.parquet", "t.csv")  # pandas has lost the name NA
        assert outcome.status == 1 and "pass --null-value NA" in outcome.err
    nulls = ["--null-value=NA"] * (maker == "pandas")
    assert run("diff", "t.parquet", "t.csv", *nulls)[:2] == SAME
    outcome = run("diff", save("t.csv"), save("t.parquet"))
    assert outcome[:2] == SAME and "compared by value" in outcome.err
    Path("t.csv").write_text(TYPED.replace("1.50", "1.51"))
    assert run_json("diff", "t.csv", "t.parquet.sketches")["only_left"][0]["key"][:2] == ["1", "1.51"]


def test_text_is_compared_as_text_with_text():
    Path("a.csv").write_text("id,x\n1,1.50\n2,NA\n")
    Path("b.csv").write_text("id,x\n1,1.5\n2,\n")
    assert run_json("diff", "a.csv", "b.csv")["size"]["value"] == 4
    assert run_json("diff", save("a.csv"), save("b.csv"))["size"]["value"] == 4


@pytest.mark.slow
def test_the_flights_equal_their_parquet():
    pd.read_csv(flights_path()).to_parquet("flights.parquet")
    assert run("diff", flights_path(), "flights.parquet", "--null-value=NA")[:2] == SAME
    assert run("diff", flights_path(), save("flights.parquet"))[:2] == SAME


def test_two_sites_compare_sketches_that_spell_their_rows():
    sketches = [
        save(name, "--id", "id", "--key-bytes", 30, "--capacity", 20) for name in ("left.csv", "right.csv")
    ]
    Path("left.csv").unlink()
    Path("right.csv").unlink()
    assert findings(*sketches) == FOUND
    assert run("diff", sketches[0], sketches[0]) == (*SAME, "")


def test_a_plain_sketch_gives_counts_and_the_rows_of_the_table_at_hand(monkeypatch):
    left, right = (save(name, "--id", "id", "--seed", 5) for name in ("left.csv", "right.csv"))
    outcome = run("diff", left, right)
    assert outcome.out == f"Changed: 1 row\n\nOnly in {left}: 1 row\n\nOnly in {right}: 2 rows\n"
    assert outcome.status == 1 and "--key-bytes" in outcome.err
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(left).read_bytes())))
    answer = findings("-", "right.csv")
    assert answer["only_right"] == [{"key": [None, "3", "cy"], "count": 2}]
    assert "key_id" in answer["only_left"][0]["key"]
    assert answer["changed"][0]["right"] == ["7", "1", "ann"]


def test_sketches_of_parts_merge_into_that_of_the_whole():
    Path("a.csv").write_text("id,x\n1,1.50\n")
    pd.DataFrame({"x": [2.5], "id": [2]}).to_parquet("b.parquet")
    Path("both.csv").write_text("id,x\n1,1.50\n2,2.50\n")
    assert run("merge", save("a.csv"), save("b.parquet"), "--save", "sum").status == 0
    assert run("diff", "sum", "both.csv")[:2] == SAME
    assert "different columns" in run("merge", "sum", save("left.csv"), "--save", "mixed").err
    assert "different columns" in refusal("diff", "mixed", "both.csv")


def test_a_column_that_a_sketch_leaves_out_is_named():
    outcome = run("diff", save("left.csv", "-c", "id", "-c", "name"), "left.csv")
    assert outcome[:2] == SAME and "without the column 'qty'" in outcome.err


def test_columns_and_types_that_differ_are_reported():
    pq.write_table(pa.table({"id": [1], "qty": [5], "old": ["x"]}), "a.parquet")
    pq.write_table(pa.table({"QTY": [5.0], "id": [1], "new": [2], "newer": [3]}), "b.parquet")
    assert run("diff", "a.parquet", "b.parquet") == (
        1,
        """\
Only in a.parquet: the column 'old'

Only in b.parquet: the columns 'new', 'newer'

Types differ: 1 column
column  a.parquet  b.parquet
------  ---------  ---------
qty     int64      float64

In their other columns, the rows are equal.
""",
        "",
    )
    outcome = run(
        "diff", "a.parquet", "b.parquet", "--json", *(f"--ignore={it}" for it in ("old", "new", "newer"))
    )
    assert outcome.status == 0 and outcome.json["changed_types"] == {"qty": ["int64", "float64"]}
    Path("narrow.csv").write_text("id,name\n1,ann\n")
    Path("wide.jsonl").write_text('{"id": 1, "name": "ann"}\n' * 20_000 + '{"id": 1, "late": 2}\n')
    assert run_json("diff", "narrow.csv", "wide.jsonl")["only_right_columns"] == ["late"]


def test_closeness_is_stored_with_a_sketch_and_never_mixed():
    Path("a.csv").write_text("id,x,at,who,load\n1,1.004,2024-01-02 03:04:05.6789,ANN  Lee,1\n")
    at = dt.datetime(2024, 1, 2, 3, 4, 5, 678_000)
    pq.write_table(
        pa.table({"id": [1], "x": [0.996], "at": [at], "who": ["ann lee"], "load": [2]}), "b.parquet"
    )
    loosely = ["--ignore", "load", "--round", "x=2", "--time-precision", "ms", "--fold-text"]
    assert run("diff", "a.csv", "b.parquet", *loosely) == (*SAME, "")
    changed = run_json("diff", "a.csv", "b.parquet", "--id=id")["changed_columns"]
    assert changed.keys() == {"x", "at", "who", "load"}
    loose, strict = save("a.csv", *loosely), save("b.parquet", "--ignore", "load")
    outcome = run("diff", "b.parquet", loose)
    assert outcome[:2] == SAME and "saved with --round x=2 --time-precision ms --fold-text" in outcome.err
    assert "--fold-text, but b.parquet.sketches with no --round" in refusal("diff", loose, strict)
    assert "--fold-text, but the second with no --round" in refusal("merge", loose, strict)
    assert "saved with --round x=2" in refusal("diff", loose, "b.parquet", "--round", "x=1")
    assert "saved with no --round" in refusal("diff", strict, "a.csv", "--fold-text")
    assert "saved with --column at" in refusal("diff", strict, "a.csv", "--ignore", "x")


def test_what_cannot_be_told_or_paired_is_said():
    Path("a.csv").write_text("id,s,x\n1,,NaN\n2,a,1\n2,b,1\n")
    pq.write_table(pa.table({"id": [1, 2], "s": ["", "c"], "x": [None, 1.0]}), "b.parquet")
    outcome = run("diff", "a.csv", "b.parquet", "--id", "id", "--json")
    assert outcome.json["size"]["value"] == 3 and outcome.json["changed"] == []
    for words in (
        "empty string counts as missing in 's'",
        "NaN counts as missing in 'x'",
        "--id is not unique: 1",
    ):
        assert words in outcome.err


def test_a_partition_column_is_compared_unless_a_side_lacks_it():
    table = pa.table({"day": [1, 2], "name": ["ann", "bob"]})
    pq.write_to_dataset(table, "lake", partition_cols=["day"])
    pq.write_table(table.set_column(0, "day", [[2, 1]]), "swapped.parquet")
    pq.write_table(table.select(["name"]), "flat.parquet")
    for lake in ("lake", save("lake")):
        assert run_json("diff", lake, "swapped.parquet")["size"]["value"] == 4
        outcome = run("diff", "flat.parquet", lake)
        assert outcome[:2] == SAME and "partition column 'day'" in outcome.err


def test_options_that_cannot_take_effect_are_refused():
    pq.write_table(pa.table({"id": [1], "ok": [True]}), "t.parquet")
    for words, cause in {
        "--id nope": "no column 'nope'",
        "--ignore nope": "no column 'nope'",
        "--round nope=1": "no column 'nope'",
        "--round ok=1": "holds no numbers",
        "--round id=1 --ignore id": "is not compared",
        "--round id=1 --round id=2": "twice",
        "--round id": "COLUMN=DIGITS",
        "--round id=1.5": "whole number",
        "--id id --ignore ID": "both compared and ignored",
        "--ignore id --ignore ok": "no column in common",
        "--time-precision days": "invalid choice",
    }.items():
        assert cause in refusal("diff", "t.parquet", "t.parquet", *words.split())


def old(name):
    return SKETCHES / f"diff-{name}.sketches"


@pytest.mark.parametrize("name", ["plain.parquet", "plain.csv", "plain.avro"])
def test_sketches_of_version_1_are_those_of_today(name):
    write_tables(Path())
    new = save(name, "--id=id", "--capacity=20")
    assert dict(read_keyed(*find(str(old(name))))).items() <= dict(read_keyed(*find(new))).items()


def test_sketches_of_version_1_compare_and_merge_with_those_of_today():
    write_tables(Path())
    new = save(name := "plain.parquet", "--id=id", "--capacity=20")
    assert run("diff", old(name), name) == (*SAME, "")
    assert run("merge", old(name), new, "--save", "twice")[::2] == (0, "")
    assert run("subtract", "twice", old(name), "--save", "once")[::2] == (0, "")
    assert run("diff", "once", new) == (*SAME, "")


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("corrected.parquet", ["counts", "tiny", "wait"]),
        pytest.param("corrected.jsonl", ["big"], marks=pytest.mark.slow),
    ],
)
def test_columns_that_version_1_spelt_otherwise_are_named(name, columns):
    write_tables(Path())
    new = save(name, "--id=id", "--capacity=20")
    for words in (
        ["diff", old(name), name],
        ["merge", new, old(name), "--save", "sum"],
        ["diff", "sum", new],
    ):
        assert re.findall(r"values of the column '(\w+)' otherwise", run(*words).err) == columns
    assert run("merge", new, save(name, "--id=id", "--capacity=20")).err.count("otherwise") == 0


def test_a_sketch_of_version_1_lacks_the_partition_columns():
    write_tables(Path())
    new = save("partitioned", "--id=id", "--capacity=20")
    for words in (["diff", "partitioned"], ["diff", new], ["merge", new]):
        outcome = run(*words, old("partitioned"))
        assert outcome.status == 0 and "partition column 'day'" in outcome.err


def test_sketches_that_do_not_fit_are_refused():
    left = save("left.csv")
    assert "--capacity 1000, but right.csv.sketches with --capacity 9" in refusal(
        "diff", left, save("right.csv", "--capacity", 9)
    )
    assert "no --id, but right.csv.sketches with --id id" in refusal(
        "diff", left, save("right.csv", "--id", "id")
    )
    assert "saved with no --id" in refusal("diff", left, "right.csv", "--id", "id")
    assert "saved with --seed 9001" in refusal("diff", left, "right.csv", "--seed", 1)
    assert "saved with --column id" in refusal("diff", left, "right.csv", "-c", "id")
    assert "already" in refusal("diff", left, "--save", "again")
    Path("other").write_bytes(RecoverySketch(1).to_bytes())
    assert "diff --save did not store" in refusal("diff", left, "other")
    data = bytearray(Path(left).read_bytes())
    data[200] ^= 1
    Path("damaged").write_bytes(data)
    assert "damaged" in refusal("diff", left, "damaged")


def test_bad_usage_writes_nothing():
    assert "LEFT and RIGHT" in refusal("diff", "left.csv")
    assert "leave out RIGHT" in refusal("diff", "left.csv", "right.csv", "--save", "out")
    assert "goes with --save" in refusal("diff", "left.csv", "right.csv", "--key-bytes", 9)
    assert "takes 1" in refusal("diff", "left.csv", "--save", "out", "--key-bytes", 4)
    assert not Path("out").exists()
