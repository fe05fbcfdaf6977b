from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import beam_sketches as bs
from tests.cli.running import refusal, run, run_json
from tests.support.flights import flights_path, flights_table


@pytest.fixture
def csv(tmp_path):
    def write(*lines):
        (tmp_path / "data.csv").write_text("".join(f"{line}\n" for line in lines))
        return tmp_path / "data.csv"

    return write


def test_the_24_repeated_keys_of_the_flights():
    names = ["year", "month", "day", "carrier", "flight"]
    counts = Counter(zip(*flights_table().select(names).to_pydict().values(), strict=True))
    outcome = run("duplicates", flights_path(), *(f"--column={name}" for name in names), "--json")
    found = {tuple(entry["key"]): entry["count"] for entry in outcome.json["found"]}
    assert found == {key: count for key, count in counts.items() if count > 1} and len(found) == 24
    assert (outcome.status, outcome.json["complete"], outcome.json["columns"]) == (1, True, names)


def test_whole_rows_and_missing_cells(csv):
    outcome = run("duplicates", csv("a,b", "x,1", "x,", "x,2", "x,", "x,1", "x,"))
    assert (outcome.status, outcome.err) == (1, "")
    assert [line.split() for line in outcome.out.splitlines()[-2:]] == [
        ["x", "(missing)", "3"],
        ["x", "1", "2"],
    ]


@pytest.mark.parametrize("rows", [[], ["7,a", "07,a", "7.0,a"]])
def test_no_repeats(csv, rows):
    assert run("duplicates", csv("id,x", *rows), "-c", "ID") == (0, "No key occurs more than once.\n", "")


def test_a_capacity_keeps_the_most_frequent(csv):
    answer = run_json("duplicates", csv("k,x", *(f"{k},0" for k in "aabbbccd")), "-c", "k", "--capacity", 1)
    assert (answer["found"], answer["complete"]) == ([{"key": "b", "count": 3}], False)


def test_a_range(csv):
    path = csv("id,x", *(f"{number},a" for number in [*range(-2, 5), 8, "3.0", "+3"]))
    outcome = run("duplicates", path, "-c", "id", "--range", -3, 8)
    assert outcome.status == 1 and outcome.out.startswith("1 id occurs more than once. 4 ids are missing.")
    assert outcome.out.endswith(" 3\n\nMissing: -3, 5 to 7\n")
    assert run_json("duplicates", path, "-c", "id", "--range", -3, 8) == {
        "columns": ["id"],
        "found": [{"key": 3, "count": 3}],
        "missing": [-3, 5, 6, 7],
        "complete": True,
    }


def test_a_clean_range_and_one_that_cannot_be_told(tmp_path):
    pq.write_table(pa.table({"id": range(1, 5001)}), path := tmp_path / "ids.parquet")
    assert run("duplicates", path, "-c", "id", "--range", 1, 5000) == (
        0,
        "Every id from 1 to 5000 occurs once.\n",
        "",
    )
    outcome = run("duplicates", path, "-c", "id", "--range", 1, 50_000)
    assert outcome.status == 1 and "Whether any id repeats is not known" in outcome.out


def test_refusals(csv):
    path = csv("id,x", "1,a", "12,b")
    assert "the id 12 is outside the range" in refusal("duplicates", path, "-c", "id", "--range", 1, 9)
    assert "'a', not a whole number" in refusal("duplicates", path, "-c", "x", "--range", 1, 9)
    assert "exactly one --column" in refusal("duplicates", path, "--range", 1, 9)
    assert "LOW before HIGH" in refusal("duplicates", path, "-c", "id", "--range", 9, 1)
    assert "no column 'ib'" in refusal("duplicates", path, "-c", "ib")
    assert "--save needs --range" in refusal("duplicates", path, "--save", path.with_suffix(".ids"))


def test_typed_integers_are_listed_as_text(tmp_path):
    table = pa.table(
        {"order": [9, 9, 10, 10, 11, None, None], "line": pa.array([1, 1, 2, 2, 2, 3, 3], pa.int8())}
    )
    pq.write_table(table, path := tmp_path / "lines.parquet", row_group_size=3)
    found = run_json("duplicates", path)["found"]
    assert [entry["key"] for entry in found] == [[None, "3"], ["10", "2"], ["9", "1"]]


def test_the_days_of_a_load_are_checked_together(tmp_path):
    monday, tuesday, other, load = (tmp_path / name for name in ("monday", "tuesday", "other", "load"))
    days = [(monday, range(1, 3001), 6000), (tuesday, [2999, *range(3002, 6001)], 6000), (other, [1], 7000)]
    for day, ids, high in days:
        pq.write_table(pa.table({"id": ids}), table := day.with_suffix(".parquet"))
        assert run("duplicates", table, "-c", "id", "--range", 1, high, "--save", day).status == 1
    expected = {"found": [{"key": 2999, "count": 2}], "missing": [3001], "complete": True}

    together = run("duplicates", monday, tuesday, "--range", 1, 6000, "--json")
    assert (together.status, together.json) == (1, {"columns": ["id"], **expected})
    merged = run_json("merge", monday, tuesday, "--save", load)
    assert {name: merged[name] for name in expected} == expected and run_json("show", load) == merged

    assert "high: 6000 and 7000" in refusal("duplicates", monday, other)
    assert "another --seed: 9001" in refusal("duplicates", load, "--seed", 1)
    assert "--save it" in refusal("duplicates", load, table)
    other.write_bytes(bs.DistinctSketch().to_bytes())
    assert "not those of duplicates" in refusal("duplicates", other)
