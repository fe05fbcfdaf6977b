import bz2
import datetime
import gzip
import io
import json
import lzma
import zipfile
from decimal import Decimal

import apache_beam as beam
import fastavro
import pyarrow as pa
import pyarrow.csv
import pyarrow.orc
import pyarrow.parquet as pq
import pytest
import zstandard
from apache_beam.testing.util import assert_that, equal_to

from beam_sketches.io import InputError, ReadFiles
from tests.io.reading import dataset, read, refusal, rows_of

RECORDS = [{"id": index, "name": f"n{index % 7}" if index % 5 else None} for index in range(400)]
ROWS = [{**record, "id": str(record["id"])} for record in RECORDS]


def zipped(data, name="inner"):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
        archive.writestr("__MACOSX/._inner", b"\0\5junk")
    return stream.getvalue()


def parquet(table, **settings):
    return written(pq.write_table, table, **settings)


def avro(records):
    fields = [{"name": "id", "type": "long"}, {"name": "name", "type": ["null", "string"]}]
    fastavro.writer(
        stream := io.BytesIO(), {"type": "record", "name": "r", "fields": fields}, records, sync_interval=99
    )
    return stream.getvalue()


def written(write, table, **settings):
    write(table, stream := io.BytesIO(), **settings)
    return stream.getvalue()


def write_arrow(table, stream, new):
    with new(stream, table.schema) as writer:
        writer.write_table(table, max_chunksize=50)


TABLE = pa.Table.from_pylist(RECORDS)
CONTENTS = {
    "csv": ("id,name\n" + "".join(f"{row['id']},{row['name'] or ''}\n" for row in ROWS)).encode(),
    "jsonl": "".join(json.dumps(record) + "\n" for record in RECORDS).encode(),
    "parquet": parquet(TABLE, row_group_size=50),
    "avro": avro(RECORDS),
    "json": json.dumps(RECORDS, indent=1).encode(),
    "orc": written(pyarrow.orc.write_table, TABLE, stripe_size=1, batch_size=50),
    "arrow": written(write_arrow, TABLE, new=pa.ipc.new_file),
    "arrows": written(write_arrow, TABLE, new=pa.ipc.new_stream),
}
PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": zstandard.compress,
    "zip": zipped,
}


@pytest.mark.parametrize("packer", [None, *PACKERS])
@pytest.mark.parametrize("form", CONTENTS)
def test_every_format_in_every_archive_without_a_name(write, tiny_pieces, form, packer):
    data = dataset(write(PACKERS.get(packer, bytes)(CONTENTS[form]), "data"), as_text=True)
    assert rows_of(data) == ROWS
    assert sorted(rows_of(data, workers=3), key=lambda row: int(row["id"])) == ROWS
    assert len(data.pieces(3)) >= 3 or form == "arrows" or (packer and form not in ("csv", "jsonl", "json"))


@pytest.mark.parametrize("packer", ["gz", "bz2", "xz", "zst"])
def test_archives_may_be_joined_and_padded(write, packer):
    first, second = map(PACKERS[packer], [CONTENTS["csv"][:999], CONTENTS["csv"][999:]])
    assert read(write(first + second)) == read(write(first + bytes(40_000) + second + bytes(512))) == ROWS
    assert "truncated or damaged" in refusal(write(first + b"?" + second[1:]))


def test_zstd_with_a_long_window(write):
    long = zstandard.ZstdCompressionParameters(window_log=28)
    packer = zstandard.ZstdCompressor(compression_params=long).compressobj()
    assert read(write(packer.compress(CONTENTS["csv"]) + packer.flush())) == ROWS


@pytest.mark.parametrize("form", [*PACKERS, "parquet", "avro", "json", "orc", "arrow"])
def test_truncation_is_refused(write, form):
    whole = PACKERS[form](CONTENTS["csv"]) if form in PACKERS else CONTENTS[form]
    for size in [*range(20, len(whole), len(whole) // 23), len(whole) - 1]:
        if form == "avro" and whole[:size].endswith(whole[-16:]):
            continue  # a whole number of blocks is a valid Avro file
        message = refusal(write(whole[:size], f"data.{form}"))
        assert f"data.{form}" in message and "truncated" in message, message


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
    assert read(as_avro(nested(1), nested(33))) == [{"a": None}, {"a": '{"a":' * 32 + "null" + "}" * 32}]
    assert "a.avro: values are nested" in refusal(as_avro(*[nested(1)] * 1000, nested(40)))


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


def test_office_files_other_than_xlsx_are_refused(write):
    assert "only xlsx is read" in refusal(write(zipped(b"", "[Content_Types].xml"), "letter.docx"))


def test_text_that_starts_as_orc_does(write):
    assert read(write("ORC\tORCID\n1\t2\n", "data")) == [{"ORC": "1", "ORCID": "2"}]


def test_transform_gives_tables_and_positions(write, tiny_pieces):
    paths = [write(CONTENTS["csv"]), write(CONTENTS["parquet"], "b.parquet")]
    with beam.Pipeline("FnApiRunner") as pipeline:
        rows = pipeline | "Plain" >> ReadFiles(paths) | beam.FlatMap(lambda table: table.to_pylist())
        placed = (
            pipeline
            | ReadFiles(paths, columns="id", positions=True)
            | beam.FlatMapTuple(lambda start, table: enumerate(table["id"].to_pylist(), start))
        )
        assert (ReadFiles(paths).get_type_hints().simple_output_type("")) is pa.Table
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
    with pytest.raises(InputError, match="no sheet 'May'"):
        beam.Pipeline("FnApiRunner") | ReadFiles(write("a\n1\n"), sheet="May")
    with pytest.raises(InputError, match="no column"):
        beam.Pipeline("FnApiRunner") | ReadFiles(write("a\n1\n"), columns=["b"])
