import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.tables._columns import state
from tests.cli.running import refusal, run, run_json
from tests.cli.test_profile_command import Page

MARKUP = "<img src=x onerror=f()>"


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    (folder / "old.csv").write_text("shop,note,n\na,x,1\na,x,1\nb,x,1\nb,x,1\n")
    (folder / "new.csv").write_text(f"shop,note,n\na,x,1\na,x,1\nb,,1\n{MARKUP},,0\n")
    for day in ("old", "new"):
        flags = ["--key-bytes", 32, "--seed", 5, "--save", folder / day]
        assert run("profile", folder / f"{day}.csv", *flags).status == 0
    return folder


def test_files_and_stored_profiles_give_one_answer(days):
    expected = run_json("drift", days / "old.csv", days / "new.csv", "--seed", 5)
    shop, note = expected["columns"]["shop"], expected["columns"]["note"]
    assert (shop["distance"]["value"], shop["new_values"]["value"]) == (0.25, pytest.approx(1 / 3))
    assert {it["key"]: it["change"]["value"] for it in shop["moved"]} == {"b": -0.25, MARKUP: 0.25}
    assert (note["missing_change"], note["distance"]["value"]) == (0.5, 0)
    assert run_json("drift", days / "old", days / "new.csv") == expected
    assert run_json("drift", days / "old", days / "new") == expected


def test_a_limit_sets_the_status_and_the_page_keeps_text_as_text(days, tmp_path):
    sides = days / "old", days / "new"
    outcome = run("drift", *sides, "--fail-above", 0.25, "--html", tmp_path / "a.html")
    assert outcome.status == 1 and outcome.out.endswith("Above the limit of 0.25: note\n")
    page = Page((tmp_path / "a.html").read_text("utf-8"))
    assert MARKUP in page.text and page.tags["section"] == 3 and not {"script", "img"} & page.tags.keys()
    assert run("drift", *sides, "-c", "SHOP", "--fail-above", 0.25).status == 0


def test_what_cannot_be_compared_is_named(days, tmp_path):
    assert "saved with --seed 5, not 6" in refusal("drift", days / "old", days / "new.csv", "--seed", 6)
    assert "did you mean 'shop'" in refusal("drift", days / "old", days / "new", "-c", "shops")
    assert "needs files" in refusal("drift", days / "old", days / "new", "--weight-column", "n")
    assert "is an input" in refusal("drift", days / "old", days / "new", "--html", days / "old", "--force")


def test_moved_values_of_sketched_columns_are_named_from_the_files(tmp_path, monkeypatch):
    monkeypatch.setattr(state, "EXACT_VALUES", 5000)
    monkeypatch.setattr(state, "_WATCHED_VALUES", 0)
    users = [f"u{number}" for number in range(40_000)]
    pq.write_table(pa.table({"user": users + ["lost"] * 9000}), tmp_path / "old.parquet")
    pq.write_table(pa.table({"user": users + ["bot"] * 20_000}), tmp_path / "new.parquet")
    outcome = run(
        "drift",
        tmp_path / "old.parquet",
        tmp_path / "new.parquet",
        "--error",
        0.1,
        "--json",
        "--runtime_type_check",
    )
    user = outcome.json["columns"]["user"]
    assert [it["key"] for it in user["moved"]] == ["bot", "lost"] and not outcome.err
    assert not user["distance"]["exact"] and user["distance"]["lower"] <= 1 / 3 <= user["distance"]["upper"]
