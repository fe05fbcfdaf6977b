from collections import Counter

from beam_sketches.sketches import LpSampler, _lp_sampler
from tests.cli.running import refusal, run, run_json
from tests.support.flights import flights_path, flights_table


def pairs(report):
    return [(drawn["key"], drawn["count"]) for drawn in report["sample"]]


def test_a_sample_of_the_flights_is_the_samplers_with_exact_counts():
    planes = flights_table()["tailnum"]
    sampler = LpSampler(2, 8, key_bytes=8, seed=5)
    sampler.update(planes)
    exact = Counter(planes.to_pylist())
    report = run_json("sample", flights_path(), "--column", "tailnum", "--p", 2, "--size", 8, "--seed", 5)
    assert pairs(report) == [(key, exact[key]) for key, _ in sampler.sample()]


def test_deleted_rows_are_never_drawn(tmp_path):
    path = tmp_path / "changes.csv"
    rows = [f"c{i},{delta},north" for delta in (1, -1) for i in range(3000)]
    path.write_text("\n".join(["cart,delta,shop", *rows, "c7,2,"]))
    outcome = run("sample", path, "--weight-column", "delta", "--p", 0)
    assert [line.split() for line in outcome.out.splitlines()[::2]] == [
        ["cart", "shop", "count"],
        ["c7", "(missing)", "2"],
    ]
    assert "all the values" in outcome.err


def test_stored_samplers_subtract_and_name_their_keys(tmp_path):
    for name, count in [("today", 1001), ("yesterday", 1000)]:
        (tmp_path / f"{name}.csv").write_text("user\n" + "".join(f"u{i}\n" for i in range(count)))
        flags = ["--replace", "--size", 2, "--key-bytes", 8, "--save", tmp_path / name]
        assert run("sample", tmp_path / f"{name}.csv", *flags).status == 0
    assert pairs(run_json("subtract", tmp_path / "today", tmp_path / "yesterday")) == [("u1000", 1)] * 2


def test_no_rows_and_a_failed_draw_are_told_apart(tmp_path, monkeypatch):
    path = tmp_path / "users.csv"
    path.write_text("user,page\n")
    assert run_json("sample", path)["sample"] == []
    path.write_text("user,page\na,b\n")
    monkeypatch.setattr(_lp_sampler, "_horizon", lambda *_: 0)
    assert "another --seed" in refusal("sample", path, "--size", 1)
    assert "from 0 to 2" in refusal("sample", path, "--p", 3)
