"""What every command shares, run as a user would run it."""

import contextlib
import json
import os
import pkgutil
import pty
import signal
import subprocess
import sys
import warnings

import pytest

import beam_sketches
from beam_sketches.cli import _commands, _main
from beam_sketches.cli._terminal import layout, output
from tests.cli.running import refusal, run
from tests.support.flights import flights_path

COMMAND = [sys.executable, "-m", "beam_sketches"]
NAMES = [module.name for module in pkgutil.iter_modules(_commands.__path__) if module.name[0] != "_"]


def test_help_and_argument_errors_load_nothing_heavy():
    calls = [
        ["--help"],
        ["--version"],
        [],
        *([name, flag] for name in NAMES for flag in ("--help", "--bogus")),
    ]
    script = (
        "import sys; from beam_sketches.cli import main\n"
        f"statuses = [main(call) for call in {calls}]\n"
        "print(statuses, {'apache_beam', 'numpy', 'pyarrow'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.endswith(f"{[0, 0, 2, *[0, 2] * len(NAMES)]} set()\n")
    assert f"beam-sketches {beam_sketches.__version__}\n" in done.stdout


@pytest.mark.parametrize("name", NAMES)
def test_help_has_examples(name):
    assert f"beam-sketches {name} " in run(name, "--help").out.partition("examples:")[2]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--colum", "a"], "did you mean --column?"),
        (["--error", "2"], "--error: must be above 0 and below 1"),
        (["--delimiter", "::"], "one ASCII character"),
        (["--direct_num_workers", "many"], "invalid int value"),
        (["--runner=DataflowRunner", "-"], "remote workers"),
        (["--save", "."], "regular file"),
        ([], "no-such.csv: no such file"),
    ],
)
def test_errors_take_one_line(words, cause):
    assert cause in refusal("profile", *words, "no-such.csv")


def test_standard_input_with_beams_options_and_no_noise():
    words = ["profile", "--runner", "DirectRunner", "-", "--json", "--direct_num_workers=2"]
    done = subprocess.run([*COMMAND, *words], input=b"a;b\n1;2\n1;3\n", capture_output=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, b"")
    assert json.loads(done.stdout)["columns"]["b"]["distinct"]["value"] == 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_that_a_library_turns_into_an_error_is_still_one(number, monkeypatch, capfd):
    def interrupted_in_a_library(*_, **__):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(number)
        raise RuntimeError("what was left half done")

    monkeypatch.setattr(_main, "_run", interrupted_in_a_library)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert _main.main(["profile", "any.csv"]) == 130
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert capfd.readouterr().err == "beam-sketches: interrupted\n"


def test_progress_bar_then_ctrl_c(tmp_path):
    ours, theirs = pty.openpty()
    words = ["profile", *[flights_path()] * 50, "--workers", "1", "--save", tmp_path / "out"]
    with subprocess.Popen(
        [*COMMAND, *words],
        stderr=theirs,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        # A shell has its background jobs ignore Ctrl-C, and the child would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        os.close(theirs)
        shown = b""
        while b"%" not in shown:
            shown += os.read(ours, 1000)
        child.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):
            while more := os.read(ours, 1000):
                shown += more
    os.close(ours)
    assert child.returncode == 130 and shown.endswith(b"beam-sketches: interrupted\r\n"), shown
    assert b"Traceback" not in shown and not list(tmp_path.iterdir())


def test_tables_align_wide_letters_and_numbers():
    assert layout.table(["key", "n"], [("東京", 1000), ("e\u0301\n", 2)]).split("\n") == [
        "key       n",
        "----  -----",
        "東京  1,000",
        "e\u0301\\n       2",
    ]


def test_keys_that_differ_look_different():
    keys = ["\xe9 a", "e\u0301 a", "\xe9\xa0a", "\xe9 \u200ba", "\xe9 a "]
    assert list(map(layout.key, keys)) == ["é a", r"e\u0301 a", r"é\xa0a", r"é \u200ba", '"é a "']


def test_a_value_has_as_many_digits_as_its_margin():
    cases = {
        (20.07812, 0.01562): "20.078 ±0.016",
        (499_968.0, 256.0): "499,970 ±260",
        (2.0**63, 1024.0): "9,223,372,036,854,775,800 ±1,100",
        (1.2345e-30, 2e-33): "1.2345e-30 ±2.0e-33",
    }
    assert {pair: layout.plus_minus(*pair) for pair in cases} == cases


def test_the_warnings_of_every_floor_are_told_and_no_others(capsys):
    with output.without_noise(False):
        warnings.warn_explicit("ours", RuntimeWarning, beam_sketches.__file__, 1)
        warnings.warn_explicit("theirs", RuntimeWarning, pytest.__file__, 1)
    assert capsys.readouterr().err == "beam-sketches: warning: ours\n"
