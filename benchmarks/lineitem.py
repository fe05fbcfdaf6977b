"""TPC-H's lineitem table, and what a whole process costs on it.

The tables are made once and kept, in the folder that BEAM_SKETCHES_DATA names or else in build/data.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).resolve().parent.parent
# A child's peak memory starts at its parent's, so the measured process is started from a small one.
_MEASURE = """
import os, subprocess, sys
os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
child = subprocess.Popen([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""
_DUCKDB = """
import sys, duckdb
connection = duckdb.connect(config={"threads": 1})
for query in sys.argv[1:]:
    connection.execute(query).fetchall()
"""


class Cost(NamedTuple):
    """Processor time on one core, start-up included, and peak resident memory."""

    seconds: float
    megabytes: float


def lineitem(scale: float, format: str = "parquet") -> Path:
    """The table as "parquet" or "csv". Scale 1 has 6 million rows."""
    folder = Path(os.environ.get("BEAM_SKETCHES_DATA", _ROOT / "build" / "data"), f"sf{scale:g}")
    path = folder / f"lineitem.{format}"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as draft:
            generator = Path(sys.executable).with_name("tpchgen-cli")
            flags = [f"--scale-factor={scale:g}", "--tables=lineitem", f"--output-dir={draft}"]
            subprocess.run([generator, format, *flags], check=True)
            Path(draft, path.name).rename(path)
    return path


def cost(*words: str | float | Path, status: int = 0) -> Cost:
    """Of `python WORDS...`, which must end with this exit status. Linux only."""
    done = subprocess.run([sys.executable, "-c", _MEASURE, *map(str, words)], capture_output=True, text=True)
    if done.returncode or int(done.stdout.split()[0]) != status:
        raise RuntimeError(f"{words} did not end with status {status}: {done.stderr}")
    return Cost(*map(float, done.stdout.split()[1:]))


def command_cost(*words: str | float | Path, status: int = 0) -> Cost:
    return cost("-m", "beam_sketches", *words, "--workers", 1, status=status)


def duckdb_cost(*queries: str) -> Cost:
    return cost("-c", _DUCKDB, *queries)
