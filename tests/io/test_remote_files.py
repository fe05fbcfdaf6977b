"""What is downloaded, and writing where a rename is not what it is on a disk."""

import gzip
import io
import threading
import zipfile

import apache_beam as beam
import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.orc
import pyarrow.parquet as pq
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

from beam_sketches.io import WriteSketches, atomic, find, read_keyed, require_reachable
from beam_sketches.io._formats import source
from beam_sketches.sketches import DistinctSketch
from tests.io.reading import dataset, tables_of
from tests.io.stores import Hadoop, ObjectStore

ROWS = 40_000
TABLE = pa.table(dict(zip("abcd", np.random.default_rng(0).integers(2**62, size=(4, ROWS)), strict=True)))


def write_gzip(stream):
    with gzip.open(stream, "wb", 1) as packed:
        pyarrow.csv.write_csv(TABLE, packed)


def write_zip(stream):
    with zipfile.ZipFile(stream, "w") as archive, archive.open("t.csv", "w") as member:
        pyarrow.csv.write_csv(TABLE, member)


def write_avro(stream):
    fields = [{"name": name, "type": "long"} for name in "abcd"]
    fastavro.writer(stream, {"type": "record", "name": "r", "fields": fields}, TABLE.to_pylist())


WRITERS = {
    "csv": lambda stream: pyarrow.csv.write_csv(TABLE, stream),
    "parquet": lambda stream: pq.write_table(TABLE, stream, row_group_size=2000),
    "orc": lambda stream: pyarrow.orc.write_table(TABLE, stream),
    "csv.gz": write_gzip,
    "zip": write_zip,
    "avro": write_avro,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_file_is_downloaded_about_once(objects, suffix):
    WRITERS[suffix](stream := io.BytesIO())
    objects[url := f"objects://root/t.{suffix}"] = stream.getvalue()
    assert sum(map(len, tables_of(dataset(url), workers=3))) == ROWS
    assert sum(ObjectStore.requests) <= 1.3 * len(objects[url])
    assert len(ObjectStore.requests) <= 70


def test_one_column_is_downloaded_alone(objects):
    pq.write_table(TABLE, stream := io.BytesIO())
    objects[url := "objects://root/t.parquet"] = stream.getvalue()
    assert pa.concat_tables(tables_of(dataset(url, columns=["c"]))) == TABLE.select(["c"])
    assert sum(ObjectStore.requests) <= 0.4 * len(objects[url])


def test_remote_text_is_cut_as_local_text_is(objects, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 100)
    objects[url := "objects://root/t.csv"] = b"n,text\n" + b'1,"a\nb"\n' * 300
    assert len(dataset(url).pieces(1)) > 3
    assert pa.concat_tables(tables_of(dataset(url))).to_pylist() == [{"n": "1", "text": "a\nb"}] * 300


@pytest.mark.parametrize("scheme", ["objects", "hadoop"])
def test_a_remote_file_is_replaced_only_when_asked(objects, scheme):
    objects[url := f"{scheme}://root/out"] = b"old"
    with pytest.raises(FileExistsError), atomic.writing(url, overwrite=False):
        pass
    with atomic.writing(url, overwrite=True) as stream:
        stream.write(b"new")
    assert objects == {url: b"new"}


def test_the_old_file_comes_back_if_the_new_one_cannot_take_its_place(objects, monkeypatch):
    def rename(self, old, new):
        if objects[old[0]] == b"new":
            raise OSError("over quota")
        ObjectStore.rename(self, old, new)

    monkeypatch.setattr(Hadoop, "rename", rename)
    objects[url := "hadoop://root/out"] = b"old"
    with pytest.raises(OSError, match="over quota"), atomic.writing(url, overwrite=True) as stream:
        stream.write(b"new")
    assert objects == {url: b"old"}


def test_a_retried_write_succeeds_and_another_writers_file_is_kept(objects):
    def pipeline_of(key):
        pipeline = beam.Pipeline("FnApiRunner", PipelineOptions(["--direct_runner_bundle_repeat=1"]))
        pipeline | beam.Create([(key, DistinctSketch())]) | WriteSketches(url)
        return pipeline

    url = "hadoop://root/out"
    ours, theirs = pipeline_of("ours"), pipeline_of("theirs")
    ours.run()
    with pytest.raises(Exception, match="already exists"):
        theirs.run()
    assert [key for key, _ in read_keyed(*find(url))] == ["ours"]


def test_a_store_that_refuses_or_never_answers_is_soon_reported(objects, monkeypatch):
    require_reachable("objects://root/temp")
    assert objects == {}
    with pytest.raises(OSError, match="temp_location"):
        require_reachable("unknown://root/temp")
    over = threading.Event()
    monkeypatch.setattr(atomic, "_PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(ObjectStore, "create", lambda *_: over.wait())
    with pytest.raises(OSError, match="no answer"):
        require_reachable("objects://root/temp")
    over.set()


def test_reading_backwards_fetches_nothing_twice(objects):
    objects[url := "objects://root/data"] = data = bytes(range(250)) * 4
    with find(url)[0].open() as stream:
        for start in (900, 500, 0):
            stream.seek(start)
            assert stream.read(450) == data[start : start + 450]
    assert sum(ObjectStore.requests) == len(data)
