import gzip

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketches.io._formats import raw, source
from tests.cli.running import refusal, run, run_json
from tests.sequences import words

EVENTS = "user,action\n" + "".join(
    f"u{i % 2},{action}\n" for i, action in enumerate(["login", "", "fail"] * 4 + ["login"])
)


@pytest.fixture
def file(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


def test_period_of_a_column_of_rows_and_of_lines(file):
    events = file("events.csv", EVENTS)
    assert run_json("period", events, "-c", "action") == {
        "period": 3,
        "length": 13,
        "periodic": True,
        "unit": "row",
    }
    assert run("period", events).out == "Periodic: the period is 6 rows, with 2 rounds and 1 row more.\n"
    assert run("period", events, "--lines").out.startswith(
        "Not periodic: the smallest period is 14, in 14 lines."
    )


def test_bytes_run_on_through_pieces_and_compressed_files(file, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 3000)
    monkeypatch.setattr(raw, "_BATCH_BYTES", 700)
    word = words.repeated(words.noise(4001), 20_000)
    parts = file("a.gz", gzip.compress(word[:5000])), file("b", b""), file("c.bin", word[5000:])
    assert run_json("period", *parts, "--bytes") == {
        "period": 4001,
        "length": 20_000,
        "periodic": True,
        "unit": "byte",
    }
    pattern = word[3000:7500]
    assert run_json("find", "--hex", pattern.hex(), *parts)["positions"] == words.occurrences(pattern, word)


@pytest.mark.parametrize(("content", "period"), [(b"abc" * 50, 3), (bytes(range(20)) * 9, 20), (b"", 0)])
def test_a_file_without_rows_is_taken_as_bytes(file, content, period):
    outcome = run("period", file("data", content), "--json")
    assert (outcome.json["period"], outcome.json["length"]) == (period, len(content))
    assert "the symbols are its bytes" in outcome.err


def test_distance_and_ranking(file):
    word = words.spoilt(words.repeated(b"abcdefg", 700), 3, 300, 699)
    readings = file("readings.csv", "level\n" + "\n".join(map(str, word)))
    assert (
        run("period", readings, "--period", 7).out
        == "The period 7 does not hold: 3 of 700 rows would have to change.\n"
    )
    ranked = run_json("period", readings, "--max-period", 30)
    assert [(score["period"], score["distance"]["value"]) for score in ranked["periods"]] == [
        (7, 3),
        (1, words.distance(word, 1)),
    ]


def test_a_large_period_is_checked_in_several_passes(file):
    found = run_json("period", file("big.bin", words.noise(30_000) * 2), "--bytes", "--period", 30_000)
    assert (found["holds"], found["distance"]["exact"], found["length"]) == (True, True, 60_000)


def test_find_cells_lines_and_overlapping_text(file, tmp_path):
    events = file("events.csv", EVENTS)
    assert run_json("find", "login,,fail,login", events, "-c", "action")["positions"] == [0, 3, 6, 9]
    lines = run_json("find", "u1,|u0,fail", events, "--lines", "--separator", "|")
    assert lines == {"count": 2, "positions": [2, 8], "unit": "line"}
    assert (
        run("find", "aa", file("a.txt", "aaab")).out
        == "2 occurrences of the pattern of 2 bytes, at byte:\n0\n1\n"
    )
    pq.write_table(pa.table({"code": [200, 500, None, 500, None]}), tmp_path / "codes.parquet")
    assert run_json("find", "500,", tmp_path / "codes.parquet", "-c", "code")["positions"] == [1, 3]
    assert "name a --column" in refusal("find", "500", tmp_path / "codes.parquet")


def test_the_pattern_is_encoded_as_the_file_is(file):
    assert run_json("find", "é", file("wide.txt", "\ufeffcafé".encode("utf-16-be")))["positions"] == [8]
    legacy = file("old.txt", "café".encode("cp1252"))
    assert run_json("find", "é", legacy, "--encoding", "cp1252")["positions"] == [3]
    assert "--encoding" in run("find", "é", legacy).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["period", "--period", 0], "must be from 1"),
        (["period", "--max-period", 10**6], "must be from 1 to 2895"),
        (["period", "--period", 2, "--max-period", 9], "not allowed with"),
        (["period", "--bytes", "-c", "user"], "does not go with --column"),
        (["period", "--lines", "-c", "user"], "does not go with --column"),
        (["period", "-c", "nope"], "nope"),
        (["find", ""], "PATTERN is empty"),
        (["find", "--hex", "xyz"], "hexadecimal"),
        (["find", "--hex", " "], "at least one symbol"),
        (["find", "a", "--separator", ";"], "needs --column"),
        (["find", "a", "--format", "csv"], "name one --column among user, action"),
    ],
)
def test_misuse_is_refused(file, arguments, message):
    assert message in refusal(*arguments, file("events.csv", EVENTS))
