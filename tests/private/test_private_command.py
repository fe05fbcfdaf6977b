"""`beam-sketches private`, one process for each party."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from beam_sketches.cli import main
from beam_sketches.private import Party
from beam_sketches.private._engine import engine
from tests.private.parties import needs_engine, settings
from tests.support.manual import ROOT, shell_commands


def on_the_engine(test):
    for mark in needs_engine:
        test = mark(test)
    return test


def link_flags(side):
    return [f"--{name.replace('_', '-')}={value}" for name, value in side.items()]


@pytest.fixture
def start(tmp_path, certificates):
    """Starts Ann and Bob, each on a file with this text. Afterwards, they must have left nothing behind."""
    started, scratch = [], tmp_path / "scratch"
    scratch.mkdir()

    def start(task, *sides, **more):
        for (text, *flags), side in zip(sides, settings(certificates, **more), strict=True):
            (path := tmp_path / f"{len(started)}.csv").write_text(text)
            command = [
                sys.executable,
                "-m",
                "beam_sketches",
                "private",
                task,
                path,
                *flags,
                *link_flags(side),
            ]
            environment = {**os.environ, "TMPDIR": str(scratch), "PYTHONPATH": str(ROOT)}
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            started.append(subprocess.Popen(command, cwd=scratch, env=environment, text=True, **pipes))
        return started[-2:]

    yield start
    for process in started:
        process.kill()
        process.wait()
    assert [path for path in scratch.rglob("*") if path.is_file()] == []


def outcome(process):
    out, error = process.communicate(timeout=300)
    return process.returncode, out, error


def engine_of(process):
    """Waits until the parties have agreed, and so started their engines."""
    for _ in range(3000):
        for child in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split():
            with suppress(FileNotFoundError):
                if "worker" in Path(f"/proc/{child}/cmdline").read_text():
                    return int(child)
        time.sleep(0.05)
    raise AssertionError("no engine was started")


USERS = "user,n\n" + "".join(f"u{i},{i % 3}\n" for i in range(400))


@on_the_engine
def test_both_print_the_distance(start):
    ann, bob = map(outcome, start("distance", (USERS, "-c", "user", "--json"), ("name\nu0\n", "-c", "name")))
    assert (ann[0], ann[2], bob[0], bob[2]) == (0, "", 0, "")
    estimate = json.loads(ann[1])
    assert list(estimate) == ["value", "lower", "upper", "confidence", "exact", "tau"]
    assert estimate["lower"] <= 399**0.5 <= estimate["upper"]
    assert bob[1].startswith(f"value       {estimate['value']:.7g}\n")


@on_the_engine
def test_weights_and_an_agreed_list(start, tmp_path):
    (tmp_path / "all.csv").write_text("user\na\nb\nc\n")
    flags = ["-c", "user", "--weight-column", "n", "--keys", tmp_path / "all.csv", "--exact", "--json"]
    ann, _ = map(outcome, start("distance", ("user,n\na,5\nb,4\n", *flags), ("n,user\n2,a\n", *flags)))
    assert json.loads(ann[1])["value"] == 5, ann


@on_the_engine
def test_a_search_answers_in_the_order_of_the_queries(start):
    points = "x,id,y\n0,70,0\n10,71,10\n", "--radius", "2", "--answer", "3", "--label", "id"
    ann, bob = map(
        outcome, start("any-near", ("x,y\n9,9\n5,5\n1,0\n", "--radius", "2", "--ask", "--json"), points)
    )
    assert json.loads(ann[1]) == {"found": [71, None, 70], "tau": 0}, ann
    assert bob == (0, "Answered 3 of at most 3 queries.\n", "")


@on_the_engine
@pytest.mark.parametrize(
    ("how", "line"), [("SIGKILL", "stopped before the end"), ("SIGSTOP", "has been silent for 20 s")]
)
def test_a_peer_that_dies_or_falls_silent_ends_in_one_line(start, how, line):
    ann, bob = start("distance", (USERS,), (USERS,), timeout=20)
    ours, _ = engine_of(ann), engine_of(bob)
    bob.send_signal(getattr(signal, how))
    assert outcome(ann) == (2, "", f"beam-sketches: error: the peer {line}\n")
    assert not Path(f"/proc/{ours}").exists()


@on_the_engine
def test_a_wrong_certificate_ends_in_one_line(start):
    ann, bob = map(outcome, start("distance", (USERS,), (USERS,), names=("ann", "stranger"), timeout=20))
    assert (ann[0], ann[2].count("\n"), bob[0], bob[2].count("\n")) == (2, 1, 2, 1)
    assert "certificate" in ann[2] and "certificate" in bob[2]


@on_the_engine
def test_a_bad_cell_is_quoted_to_no_one(start):
    flags = "-c", "user", "--weight-column", "n", "--verbose"
    ann, bob = map(outcome, start("distance", (USERS + "u1,hush-hush\n", *flags), (USERS, *flags)))
    assert (ann[0], bob[0]) == (2, 2) and "withheld" in ann[2] and "hush" not in ann[2] + bob[2]


def test_the_manual_makes_a_certificate_that_is_taken(tmp_path, certificates):
    [command] = shell_commands("openssl req")
    subprocess.run(command, shell=True, cwd=tmp_path, check=True, capture_output=True)
    assert Party(**settings(certificates)[0] | {"cert": tmp_path / "ann.crt", "key": tmp_path / "ann.key"})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("distance a.csv --radius 1", "--radius does not go with distance"),
        ("nearest a.csv --ask --error 0.1", "--error does not go with nearest"),
        ("nearest a.csv", "either --ask or --answer"),
        ("all-near a.csv --ask", "needs --radius"),
        ("distance -", "temporary file"),
        ("distance a.csv --runner=FlinkRunner", "its own process"),
        ("distance a.csv", "pip install 'beam-sketches[private]'"),
    ],
)
def test_refusals(words, message, certificates, capsys, monkeypatch):
    monkeypatch.setattr(engine, "find_spec", lambda name: None)
    assert main(["private", *words.split(), *link_flags(settings(certificates)[0])]) == 2
    assert message in capsys.readouterr().err


def test_a_missing_column_does_not_list_what_the_file_has(tmp_path, certificates, capsys, monkeypatch):
    monkeypatch.setattr(engine, "find_spec", lambda name: True)
    (tmp_path / "a.csv").write_text("hush,hush2\n1,2\n")
    assert (
        main(
            [
                "private",
                "distance",
                str(tmp_path / "a.csv"),
                "-c",
                "user",
                *link_flags(settings(certificates)[0]),
            ]
        )
        == 2
    )
    error = capsys.readouterr().err
    assert "no column 'user'" in error and "hush" not in error
