"""`python -m benchmarks.picture` draws the README's picture: the drift of the flights from January to July.

It needs Chromium on the PATH, or its path in the variable CHROMIUM.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.csv
from PIL import Image

from beam_sketches.cli import main
from benchmarks.harness import DOCS
from tests.support.flights import flights_table

_COLUMNS = ["dest", "carrier", "tailnum", "dep_delay", "origin", "flight"]
_WIDTH, _HEIGHT, _SHARPNESS, _COLOURS = 900, 579, 2, 32


def _write_page(page):
    flights = flights_table()
    for name, month in {"january.csv": "1", "july.csv": "7"}.items():
        pyarrow.csv.write_csv(flights.filter(pc.equal(flights["month"], month)).select(_COLUMNS), name)
    main(
        ["drift", "january.csv", "july.csv", "--null-value", "NA", "--fail-above", "0.2", "--html", str(page)]
    )


def _photograph(browser, page, picture):
    flags = [
        "--headless",
        "--hide-scrollbars",
        "--no-first-run",
        f"--user-data-dir={page.parent / 'browser'}",
    ]
    flags += [
        f"--disable-{it}" for it in ("gpu", "quic", "background-networking", "component-update", "sync")
    ]
    flags += [f"--window-size={_WIDTH},{_HEIGHT}", f"--force-device-scale-factor={_SHARPNESS}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # it does not start as root otherwise
        flags.append("--no-sandbox")
    subprocess.run(
        [browser, *flags, f"--screenshot={picture}", page.as_uri()], check=True, capture_output=True
    )


if __name__ == "__main__":
    browser = shutil.which(os.environ.get("CHROMIUM", "chromium")) or sys.exit("Chromium was not found")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        page, picture = Path(folder, "drift.html"), Path(folder, "drift.png")
        _write_page(page)
        _photograph(browser, page, picture)
        small = Image.open(picture).convert("RGB").quantize(_COLOURS, Image.Quantize.FASTOCTREE)
        small.save(DOCS / "plots" / "report.png", optimize=True)
