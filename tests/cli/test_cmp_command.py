import gzip

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.cli.running import refusal, run


@pytest.fixture
def files(tmp_path):
    def write(*contents):
        paths = [tmp_path / name for name in ("left", "right")]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return paths

    return write


@pytest.mark.parametrize(
    ("left", "right", "answer"),
    [
        (b"\0\xff" * 9000, gzip.compress(b"\0\xff" * 9000), (None, None, None)),
        pytest.param(b"", b"", (None, None, None), marks=pytest.mark.slow),
        (b"abc\n", b"abc\r\n", (3, 10, 13)),
        pytest.param(b"", b"\0", (0, None, 0), marks=pytest.mark.slow),
    ],
    ids=["same", "empty", "differ", "prefix"],
)
def test_bytes_have_the_exit_status_of_cmp(files, left, right, answer):
    outcome = run("cmp", *files(left, right), "--json")
    assert outcome.json == dict(zip(["position", "left", "right", "unit"], [*answer, "byte"], strict=True))
    assert (outcome.status, outcome.err) == (int(answer[0] is not None), "")


def test_lines_are_shown_as_text(files):
    left, right = files(b"start\n\x1b[2Jstop\n", b"start\n")
    outcome = run("cmp", left, right, "--lines")
    lines = ["They differ at line 1, counting from 0.", f"{left} has \\x1b[2Jstop", f"{right} ends there."]
    assert (outcome.status, outcome.out.splitlines()) == (1, lines)


def test_a_column_in_two_formats_where_a_missing_cell_is_no_end(files):
    left, right = files(b"ID,x\n1,a\n,b\n", b"")
    pq.write_table(pa.table({"id": [1, 2]}), right)
    assert run("cmp", left, right, "-c", "id").out.splitlines()[1:] == [
        f"{left} has (missing)",
        f"{right} has 2",
    ]
    assert "different columns" in refusal("cmp", left, right, "--trim")


def test_refusals(files, tmp_path):
    left, right = files(b"a", b"b")
    assert "absent" in refusal("cmp", left, tmp_path / "absent")
    assert "--encoding needs --lines" in refusal("cmp", left, right, "--encoding", "utf-16")
