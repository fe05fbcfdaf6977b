"""`overlap` against Python's sets."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.tables._shared_keys import matching
from tests.cli.running import refusal, run, run_json

FIELDS = ("both", "only_left", "only_right", "union", "jaccard")
# Sketches this small have long stopped being tables at 30,000 keys.
COARSE = ("--error", 0.1)


def csv_of(path, header, rows):
    path.write_text("".join(f"{row}\n" for row in [header, *rows]))
    return path


def truths(left, right):
    left, right = set(left), set(right)
    both, union = len(left & right), len(left | right)
    return [both, len(left - right), len(right - left), union, both / union]


def assert_exact(found, left, right):
    assert [(found[field]["value"], found[field]["exact"]) for field in FIELDS] == [
        (truth, True) for truth in truths(left, right)
    ]


def listed(keys):
    return [(pair["key"], pair["count"]) for pair in keys]


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """Customers order many times or never, and three who order are unknown."""
    folder = tmp_path_factory.mktemp("shop")
    buyers = [*np.random.default_rng(0).integers(0, 25_000, 60_000).tolist(), -1, -1, 77_777, 88_888]
    pq.write_table(pa.table({"buyer": [*buyers, None]}), folder / "orders.parquet", row_group_size=20_000)
    return folder / "orders.parquet", csv_of(folder / "customers.csv", "id", range(30_000)), buyers


def test_a_few_missing_foreign_keys_are_counted_exactly_and_named(shop, monkeypatch):
    orders, customers, buyers = shop
    monkeypatch.setattr(matching, "_KEYS_A_SHARD", 5000)
    found = run_json("overlap", orders, customers, "-c", "buyer", "--right-column", "id", *COARSE)
    assert_exact(found, buyers, range(30_000))
    assert listed(found["only_left_keys"]) == [("-1", 2), ("77777", 1), ("88888", 1)]
    assert found["only_right_keys"] is None


def test_one_pass_gives_the_estimate_that_stored_profiles_give(shop, tmp_path):
    orders, customers, buyers = shop
    sure = (*COARSE, "--confidence", 0.9999)
    found = run_json("overlap", orders, customers, "--capacity", 0, *sure)
    for field, truth in zip(FIELDS, truths(buyers, range(30_000)), strict=True):
        assert found[field]["lower"] <= truth <= found[field]["upper"] and not found[field]["exact"]
    for table in (orders, customers):
        run_json("profile", table, "--save", tmp_path / table.stem, "--top", 0, "--error", 0.2)
    of_files = run_json("overlap", orders, customers, "--capacity", 0, "--error", 0.2)
    assert run_json("overlap", tmp_path / "orders", tmp_path / "customers") == of_files
    assert run_json("overlap", orders, tmp_path / "customers") == of_files
    assert "--seed 9001, not 1" in refusal("overlap", orders, tmp_path / "customers", "--seed", 1)


@pytest.mark.slow
def test_a_small_profile_is_matched_exactly_and_names_keys_if_it_can(shop, tmp_path):
    orders, _, buyers = shop
    wanted = [*map(str, sorted(set(buyers))[:900]), "nobody"]
    table = csv_of(tmp_path / "wanted.csv", "buyer", wanted)
    for flags, keys in [((), None), (("--key-bytes", 8, "--force"), [{"key": "nobody", "count": 1}])]:
        run_json("profile", table, "--save", tmp_path / "wanted", *COARSE, *flags)
        found = run_json("overlap", tmp_path / "wanted", orders)
        assert_exact(found, wanted, map(str, buyers))
        assert found["only_left_keys"] == keys


def test_keys_of_several_columns_with_weights_and_missing_cells(tmp_path):
    rows = ["a,1,2", "a,2,1", "a,2,-1", "b,\x1b[2J,3", "c,,1", "d,4,1"]
    left = csv_of(tmp_path / "left.csv", "shop,user,n", rows)
    right = csv_of(tmp_path / "right.csv", "who,n,where", ["1,1,a", "2,5,a", "4,1,d", ",1,c"])
    flags = [
        "-c",
        "shop",
        "-c",
        "user",
        "--right-column",
        "where",
        "--right-column",
        "who",
        "--weight-column",
        "n",
    ]
    assert run("overlap", left, right, *flags) == (
        0,
        "The right lacks 1 left key. The left lacks 1 right key. Every figure is exact.\n\n"
        "keys           number\n"
        "-------------  ------\n"
        "in both             2\n"
        "only left           1\n"
        "only right          1\n"
        "in either           4\n"
        "Jaccard index     0.5\n\n"
        "Only left:\n"
        "shop  user     count\n"
        "----  -------  -----\n"
        "b     \\x1b[2J      3\n\n"
        "Only right:\n"
        "where  who  count\n"
        "-----  ---  -----\n"
        "a      2        5\n",
        "",
    )


@pytest.mark.slow
def test_deletes_cancel_across_batches_of_the_exact_pass(tmp_path):
    keys, signs = [*range(9000), *range(10, 5000)], [1] * 9000 + [-1] * 4990
    pq.write_table(pa.table({"k": keys, "n": signs}), tmp_path / "left.parquet", row_group_size=4000)
    right = csv_of(tmp_path / "right.csv", "k,n", (f"{key},1" for key in range(8, 9000)))
    found = run_json(
        "overlap", tmp_path / "left.parquet", right, "-c", "k", "--weight-column", "n", "--error", 0.2
    )
    assert_exact(found, Counter(range(9000)) - Counter(range(10, 5000)), range(8, 9000))
    assert listed(found["only_left_keys"]) == [(str(key), 1) for key in range(8)]


def test_a_table_without_rows_lacks_every_key(tmp_path):
    empty, full = csv_of(tmp_path / "a.csv", "k", []), csv_of(tmp_path / "b.csv", "k", "xy")
    assert run("overlap", empty, full).out.startswith("The left has no keys. The left lacks 2 right keys.")


def test_a_key_that_is_not_clear_is_refused(tmp_path):
    table, saved = csv_of(tmp_path / "t.csv", "a,b", ["1,2"]), tmp_path / "saved"
    run_json("profile", table, "--save", saved)
    for words, reason in [
        ((table, table), "has 2 columns, so name the key"),
        ((table, table, "-c", "c"), "'c'"),
        ((table, table, "-c", "a", "-c", "a"), "named twice"),
        ((table, table, "-c", "a", "-c", "b", "--right-column", "a"), "once for each --column"),
        ((table, saved, "-c", "a", "-c", "b"), "knows each column alone"),
        ((saved, saved, "-c", "a", "--weight-column", "b"), "--weight-column needs files"),
    ]:
        assert reason in refusal("overlap", *words)
