"""Folders, globs and partitions mean the same on every filesystem."""

import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.io.reading import dataset, read, refusal

DATA = ["part-2.csv", "part-10.csv", "z/deep [1].csv", "z/y/deeper.csv"]
MARKERS = ["_SUCCESS", ".part-2.csv.crc", "_temporary/0/part.csv", "z/_committed.csv", "z_$folder$"]


def test_globs_and_folders(write, stored):
    for name in DATA + MARKERS:
        write(f"name\n{name}\n", f"in/{name}")
    write("", "in/part-3.csv")
    write("name\nneighbour\n", "inner/part.csv")
    root = stored()

    def names(pattern):
        return [row["name"] for row in read(f"{root}/{pattern}", format="csv")]

    for pattern in ("in", "in/", "in/*", "in/**", "in/**/*.csv", "i?", "in/[pz]*"):
        assert names(pattern) == DATA, pattern
    assert names("in/*.csv") == DATA[:2]
    assert names("in/*/*.csv") == names("in/z/deep [1].csv") == DATA[2:3]
    assert names("*/z/**/d*r.csv") == DATA[3:]
    assert names("in/_S*") == names("in/_SUCCESS") == ["_SUCCESS"]
    assert names("in/_temporary") == names("in/**/_t*/*/*") == [MARKERS[2]]
    assert refusal(f"{root}/in/*.tsv").endswith("*.tsv: no file matches")
    assert refusal(f"{root}/gone/*").endswith("no file matches")
    assert refusal(f"{root}/in/gone.csv").endswith("gone.csv: no such file")
    assert refusal(f"{root}/in/part-3.csv").endswith("the file is empty")


def test_relative_paths(write, tmp_path, monkeypatch):
    write("n\n1\n", "in/a.csv")
    write("", "empty/_SUCCESS")
    monkeypatch.chdir(tmp_path / "in")
    assert read(".") == read("*") == read("../in") == read("../*/a.csv") == [{"n": "1"}]
    assert refusal("../empty") == "../empty: the folder holds no data files"


def test_beams_own_way_to_cross_folders_still_works(objects):
    objects["objects://root/a.csv"], objects["objects://root/x/b.csv"] = b"n\n1\n", b"n\n2\n"
    assert read("objects://root/**.csv") == read("objects://root") == [{"n": "1"}, {"n": "2"}]


def test_partition_folders(tmp_path, stored):
    days = ["a/b c%20=é+", None, "", "007"]
    table = pa.table({"user": [1, 2, 3, 4], "day": days, "_hour": ["1", "1", "2", "2"]})
    pq.write_to_dataset(table, tmp_path / "run=1/t", partition_cols=["day", "_hour"])
    root = f"{stored()}/run=1/t"

    def rows(*paths, **settings):
        return sorted(read(*paths, **settings), key=str)

    assert rows(root, partitions=True) == rows(f"{root}/*/*/*", partitions=True) == table.to_pylist()
    assert rows(root, partitions=True, as_stored=True) == table.to_pylist()
    assert rows(root) == table.select(["user"]).to_pylist()
    assert rows(root, columns=["user", "DAY"]) == table.select(["user", "day"]).to_pylist()
    assert rows(root, columns=["_hour"]) == table.select(["_hour"]).to_pylist()
    assert dataset(root, partitions=True).folder_columns == ["day", "_hour"]
    assert rows(f"{root}/day=007", partitions=True) == [{"user": 4, "_hour": "2"}]
    assert rows(f"{root}/day=007", columns=["day", "run"]) == [{"day": "007", "run": "1"}]


def test_partitions_of_files_that_are_named_one_by_one(write):
    paths = [write("n\n1\n", "t/x=1/day=mon/a.csv"), write('{"n": 2}', "t/x=1/Day=tue/a.jsonl")]
    assert read(*paths, partitions=True) == [{"n": "1", "day": "mon"}, {"n": "2", "day": "tue"}]
    assert read(*paths[::-1], partitions=True) == [{"n": "2", "Day": "tue"}, {"n": "1", "Day": "mon"}]
    assert read(paths[0], partitions=True) == [{"n": "1"}]


def test_a_column_of_the_file_comes_before_its_folder(write, tmp_path):
    write("n,day\n1,Monday\n", "day=mon/a.csv")
    write("n\n2\n", "day=tue/a.csv")
    write("n\n3\n", "stray.csv")
    assert [row["day"] for row in read(tmp_path, partitions=True)] == ["Monday", "tue", None]
    write("n\n4\n", "day=wed/day=thu/a.csv")
    assert "two of its folders give the column 'day'" in refusal(tmp_path, partitions=True)


def test_partitions_within_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t/day=mon/a.csv", "n\n1\n")
    assert read(tmp_path / "t.zip", partitions=True) == [{"n": "1", "day": "mon"}]


@pytest.mark.parametrize("name", ["day=mon/a.csv", "a.csv"])
def test_a_bad_weight_is_placed_with_or_without_partitions(write, tmp_path, name):
    write("n\n1\nx\n", name)
    assert "a.csv, line 3" in refusal(tmp_path, partitions=True, integer_columns=["n"])
