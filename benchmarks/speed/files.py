"""The command line on real files: time, memory as files grow, and two processes against one."""

import io
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

from beam_sketches.cli import main
from benchmarks.harness import Speed, peak_megabytes, seconds
from tests.support.flights import flights_path

TITLE = "Files and the command line"

_NOTHING = "import apache_beam as beam\nwith beam.Pipeline('FnApiRunner') as p: p | beam.Create([0])"


def _python(*words):
    subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)


_command = partial(_python, "-m", "beam_sketches")


def _profile_here(path):
    with redirect_stdout(io.StringIO()):
        assert main(["profile", str(path), "--workers", "1"]) == 0


def _in_one_process(path):
    """Peak megabytes and seconds."""
    start = time.perf_counter()
    return peak_megabytes(_profile_here, path), time.perf_counter() - start


def _repeated_flights(path, times):
    with zipfile.ZipFile(flights_path()) as archive, open(path, "wb") as stream:
        header, _, rows = archive.read("flights.csv").partition(b"\n")
        stream.writelines([header + b"\n", *[rows] * times])
    return path


def run():
    times = seconds(
        {
            "nothing": partial(_python, "-c", _NOTHING),
            "profile": partial(_command, "profile", flights_path()),
            "help": partial(_command, "--help"),
        }
    )
    yield Speed(
        "`profile` of the zipped flights",
        "s",
        times["profile"],
        "A pipeline that does nothing",
        times["nothing"],
    )
    yield Speed(
        "The same, beyond a pipeline that does nothing", "s", times["profile"] - times["nothing"], target=3
    )
    yield Speed("`--help`", "s", times["help"], target=0.3)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for copies in (1, 10, 65):
            megabytes, elapsed = _in_one_process(_repeated_flights(path, copies))
            task = f"`profile` of the flights x {copies} as CSV ({path.stat().st_size / 1e6:,.0f} MB)"
            yield Speed(task, "MB peak", megabytes)
        in_two = partial(_command, "profile", path, "--workers", 2)
        both = seconds({"two": in_two}, repeats=1, clock=time.perf_counter)["two"]
        yield Speed(f"{task}, two processes", "s", both, "One process", elapsed, target=1.6)
    yield (
        "Every time includes starting Python and Beam, and every profile has its top "
        "values. The larger files repeat the flights' rows, so they show what the reader holds; a column with "
        "many distinct values adds [its sketches](tables.md#what-is-exact)."
    )
