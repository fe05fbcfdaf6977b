"""Profiles that version 0.1 stored, beside new ones."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.io import find
from beam_sketches.tables import load_stored
from tests.cli.running import run, run_json
from tests.tables.old_tables import STORED, TABLES

OLD = {name: STORED / f"profile-{name}.sketches" for name in TABLES}


@pytest.fixture(scope="module")
def new(tmp_path_factory):
    """The same tables and their profiles. The orders have gained a partition column."""
    folder = tmp_path_factory.mktemp("new")
    orders = TABLES["orders"].append_column("site", pa.array(["north"] * len(TABLES["orders"])))
    pq.write_to_dataset(orders, folder / "orders", partition_cols=["site"])
    pq.write_to_dataset(TABLES["waits"], folder / "waits")
    for name in TABLES:
        assert (
            run("profile", folder / name, "--error", 0.2, "--save", folder / f"{name}.sketches").status == 0
        )
    return folder


def test_the_parts_of_old_are_stored_as_they_were(new):
    old, today = (load_stored(*find(str(path))) for path in (OLD["orders"], new / "orders.sketches"))
    assert len(old) == 16 and old.items() <= today.items()


def test_they_open_and_merge_without_the_partition_column(new):
    shown = run_json("show", OLD["orders"])["columns"]
    assert (shown["shop"]["missing"], shown["price"]["distinct"]["value"]) == (600, 50)
    merged = run("merge", OLD["orders"], new / "orders.sketches", "--json")
    assert merged.err.count("\n") == 1 and "partition column 'site'" in merged.err
    columns = merged.json["columns"]
    assert (merged.json["rows"], list(columns)) == (12_000, list(shown))
    assert columns["price"]["f2"]["value"] == 50 * 240**2
    # The median of half of the rows would be a wrong answer.
    assert columns["price"]["median"] is None


def test_they_compare_with_files(new):
    outcome = run("drift", OLD["orders"], new / "orders", "--fail-above", 0, "--json")
    assert outcome.status == 0 and "partition column 'site'" in outcome.err
    assert [it["distance"]["upper"] for it in outcome.json["columns"].values()] == [0] * 4


def test_a_corrected_spelling_is_told_by_the_columns_name(new, tmp_path):
    assert not any(run("show", path, "--top", 0).err for path in (OLD["waits"], new / "waits.sketches"))
    for words in (
        ["merge", OLD["waits"], new / "waits.sketches", "--save", tmp_path / "sum"],
        ["show", tmp_path / "sum"],
        ["subtract", new / "waits.sketches", OLD["waits"]],
        ["drift", OLD["waits"], new / "waits"],
    ):
        warnings = run(*words).err
        assert "column 'wait' otherwise" in warnings and "gate" not in warnings
