import datetime
import errno
import io
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import apache_beam as beam
import pyarrow.parquet as pq
import pytest
from apache_beam.testing.util import assert_that, equal_to

import beam_sketches as bs
from beam_sketches.io import ReadSketches, WriteSketches
from beam_sketches.io._storage import atomic, find, sketch_files
from beam_sketches.sketches import NetDistinctSketch, from_bytes

GOLDEN = Path(__file__).with_name("keyed-v1.parquet")


def sketch_of(keys):
    sketch = NetDistinctSketch()
    sketch.update(list(keys))
    return sketch


def entries(path):
    return [(key, from_bytes(data)) for key, data in sketch_files.read_keyed(*find(str(path)))]


def test_round_trip_through_pipelines(tmp_path):
    keys = ["a", 1, "1", None, b"\xff", ("shop", 7), datetime.date(2024, 1, 2)]
    pairs = [(key, sketch_of(range(10 ** (index % 5)))) for index, key in enumerate(keys)]
    with beam.Pipeline("FnApiRunner") as pipeline:
        assert_that(
            pipeline | beam.Create(pairs) | WriteSketches(tmp_path / "a"), equal_to([str(tmp_path / "a")])
        )
        pipeline | "Nothing" >> beam.Create([]) | "Empty" >> WriteSketches(tmp_path / "b")
    with beam.Pipeline("FnApiRunner") as pipeline:
        assert_that(pipeline | ReadSketches(tmp_path), equal_to(pairs))
    assert sorted(os.listdir(tmp_path)) == ["a", "b"]
    table = pq.read_table(tmp_path / "a").to_pydict()
    assert from_bytes(table["sketch"][table["key"].index("('shop', 7)")]) == pairs[5][1]


def test_refusals_when_the_pipeline_is_built(write):
    pairs = beam.Pipeline("FnApiRunner") | beam.Create([("a", sketch_of([]))])
    with pytest.raises(FileExistsError, match="overwrite=True"):
        pairs | WriteSketches(write("precious"))
    with pytest.raises(ValueError, match="global window"):
        pairs | beam.WindowInto(beam.window.FixedWindows(1)) | "Windowed" >> WriteSketches("out")


def test_golden_file():
    assert entries(GOLDEN) == [("a", sketch_of([1, 2])), (("b", 7), sketch_of(["x"]))]


def test_every_truncation_and_bit_flip_is_refused():
    whole = GOLDEN.read_bytes()
    cut = [whole[:size] for size in range(len(whole))]
    number = int.from_bytes(whole)
    for damaged in [*cut, *((number ^ 1 << bit).to_bytes(len(whole)) for bit in range(8 * len(whole)))]:
        with pytest.raises(bs.CorruptSketchError):
            file = SimpleNamespace(label="file", size=len(damaged), open=partial(io.BytesIO, damaged))
            list(sketch_files.read_keyed(file))


def test_newer_version_says_to_upgrade(write, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sketch_files, "_VERSION", 2)
        sketch_files.write_keyed(stream := io.BytesIO(), [])
    with pytest.raises(bs.CorruptSketchError, match="upgrade"):
        entries(write(stream.getvalue()))


WRITER = """
import os, resource, signal, sys
from beam_sketches.io import atomic
path = sys.argv[1]
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
try:
    with atomic.writing(path, True) as stream:
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        stream.write(b"new" * 10_000)
except OSError as error:
    print(error.errno, error.filename, os.listdir(os.path.dirname(path)), flush=True)
with atomic.writing(path, True) as stream:
    stream.write(b"new")
    stream.flush()
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_full_disk_or_a_kill_leaves_the_old_file(write):
    path = write("old", "out")
    done = subprocess.run([sys.executable, "-c", WRITER, path], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (-9, f"{errno.EFBIG} {path} ['out']\n")
    assert path.read_text() == "old"


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(FileExistsError), atomic.writing(str(tmp_path / "out"), overwrite=False) as stream:
        stream.write(b"ours")
        (tmp_path / "out").write_text("theirs")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]
