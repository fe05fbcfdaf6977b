import numpy as np
import pytest

from beam_sketches import sketches
from beam_sketches.io._storage.sketch_files import write_keyed
from tests.cli.running import refusal, run, run_json
from tests.support.catalogue import CATALOGUE


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """Three days, with enough users that the sketches have left their exact tables."""
    folder = tmp_path_factory.mktemp("month")
    for day, header in enumerate(["user,page", "User,Page ", "user,page"]):
        users = np.random.default_rng(day).integers(0, 100_000, 30_000)
        (folder / f"{day}.csv").write_text(header + "\n" + "".join(f"u{n},{n % 7 or ''}\n" for n in users))
    for name, days in {"day0": "0", "day1": "1", "day2": "2", "month": "?", "rest": "[02]"}.items():
        assert run("profile", folder / f"{days}.csv", "--top", 0, "--save", folder / name).status == 0
    return folder


def test_days_merge_to_exactly_the_month(month, tmp_path):
    merged = run_json("merge", month / "day?", "--save", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == (month / "month").read_bytes()
    assert merged == run_json("show", month / "month", "--html", tmp_path / "page.html")
    assert merged["rows"] == 90_000 and not merged["columns"]["user"]["distinct"]["exact"]
    assert "<polyline" in (tmp_path / "page.html").read_text("utf-8")


def test_month_less_a_day_is_exactly_the_rest(month, tmp_path):
    assert run("subtract", month / "month", month / "day1", "--save", tmp_path / "out").status == 0
    assert (tmp_path / "out").read_bytes() == (month / "rest").read_bytes()
    nothing = run_json("subtract", month / "month", month / "day?")
    assert nothing["rows"] == nothing["columns"]["user"]["distinct"]["upper"] == 0


def test_mismatches_are_named(month, tmp_path):
    (path := tmp_path / "a.csv").write_text("user,page\na,b\n")
    for flags, cause in (
        (["--seed", 1], "seed"),
        (["--error", 0.1], "error"),
        (["-c", "user"], "column 'page'"),
    ):
        run("profile", path, "--top", 0, "--save", tmp_path / "other", "--force", *flags)
        assert cause in refusal("merge", month / "day0", tmp_path / "other", "--save", tmp_path / "out")
    assert "not a sketch" in refusal("show", path)
    assert not (tmp_path / "out").exists()


def test_nothing_is_overwritten_without_force(month, tmp_path):
    (out := tmp_path / "out").write_text("a\nprecious\n")
    for words in (["merge", month / "day0", "--save"], ["profile", month / "0.csv", "--html"]):
        assert "already exists; --force" in refusal(*words, out)
    assert "is an input" in refusal("profile", out, "--save", out, "--force")
    assert out.read_text() == "a\nprecious\n"
    assert run("merge", month / "day0", "--save", out, "--force").status == 0
    assert out.read_bytes() == (month / "day0").read_bytes()


def test_key_bytes_let_a_stored_profile_name_its_values(tmp_path):
    (path := tmp_path / "a.csv").write_text("city\nOslo\nOslo\nRome\nBern\nGraz\nLima\nKiev\nBonn\n")
    assert run_json("profile", path, "--key-bytes", 8, "--save", tmp_path / "a") == run_json(
        "show", tmp_path / "a"
    )
    assert "key_bytes is 3" in refusal("profile", path, "--key-bytes", 3)


def stored(path, sketch, keys=(1, 1, 2)):
    sketch.update(list(keys))
    path.write_bytes(sketch.to_bytes())
    return path


def test_single_sketches(tmp_path):
    a = stored(tmp_path / "a", sketches.RecoverySketch(5, key_bytes=4), ["x", "x", 2])
    b = stored(tmp_path / "b", sketches.RecoverySketch(5, key_bytes=4), [2])
    assert run_json("subtract", a, b)["found"] == [{"key": "x", "count": 2}]
    assert run_json("show", stored(tmp_path / "c", sketches.CountSketch()))["f2"]["value"] == 5
    distinct = stored(tmp_path / "d", sketches.DistinctSketch())
    assert run_json("merge", distinct, distinct)["estimate"]["value"] == 2
    assert "only adds" in refusal("subtract", distinct, distinct)
    assert "differ in kind" in refusal("merge", a, distinct)


@pytest.mark.parametrize("size", [3, 6000])
@pytest.mark.parametrize("entry", CATALOGUE, ids=lambda entry: entry.name)
def test_every_kind_is_shown(tmp_path, entry, size):
    path = stored(tmp_path / "a", entry.make(), range(size))
    shown = run_json("show", path)
    assert shown.keys() > {"kind", "parameters"}
    assert run("show", path).out.startswith(shown["kind"])


def test_keyed_sketches_are_added_by_key(tmp_path):
    one = stored(tmp_path / "one", sketches.CountSketch(), [1]).read_bytes()
    for name, keys in {"a": ["x", ("y", 1), {"z": 1}], "b": ["x", "x", {"z": 1}]}.items():
        with open(tmp_path / name, "wb") as stream:
            write_keyed(stream, [(key, one) for key in keys])
    listed = run_json("merge", tmp_path / "a", tmp_path / "b")["sketches"]
    assert [(it["key"], it["f2"]["value"]) for it in listed] == [(["y", 1], 1), ("x", 9), ({"z": 1}, 4)]
    assert "single sketch" in refusal("merge", tmp_path / "a", tmp_path / "one")
