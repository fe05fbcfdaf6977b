import gzip
import math
import re
from collections import Counter
from html.parser import HTMLParser

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from beam_sketches.tables._profiling import gathering
from tests.cli.running import refusal, run, run_json
from tests.support.flights import EXACT, flights_path

SMALL = "user,page,n\nann,/a,2\nbo,/a,1\nann,,3\n007,/b,1\n7,/a,-1\n"


@pytest.fixture
def small(tmp_path):
    (path := tmp_path / "small.csv").write_text(SMALL)
    return path


def holds(estimate, truth):
    return estimate["lower"] <= truth <= estimate["upper"]


def test_flights():
    profile = run_json("profile", flights_path())
    assert (profile["rows"], len(profile["columns"])) == (336_776, 19)
    for name, truths in EXACT.items():
        column = profile["columns"][name]
        assert all(map(holds, map(column.get, ("distinct", "f2", "f3", "max_count")), truths)), name
        assert column["top"][0]["count"] == truths[3]
    assert profile["columns"]["tailnum"]["top"][0]["key"] == "NA"


def test_small_file(small):
    profile = run_json("profile", small, "-c", "PAGE", "--column", "user")
    assert list(profile["columns"]) == ["page", "user"] and profile["rows"] == 5
    page = profile["columns"]["page"]
    assert page["distinct"] == {"value": 2, "lower": 2, "upper": 2, "confidence": 1.0, "exact": True}
    assert (page["missing"], page["f2"]["value"], page["f3"]["value"]) == (1, 10, 28)
    assert page["entropy"]["value"] == pytest.approx(0.811278)
    assert page["top"] == [{"key": "/a", "count": 3}, {"key": "/b", "count": 1}]
    assert profile["columns"]["user"]["distinct"]["value"] == 4


def test_weights_add_and_delete(small):
    columns = run_json("profile", small, "--weight-column", "n", "--top", 2)["columns"]
    assert list(columns) == ["user", "page"]
    assert columns["user"]["f2"]["value"] == 25 + 1 + 1 + 1
    assert columns["page"]["top"] == [{"key": "/a", "count": 2}, {"key": "/b", "count": 1}]


def test_weights_that_would_wrap_round_are_refused(tmp_path):
    (path := tmp_path / "w.csv").write_text("k,w\n" + f"a,{2**62}\n" * 4)
    assert "too large" in refusal("profile", path, "--weight-column", "w")


def test_many_values_are_estimated_within_bounds(tmp_path):
    rng = np.random.default_rng(0)
    values = np.concatenate([np.arange(150_000), rng.zipf(1.3, 150_000) % 10**6])
    pq.write_table(pa.table({"k": values}), tmp_path / "a.parquet")
    column = run_json("profile", tmp_path / "a.parquet", "--confidence", 0.999)["columns"]["k"]
    counts = Counter(values.tolist())
    truths = {name: sum(n**k for n in counts.values()) for name, k in (("distinct", 0), ("f2", 2), ("f3", 3))}
    truths["entropy"] = sum(n / len(values) * math.log2(len(values) / n) for n in counts.values())
    for name, truth in truths.items():
        assert not column[name]["exact"] and holds(column[name], truth), name
        assert column[name]["upper"] - column[name]["lower"] < 0.12 * truth
    assert column["top"] == [{"key": str(key), "count": count} for key, count in counts.most_common(5)]


def test_a_column_without_frequent_values_says_so(tmp_path):
    pq.write_table(pa.table({"k": np.arange(200_000)}), tmp_path / "a.parquet")
    assert run("profile", tmp_path / "a.parquet", "--error", 0.1).out.endswith("(none stands out)\n")


def test_parquet_gzip_and_several_passes_store_the_same_bytes(small, tmp_path, monkeypatch):
    table = pyarrow.csv.read_csv(small, convert_options=pyarrow.csv.ConvertOptions(strings_can_be_null=True))
    pq.write_table(table.set_column(1, "page", table["page"].dictionary_encode()), tmp_path / "a.parquet")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(SMALL.encode()))
    expected = run_json("profile", small, "--save", tmp_path / "expected")
    monkeypatch.setattr(gathering, "EXACT_VALUES", 0)
    monkeypatch.setattr(gathering, "_COLUMNS_A_PASS", 1)
    for name in ("a.parquet", "a.csv.gz"):
        assert run_json("profile", tmp_path / name, "--save", tmp_path / "other", "--force") == expected
        assert (tmp_path / "other").read_bytes() == (tmp_path / "expected").read_bytes()


def test_two_processes_store_the_same_bytes_as_one(tmp_path):
    for workers in (1, 2):
        words = ["-c", "tailnum", "--top", 0, "--workers", workers, "--save", tmp_path / str(workers)]
        assert run_json("profile", flights_path(), *words)["rows"] == 336_776
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


def test_nested_and_all_missing_columns(tmp_path):
    table = pa.table({"tags": [["a"], ["a"], None], "none": pa.nulls(3), "x": [0.0, -0.0, math.nan]})
    pq.write_table(table, tmp_path / "a.parquet")
    columns = run_json("profile", tmp_path / "a.parquet")["columns"]
    assert [(it["missing"], it["distinct"]["value"]) for it in columns.values()] == [(1, 1), (3, 0), (0, 2)]
    assert columns["x"]["top"][0] == {"key": "0", "count": 2}


def test_numbers_and_times_show_their_spread_in_any_format(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        f"n,day,word\n{2**53 - 1},2024-03-01,a\n-2.5,2023-01-09,b\n7,,1\n"
    )
    lines = run("profile", path, "--save", tmp_path / "saved").out.split("\n\n")[2].split("\n")[2:]
    assert [line.split()[:4] for line in lines] == [
        ["n", "-2.5", "7", f"{2**53 - 1:,}"],
        ["day", "2023-01-09", "2023-01-09", "2024-03-01"],
    ]
    stored = run_json("show", tmp_path / "saved")["columns"]
    assert holds(stored["n"]["median"], 7) and stored["day"]["greatest"]["value"] == "2024-03-01"
    assert (sum(bar["count"] for bar in stored["n"]["histogram"]), stored["word"]["least"]) == (3, None)


def test_cells_that_are_no_numbers_are_not_left_out_in_silence(tmp_path):
    (path := tmp_path / "a.csv").write_text('n\n1\n2\n"1,234"\n')
    remark = "without 1 cell that cannot be read as a number"
    assert f"n: {remark}\n" in run("profile", path, "--html", tmp_path / "a.html").out
    assert remark in (tmp_path / "a.html").read_text("utf-8")


def test_header_only(tmp_path):
    (path := tmp_path / "a.csv").write_text("a,b\n")
    profile = run_json("profile", path, "--html", tmp_path / "a.html")
    assert profile["rows"] == profile["columns"]["b"]["distinct"]["value"] == 0


def test_500_columns(tmp_path):
    table = pa.table({f"c{index}": np.arange(60) % (index + 1) for index in range(500)})
    pyarrow.csv.write_csv(table, tmp_path / "wide.csv")
    columns = run_json("profile", tmp_path / "wide.csv")["columns"]
    assert [it["distinct"]["value"] for it in columns.values()] == [min(60, n) for n in range(1, 501)]


def test_bad_rows_are_refused_or_counted_once(tmp_path):
    (path := tmp_path / "a.csv").write_text("a,b\n1,2\n3\n4,5\n")
    assert re.fullmatch(
        r"beam-sketches: error: \S+a.csv, line 3: .* --skip-bad-rows\n", refusal("profile", path)
    )
    outcome = run("profile", path, "--skip-bad-rows", "--json")
    assert (outcome.json["rows"], outcome.json["skipped_rows"]) == (2, 1)
    assert outcome.err == "beam-sketches: warning: skipped 1 bad row\n"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = Counter(), set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def test_users_text_stays_text(tmp_path):
    markup, codes = "<img src=x onerror=f()>", "\x1b[2J\x9b\u202e\x07"
    (path := tmp_path / "a.csv").write_text(f'</title><script>{codes},b\n{markup},"{codes}\r\nx"\n', "utf-8")
    for flags in ([], ["--json"]):
        outcome = run("profile", path, "--html", tmp_path / "a.html", "--force", *flags)
        assert markup in outcome.out and outcome.out.replace("\n", "").isprintable()
    page = Page((tmp_path / "a.html").read_text("utf-8"))
    assert markup in page.text and "</title><script>\\x1b" in page.text
    assert not {"script", "img", "link"} & page.tags.keys() and not {"src", "onerror"} & page.attributes
    assert page.tags["polyline"] == page.tags["section"] == 2


@pytest.mark.parametrize(
    ("amount", "flags", "warns"),
    [("2.500", [], True), ("2.5", [], False), ("2.500", ["--decimal", "."], False)],
)
def test_a_point_that_may_mark_thousands_is_pointed_out(tmp_path, amount, flags, warns):
    (path := tmp_path / "sales.csv").write_text(f"id;amount\n1;7\n2;{amount}\n")
    assert ("'amount'" in run("profile", path, *flags).err) is warns
