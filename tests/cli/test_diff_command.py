import io
import json
import sys
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from pyarrow import csv

from beam_sketches.sketches import RecoverySketch
from tests.cli.running import refusal, run, run_json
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
    run("merge", "sum", save("left.csv"), "--save", "mixed")
    assert "different columns" in refusal("diff", "mixed", "both.csv")


def test_a_column_that_a_sketch_leaves_out_is_named():
    outcome = run("diff", save("left.csv", "-c", "id", "-c", "name"), "left.csv")
    assert outcome[:2] == SAME and "without the column 'qty'" in outcome.err


def test_tables_with_other_columns_are_refused():
    Path("narrow.csv").write_text("id,name\n1,ann\n")
    Path("wide.jsonl").write_text(
        '{"id": 1, "name": "ann"}\n' * 20_000 + json.dumps({"id": 1, "late": 2}) + "\n"
    )
    assert "only left.csv has the column 'qty'" in refusal("diff", "narrow.csv", "left.csv")
    assert "no column 'qty'" in refusal("diff", "left.csv", "narrow.csv")
    assert "the column 'late'" in refusal("diff", "narrow.csv", "wide.jsonl")
    assert "no column 'nope'" in refusal("diff", "left.csv", "right.csv", "--id", "nope")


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
