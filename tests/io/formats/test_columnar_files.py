"""Parquet, ORC and Arrow: old timestamps, dictionaries, and the sizes of tables."""

import datetime
import pickle
import struct

import numpy as np
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

from beam_sketches.io._decoding import sizes
from tests.io.reading import dataset, read, refusal, tables_of

LAST_DAY, FIRST_DAY = datetime.datetime(9999, 12, 31, 0, 0, 0, 5), datetime.datetime(1, 1, 1)


def write_arrow(table, path):
    with pa.ipc.new_file(path, table.schema) as writer:
        writer.write_table(table)


def write_int96(path, values):
    settings = {"store_schema": False, "compression": "none", "use_dictionary": False}
    pq.write_table(
        pa.table({"a.b": [[1]] * len(values), "t": values}),
        path,
        use_deprecated_int96_timestamps=True,
        **settings,
    )
    return path


@pytest.mark.parametrize(
    "values",
    [
        pa.array([1, None, -1], pa.timestamp("ns")),
        pa.array([LAST_DAY, None, FIRST_DAY]),
        pa.array([[{"until": LAST_DAY}], None, [None]]),
    ],
    ids=["nanoseconds", "far years", "nested"],
)
def test_int96_keeps_its_years_and_digits(tmp_path, values):
    (table,) = tables_of(dataset(write_int96(tmp_path / "t.parquet", values)))
    assert table["t"].chunks == [values]


def test_int96_with_both_far_years_and_nanoseconds(tmp_path):
    path = write_int96(tmp_path / "t.parquet", [LAST_DAY, None, FIRST_DAY])
    path.write_bytes(
        path.read_bytes().replace(struct.pack("<qi", 5000, 5373484), struct.pack("<qi", 5010, 5373484))
    )
    texts = [row["t"] for row in read(path, as_stored=True, as_text=True)]
    assert texts == ["9999-12-31T00:00:00.00000501", None, "0001-01-01T00:00:00"]
    assert "as_text=True" in refusal(path)


@pytest.mark.parametrize("other", [None, LAST_DAY, datetime.datetime(2500, 1, 1)])
def test_int96_before_1970_as_older_arrow_wrote_it(tmp_path, other):
    path = write_int96(tmp_path / "t.parquet", [datetime.datetime(1970, 1, 1, 0, 0, 1), other])
    later, earlier = (struct.pack("<qi", nanoseconds, 2440588) for nanoseconds in (10**9, -(10**9)))
    path.write_bytes(path.read_bytes().replace(later, earlier))
    assert [row["t"] for row in read(path)] == [datetime.datetime(1969, 12, 31, 23, 59, 59), other]


def test_an_orc_timestamp_beyond_arrow_is_refused_or_warned_of(tmp_path):
    pyarrow.orc.write_table(pa.table({"t": [LAST_DAY], "a.b": [1]}), path := tmp_path / "t.orc")
    assert "1677 to 2262" in (dataset(path).notes or [refusal(path, columns=["t"])])[0]


def test_a_data_frames_unnamed_index_is_no_column(tmp_path):
    pq.write_table(pa.table({"n": [1], "__index_level_0__": [7]}), path := tmp_path / "t.parquet")
    assert read(path) == [{"n": 1}]
    assert read(path, columns=["__index_level_0__"]) == [{"__index_level_0__": 7}]


def test_dictionaries_stay_only_when_asked_and_whole(tmp_path):
    rare = [f"{number:x}" for number in np.random.default_rng(0).integers(2**62, size=5000)]
    table = pa.table({"pair": [{"x": 1, "y": "a"}] * 5000, "usual": ["a", None] * 2500, "rare": rare})
    pq.write_table(
        table, path := tmp_path / "t.parquet", dictionary_pagesize_limit=1000, write_batch_size=100
    )
    assert tables_of(dataset(path)) == [table]
    (kept,) = tables_of(dataset(path, as_stored=True))
    assert [pa.types.is_dictionary(kind) for kind in kept.schema.types] == [False, True, False]
    assert kept.to_pylist() == table.to_pylist()


WIDE = [letter * 2000 for letter in "ab"]
SHAPES = {
    "repeats": lambda: pa.array(WIDE * 1000),
    "wide rows last": lambda: pa.array(["x"] * 50_000 + [f"{number:2000}" for number in range(2000)]),
    "lists": lambda: pa.array([[]] * 9000 + [WIDE] * 1000),
    "maps in structs": lambda: pa.array(
        [None] * 900 + [{"m": [("k", WIDE[0])]}] * 2000, pa.struct([("m", pa.map_(pa.string(), pa.string()))])
    ),
    "categories": lambda: pa.array([f"{number:2000}" for number in range(2000)]).dictionary_encode(),
}
WRITERS = {
    "parquet": pq.write_table,
    "delta parquet": lambda table, path: pq.write_table(
        table, path, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
    ),
    "orc": pyarrow.orc.write_table,
    "arrow": write_arrow,
}


@pytest.mark.parametrize(
    ("shape", "form"),
    [
        (shape, form)
        for shape in SHAPES
        for form in WRITERS
        if shape != "categories" or form in ("parquet", "arrow")
    ],
)
def test_no_table_is_much_larger_than_the_target(tmp_path, monkeypatch, shape, form):
    monkeypatch.setattr(sizes, "MOST_BYTES", 1 << 20)
    WRITERS[form](pa.table({"v": (cells := SHAPES[shape]())}), path := str(tmp_path / "t"))
    tables = tables_of(dataset(path))
    assert max(len(pickle.dumps(table)) for table in tables) < 1.1 * sizes.MOST_BYTES
    assert pa.concat_tables(tables)["v"].to_pylist() == cells.to_pylist()


def test_views_as_polars_writes_them(tmp_path):
    text = pa.array(["a", None, "b" * 20], pa.string_view())
    table = pa.table(
        {
            "text": text,
            "list": pa.LargeListArray.from_arrays([0, 2, 2, 3], text),
            "category": pa.DictionaryArray.from_arrays([0, 2, None], text),
        }
    )
    write_arrow(table, path := str(tmp_path / "t"))
    assert read(path, trim=True) == table.to_pylist()


def test_joined_arrow_streams_are_refused(write):
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), pa.schema([("n", pa.int64())])) as writer:
        writer.write_table(pa.table({"n": [1]}))
    assert "more follows" in refusal(write(sink.getvalue().to_pybytes() * 2, "t.arrows"))


def test_a_field_that_is_only_called_a_view_keeps_its_type(tmp_path):
    write_arrow(table := pa.table({"events": [[{"page_view": 1}]]}), path := str(tmp_path / "t"))
    assert tables_of(dataset(path)) == [table]
