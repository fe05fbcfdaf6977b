"""A lake's table is its current version, or is refused. Its raw files are never taken for it."""

import datetime
import json
import shutil
import struct
import sys
import zlib

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.io import InputError, ReadDataset
from tests.io.reading import dataset, read, refusal, rows_of

TABLE = pa.table({"n": [1, 2, 3], "shop": ["a/b c%20", None, "x"], "day": [datetime.date(2024, 1, 2)] * 3})
ROWS = TABLE.to_pylist()


def rows(*paths, **settings):
    return sorted(read(*paths, **settings), key=str)


@pytest.fixture
def deltalake():
    return pytest.importorskip("deltalake")


@pytest.fixture
def iceberg(tmp_path, tmp_path_factory):
    """A table in the folder `lake/t`."""
    sql = pytest.importorskip("pyiceberg.catalog.sql")
    catalog = sql.SqlCatalog("c", uri=f"sqlite:///{tmp_path_factory.mktemp('catalog')}/db")
    catalog.create_namespace("db")
    table = catalog.create_table("db.t", TABLE.schema, (tmp_path / "lake/t").as_uri())
    table.append(TABLE)
    yield table
    catalog.close()


def test_delta_is_its_current_version(deltalake, tmp_path, stored):
    for _ in range(2):
        deltalake.write_deltalake(tmp_path / "lake/t", TABLE, mode="overwrite", partition_by=["shop", "day"])
    deltalake.DeltaTable(tmp_path / "lake/t").create_checkpoint()
    later = TABLE.slice(2).append_column("new", [[0.5]])
    deltalake.write_deltalake(tmp_path / "lake/t", later, mode="append", schema_mode="merge")
    root, expected = stored(), sorted([{**row, "new": None} for row in ROWS] + later.to_pylist(), key=str)
    for pattern in ("lake/t", "lake/t/", "lake", "lake/*", "lake/t/**"):
        assert rows(f"{root}/{pattern}", partitions=True) == expected
    assert rows(f"{root}/lake/t", columns=["new"]) == [{"new": 0.5}] + [{"new": None}] * 3
    for pattern in ("lake/t/*", "lake/t/**/*.parquet", "**/*.parquet", "lake/t/shop=x", "lake/*/shop=x/*/p*"):
        assert "a raw file of the Delta table" in refusal(f"{root}/{pattern}")


def test_raw_files_that_are_named(deltalake, tmp_path):
    for _ in range(2):
        deltalake.write_deltalake(tmp_path, TABLE, mode="overwrite")
    files = list(tmp_path.glob("*.parquet"))
    assert "a raw file of the Delta table" in refusal(*files)
    assert read(files[0]) == ROWS and "a raw file" in dataset(files[0]).notes[0]
    deltalake.DeltaTable(tmp_path).delete()
    assert dataset(tmp_path).names == TABLE.column_names and read(tmp_path) == []


def hand_made_delta(folder, data, fields, features=(), settings=None, **added):
    """What the library cannot write itself."""
    (folder / "_delta_log").mkdir()
    pq.write_table(
        data, path := folder / "part.parquet", use_deprecated_int96_timestamps=True, row_group_size=1
    )
    fields = [{"nullable": True, "metadata": {}, **field} for field in fields]
    about = {"id": "t", "format": {"provider": "parquet", "options": {}}, "partitionColumns": []}
    about |= {
        "schemaString": json.dumps({"type": "struct", "fields": fields}),
        "configuration": settings or {},
    }
    protocol = {
        "minReaderVersion": 3,
        "minWriterVersion": 7,
        "readerFeatures": features,
        "writerFeatures": features,
    }
    added |= {"path": path.name, "size": path.stat().st_size, "partitionValues": {}, "modificationTime": 0}
    added |= {"dataChange": True, "stats": json.dumps({"numRecords": len(data)})}
    actions = [{"protocol": protocol}, {"metaData": about}, {"add": added}]
    (folder / f"_delta_log/{0:020}.json").write_text("\n".join(map(json.dumps, actions)))
    return folder


def test_delta_as_spark_writes_times(deltalake, tmp_path, tiny_pieces):
    times = [datetime.datetime(year, 1, 1, tzinfo=datetime.UTC) for year in (2024, 9999, 1)]
    hand_made_delta(tmp_path, pa.table({"T": times}), [{"name": "t", "type": "timestamp"}])
    assert len(dataset(tmp_path).pieces(3)) >= 3
    assert [row["t"] for row in rows_of(dataset(tmp_path), workers=3)] == times


def test_delta_with_a_deletion_vector(deltalake, tmp_path):
    # A Roaring bitmap of the one row 1, in the portable form for 64 bits.
    bitmap = struct.pack("<IQIIIHHIH", 1681511377, 1, 0, 12346, 1, 0, 0, 16, 1)
    stored = b"\1" + struct.pack(">I", len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))
    (tmp_path / "deleted.bin").write_bytes(stored)
    vector = {"storageType": "p", "pathOrInlineDv": (tmp_path / "deleted.bin").as_uri(), "offset": 1}
    vector |= {"sizeInBytes": len(bitmap), "cardinality": 1}
    fields = [{"name": "n", "type": "long"}, {"name": "shop", "type": "string"}]
    hand_made_delta(tmp_path, TABLE.select(["n", "shop"]), fields, ["deletionVectors"], deletionVector=vector)
    assert rows(tmp_path) == TABLE.select(["n", "shop"]).take([0, 2]).to_pylist()
    with pytest.raises(InputError, match="no order"):
        ReadDataset(dataset(tmp_path), positions=True)


def test_delta_with_renamed_columns(deltalake, tmp_path):
    def field(name, number, stored):
        mapping = {"delta.columnMapping.id": number, "delta.columnMapping.physicalName": stored}
        return {"name": name, "type": "long", "metadata": mapping}

    settings = {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": "2"}
    fields = [field("b", 1, "a"), field("New name", 2, "b")]
    hand_made_delta(tmp_path, pa.table({"a": [1], "b": [2]}), fields, ["columnMapping"], settings)
    assert read(tmp_path) == [{"b": 1, "New name": 2}]


def test_delta_with_an_unknown_feature_is_refused(deltalake, tmp_path):
    hand_made_delta(tmp_path, TABLE.select(["n"]), [{"name": "n", "type": "long"}], ["timeMachines"])
    assert "Delta table cannot be read" in refusal(tmp_path)


def test_iceberg_is_its_current_version(iceberg, tmp_path, stored):
    first = iceberg.metadata_location.rpartition("/")[2]
    iceberg.overwrite(TABLE.slice(1))
    root = stored()
    assert rows(f"{root}/lake/t") == rows(f"{root}/lake") == rows(f"{root}/*/t") == ROWS[1:]
    assert rows(f"{root}/lake/t/metadata/{first}") == ROWS
    for pattern in ("lake/t/data", "lake/t/*", "lake/*/data/*.parquet", "**/*.parquet"):
        assert "a raw file of the Iceberg table" in refusal(f"{root}/{pattern}")


def test_iceberg_tells_columns_by_number(iceberg, tmp_path):
    with iceberg.update_schema() as change:
        change.delete_column("day")
        change.rename_column("shop", "store")
    with iceberg.update_schema() as change:
        change.add_column("shop", iceberg.schema().find_field("store").field_type)
    iceberg.append(pa.table({"n": [4], "store": ["y"], "shop": ["z"]}))
    old = [{"n": row["n"], "store": row["shop"], "shop": None} for row in ROWS]
    assert rows(tmp_path) == [*old, {"n": 4, "store": "y", "shop": "z"}]
    assert rows(tmp_path, columns=["shop"]) == [{"shop": "z"}] + [{"shop": None}] * 3


@pytest.mark.parametrize("kind", ["POSITION_DELETES", "EQUALITY_DELETES"])
def test_iceberg_with_a_delete_file(iceberg, tmp_path, kind):
    from pyiceberg import manifest

    class DeletesWriter(manifest.ManifestWriterV2):
        def content(self):
            return manifest.ManifestContent.DELETES

    (task,), snapshot = iceberg.scan().plan_files(), iceberg.current_snapshot()
    pq.write_table(
        pa.table({"file_path": [task.file.file_path], "pos": [1]}), path := tmp_path / "lake/t/data/d.parquet"
    )
    deletes = manifest.DataFile.from_args(
        content=manifest.DataFileContent[kind],
        file_path=path.as_uri(),
        file_format="PARQUET",
        partition=task.file.partition,
        record_count=1,
        file_size_in_bytes=path.stat().st_size,
    )
    output = iceberg.io.new_output(f"{iceberg.location()}/metadata/deletes.avro")
    with DeletesWriter(iceberg.spec(), iceberg.schema(), output, snapshot.snapshot_id, "null") as writer:
        writer.add(
            manifest.ManifestEntry.from_args(status=1, snapshot_id=snapshot.snapshot_id, data_file=deletes)
        )
    manifests = [*snapshot.manifests(iceberg.io), writer.to_manifest_file()]
    iceberg.io.delete(snapshot.manifest_list)
    output = iceberg.io.new_output(snapshot.manifest_list)
    with manifest.write_manifest_list(
        2, output, snapshot.snapshot_id, None, snapshot.sequence_number, "null"
    ) as writer:
        writer.add_manifests(manifests)
    if kind == "POSITION_DELETES":
        assert rows(tmp_path) == [ROWS[0], ROWS[2]]
    else:
        assert "equality deletes" in refusal(tmp_path)


def test_a_copy_of_an_iceberg_table_is_read_from_where_it_is(iceberg, tmp_path):
    shutil.copytree(tmp_path / "lake/t", tmp_path / "copy")
    shutil.rmtree(tmp_path / "lake")
    assert rows(tmp_path / "copy") == ROWS
    (newest,) = tmp_path.glob("copy/metadata/00001-*.json")
    shutil.copy(newest, newest.with_name(f"00001-{'0' * 36}.metadata.json"))
    assert "which version of this Iceberg table is current cannot be told" in refusal(tmp_path / "copy")


@pytest.mark.parametrize(
    ("mark", "cause"),
    [
        ("_delta_log/00000000000000000000.json", "a Delta table needs the package deltalake"),
        ("metadata/v1.metadata.json", "an Iceberg table needs the package pyiceberg"),
        ("metadata/00003-x.gz.metadata.json", "an Iceberg table needs the package pyiceberg"),
        (".hoodie/hoodie.properties", "Hudi tables are not read"),
    ],
)
def test_a_lake_that_cannot_be_read_is_refused_by_name(write, tmp_path, stored, monkeypatch, mark, cause):
    for module in [
        "deltalake",
        "pyiceberg",
        *(name for name in sys.modules if name.startswith("pyiceberg.")),
    ]:
        monkeypatch.setitem(sys.modules, module, None)
    write("{}", f"lake/t/{mark}")
    pq.write_table(TABLE, tmp_path / "lake/t/part.parquet")
    root = stored()
    assert cause in refusal(f"{root}/lake/t") and cause in refusal(root)
    assert "a raw file of the" in refusal(f"{root}/lake/t/p*.parquet")
