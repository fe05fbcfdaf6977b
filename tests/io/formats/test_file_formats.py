import bz2
import datetime
import gzip
import io
import json
import zipfile
from decimal import Decimal

import apache_beam as beam
import fastavro
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
import zstandard
from apache_beam.io.filesystem import CompressionTypes, FileMetadata
from apache_beam.io.localfilesystem import LocalFileSystem
from apache_beam.testing.util import assert_that, equal_to

from beam_sketches.io import InputError, ReadFiles
from beam_sketches.io._formats import records as _records
from tests.io.reading import dataset, read, refusal, rows_of

RECORDS = [{"id": index, "name": f"n{index % 7}" if index % 5 else None} for index in range(400)]
ROWS = [{**record, "id": str(record["id"])} for record in RECORDS]


def zipped(data, name="inner"):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
        archive.writestr("__MACOSX/._inner", b"\0\5junk")
    return stream.getvalue()


def parquet(table, **settings):
    pq.write_table(table, stream := io.BytesIO(), **settings)
    return stream.getvalue()


def avro(records):
    fields = [{"name": "id", "type": "long"}, {"name": "name", "type": ["null", "string"]}]
    fastavro.writer(
        stream := io.BytesIO(), {"type": "record", "name": "r", "fields": fields}, records, sync_interval=99
    )
    return stream.getvalue()


CONTENTS = {
    "csv": ("id,name\n" + "".join(f"{row['id']},{row['name'] or ''}\n" for row in ROWS)).encode(),
    "jsonl": "".join(json.dumps(record) + "\n" for record in RECORDS).encode(),
    "parquet": parquet(pa.Table.from_pylist(RECORDS), row_group_size=50),
    "avro": avro(RECORDS),
}
PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "zst": zstandard.compress, "zip": zipped}


@pytest.mark.parametrize("packer", [None, *PACKERS])
@pytest.mark.parametrize("form", CONTENTS)
def test_every_format_in_every_archive_without_a_name(write, tiny_pieces, monkeypatch, form, packer):
    monkeypatch.setattr(_records, "_AVRO_BATCH_ROWS", 30)
    data = dataset(write(PACKERS.get(packer, bytes)(CONTENTS[form]), "data"), as_text=True)
    assert rows_of(data) == ROWS
    assert sorted(rows_of(data, workers=3), key=lambda row: int(row["id"])) == ROWS
    assert len(data.pieces(3)) >= 3 or (form == "parquet" and packer)


@pytest.mark.parametrize("packer", ["gz", "bz2", "zst"])
def test_concatenated_archives(write, packer):
    assert read(write(b"".join(map(PACKERS[packer], [CONTENTS["csv"][:999], CONTENTS["csv"][999:]])))) == ROWS


@pytest.mark.parametrize("form", [*PACKERS, "parquet", "avro"])
def test_truncation_is_refused(write, form):
    whole = PACKERS[form](CONTENTS["csv"]) if form in PACKERS else CONTENTS[form]
    for size in [*range(20, len(whole), len(whole) // 23), len(whole) - 1]:
        if form == "avro" and whole[:size].endswith(whole[-16:]):
            continue  # a whole number of blocks is a valid Avro file
        message = refusal(write(whole[:size], f"data.{form}"))
        assert f"data.{form}" in message and "truncated" in message, message


def test_json_cells_keep_their_digits(write):
    lines = [
        '{"a": 12345678901234567890123, "b": "2020-01-01", "c": {"y": [1.50, null], "x": true}}',
        '{"b": "", "a": 1.0}',
        '{"a": "007", "c": 0.1234567890123456789}',
    ]
    assert read(write("\n".join(lines), "data.jsonl")) == [
        {"a": "12345678901234567890123", "b": "2020-01-01", "c": '{"x":true,"y":[1.5,null]}'},
        {"a": "1", "b": "", "c": None},
        {"a": "007", "b": None, "c": "0.1234567890123456789"},
    ]


def test_json_field_first_met_deep_in_the_file(write):
    path = write('{"a": 1}\n' * 30_000 + '{"late": 2}\n', "data.jsonl")
    assert read(path)[-1] == {"a": None, "late": "2"}
    assert read(path, columns=["LATE"])[-1] == {"late": "2"}
    assert "no column 'never'" in refusal(path, columns=["never"])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"a": 1', "not JSON"),
        ("[1]", "not a JSON object"),
        ('{"a": 1, "a": 2}', "'a' is repeated"),
        ('{"a": "\\ud800"}', "surrogate"),
        ('{"a":' + "[" * 33 + "]" * 33 + "}", "limit of 32"),
        ('{"a":' + "[" * 100_000, "limit of 32"),
    ],
    ids=range(6),
)
def test_bad_json(write, line, cause):
    path = write(f'{{"a": 1}}\n\n{line}\n', "data.jsonl")
    assert "data.jsonl, line 3" in (message := refusal(path)) and cause in message
    assert read(path, skip_bad_rows=True) == [{"a": "1"}]


def test_plain_lines(write):
    path = write('GET /a, "x\r\n\r\n b\r\nc', "data.txt")
    assert read(path) == [{"line": 'GET /a, "x'}, {"line": " b"}, {"line": "c"}]
    assert read(write("a,b\n1,2\n", "data.txt"), format="lines") == [{"line": "a,b"}, {"line": "1,2"}]
    assert read(write("id\n1\n", "data"), columns=["id"]) == [{"id": "1"}]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
def test_any_file_as_bytes(write, tiny_pieces, pack):
    data = b"PAR1\0" + bytes(range(256)) * 5
    assert bytes(row["byte"] for row in read(write(pack(data)), format="bytes")) == data


def test_parquet_keeps_its_types_unless_mixed_with_text(write):
    typed = write(CONTENTS["parquet"], "a.parquet")
    assert read(typed) == RECORDS
    assert read(typed, write(CONTENTS["csv"])) == ROWS * 2
    assert read(typed, write(parquet(pa.Table.from_pylist(ROWS)), "b.parquet")) == ROWS * 2
    assert read(typed, null_values=("1", "n1"))[1] == {"id": None, "name": None}


def test_parquet_text_that_is_not_utf8_is_refused(write):
    path = write(parquet(pa.table({"name": pa.array([b"ok", b"\xff"]).view(pa.string())})), "a.parquet")
    assert "a.parquet, row 1 or below, column 'name'" in refusal(path)


def test_nesting_limit_of_typed_files(write):
    def nested(depth):
        return {"a": nested(depth - 1)} if depth else None

    def as_avro(*records):
        schema = {"type": "record", "name": "r", "fields": [{"name": "a", "type": ["null", "r"]}]}
        fastavro.writer(stream := io.BytesIO(), schema, records)
        return write(stream.getvalue(), "a.avro")

    path = write(parquet(pa.table({"deep": [nested(33)], "fits": [nested(32)]})), "a.parquet")
    assert "a.parquet, column 'deep': values are nested deeper than the limit of 32" in refusal(path)
    assert read(path, columns=["fits"], as_text=True) == [{"fits": '{"a":' * 32 + "null" + "}" * 32}]
    assert "a.avro, column 'a': values are nested" in refusal(as_avro(nested(40)))
    assert "a.avro, row 1 or below: values are nested" in refusal(as_avro(*[nested(1)] * 1000, nested(40)))


def test_typed_cells_as_text(write):
    instant = datetime.datetime(2013, 1, 1, 10, 0, 0, 500_000, datetime.UTC)
    cells = {
        "true": pa.array([True]),
        "1000000000000000": pa.array([1e15]),
        "0": pa.array([-0.0]),
        "0.1": pa.array([0.1], pa.float32()),
        "1.5": pa.array([Decimal("1.500")]),
        "100": pa.array([Decimal("100")]),
        str(2**64 - 1): pa.array([2**64 - 1], pa.uint64()),
        "2013-01-01T10:00:00.5Z": pa.array([instant], pa.timestamp("ns", "America/New_York")),
        "2013-01-01": pa.array([instant.date()]),
        "10:00:00": pa.array([datetime.time(10)]),
        "\\xff": pa.array([b"\xff"]),
        "word": pa.array(["word"]).dictionary_encode(),
        '{"a":[1,2.5],"b":"x"}': pa.array([{"b": "x", "a": [1.0, 2.5]}]),
    }
    assert read(write(parquet(pa.table(cells))), as_text=True) == [{text: text for text in cells}]


def test_globs_and_folders(write, tmp_path, monkeypatch):
    for name in ("in/part-10.csv", "in/part-2.csv", "in/z/deep [1].csv", "in/_SUCCESS", "in/.part-2.csv.crc"):
        write(f"name\n{name}\n", name)
    write("", "in/part-3.csv")
    monkeypatch.chdir(tmp_path / "in")
    expected = [{"name": f"in/{name}.csv"} for name in ("part-2", "part-10", "z/deep [1]")]
    assert read(".") == read("**/*.csv") == read("*.csv", "z/deep [1].csv") == expected
    assert refusal("*.tsv") == "*.tsv: no file matches"
    assert refusal("gone.csv") == "gone.csv: no such file"
    assert "only xlsx is read" in refusal(write(zipped(b"", "[Content_Types].xml"), "book.xlsx"))


class BucketFileSystem(LocalFileSystem):
    """Local files behind a scheme of their own, with no folders, as in an object store."""

    @classmethod
    def scheme(cls):
        return "bucket"

    def has_dirs(self):
        return False

    def exists(self, path):
        return any(entry.path == path for entry in self._list(path))

    def metadata(self, path):
        return next(entry for entry in self._list(path) if entry.path == path)

    def _list(self, prefix):
        for entry in LocalFileSystem(None)._list(prefix.removeprefix("bucket://").rpartition("/")[0]):
            yield FileMetadata("bucket://" + entry.path, entry.size_in_bytes)

    def open(self, path, mime_type=None, compression_type=CompressionTypes.AUTO):
        return super().open(path.removeprefix("bucket://"), mime_type, compression_type)


def test_any_filesystem_beam_knows(write, tmp_path):
    write(gzip.compress(CONTENTS["csv"]), "in/a.csv.gz")
    write(CONTENTS["parquet"], "in/b")
    write("x", "in/.draft")
    assert read(f"bucket://{tmp_path}/in/*") == ROWS * 2
    write("x", "in/_SUCCESS")
    assert read(f"bucket://{tmp_path}/in") == read(f"bucket://{tmp_path}/in/[ab]*") == ROWS * 2


def test_transform_gives_tables_and_positions(write, tiny_pieces):
    paths = [write(CONTENTS["csv"]), write(CONTENTS["parquet"], "b.parquet")]
    with beam.Pipeline("FnApiRunner") as pipeline:
        rows = pipeline | "Plain" >> ReadFiles(paths) | beam.FlatMap(lambda table: table.to_pylist())
        placed = (
            pipeline
            | ReadFiles(paths, columns="id", positions=True)
            | beam.FlatMapTuple(lambda start, table: enumerate(table["id"].to_pylist(), start))
        )
        assert_that(rows, equal_to(ROWS * 2), label="rows")
        assert_that(placed, equal_to([(index, str(index % 400)) for index in range(800)]), label="placed")


def test_faults_are_found_when_the_pipeline_is_built(write):
    for bad in (
        {"format": "xml"},
        {"encoding": "klingon"},
        {"delimiter": "::"},
        {"columns": []},
        {"skip_lines": -1},
    ):
        with pytest.raises(ValueError, match=next(iter(bad))):
            ReadFiles("data.csv", **bad)
    with pytest.raises(InputError, match="no column"):
        beam.Pipeline("FnApiRunner") | ReadFiles(write("a\n1\n"), columns=["b"])
