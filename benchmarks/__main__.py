"""`python -m benchmarks speed|accuracy [FAMILY...]` measures, and rewrites those sections of the page in docs/.

A family is a module with a `TITLE` and a `run()` that yields table rows and paragraphs of Markdown. An accuracy
family's `run` takes the factor `more`, and fails by yielding a `Failure`. A family with a `PAGE` writes to that.
"""

import argparse
import os
import pkgutil
import platform
import re
import sys
import time
from collections.abc import Iterable
from importlib import import_module, metadata
from itertools import groupby
from pathlib import Path
from typing import Any

from .harness import DOCS, Failure

PAGES = {"speed": ("benchmarks.md", "make bench"), "accuracy": ("accuracy.md", "make accuracy")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=PAGES)
    parser.add_argument("families", nargs="*")
    parser.add_argument("--print-only", action="store_true", help="leave the page as it is")
    parser.add_argument("--more", type=float, default=1, help="accuracy: this many times the seeds")
    arguments = parser.parse_args()
    # Peers read these when they are imported.
    os.environ.update(POLARS_MAX_THREADS="1", OPENBLAS_NUM_THREADS="1")
    package = import_module(f"benchmarks.{arguments.suite}")
    page, command = PAGES[arguments.suite]
    everything = [module.name for module in pkgutil.iter_modules(package.__path__) if module.name[0] != "_"]
    failed = []
    for family in arguments.families or everything:
        module, start = import_module(f"{package.__name__}.{family}"), time.monotonic()
        items = module.run(arguments.more) if arguments.suite == "accuracy" else module.run()
        body = _render(items)
        failed += [family] * (_row(Failure.HEADINGS) in body)
        print(f"{family} took {time.monotonic() - start:.0f} s\n", flush=True)
        how = getattr(module, "COMMAND", f"{command} ONLY={family}")
        if not arguments.print_only:
            _replace_section(
                DOCS / getattr(module, "PAGE", page), module.TITLE, f"`{how}` on {_machine()}.\n\n{body}"
            )
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


def _render(items: Iterable[Any]) -> str:
    lines = []
    for kind, group in groupby(items, type):
        if kind is not str:
            lines += [_row(kind.HEADINGS), _row(["---"] * len(kind.HEADINGS))]
        for item in group:
            lines.append(f"{item}\n" if kind is str else _row(item.cells()))
            print(lines[-1], flush=True)
        lines += [] if kind is str else [""]
    return "\n".join(lines)


def _row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _replace_section(page: Path, title: str, body: str) -> None:
    introduction, *sections = re.split(r"^## ", page.read_text(), flags=re.MULTILINE)
    by_title = {section.partition("\n")[0]: section for section in sections}
    by_title[title] = f"{title}\n\n{body}"
    page.write_text("\n\n## ".join(part.rstrip() for part in [introduction, *by_title.values()]) + "\n")


def _machine() -> str:
    from beam_sketches._kernels.dispatch import compiled

    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    kernels = getattr(compiled("hashing"), "simd", "NumPy")
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()} ({kernels} kernels), "
        f"Python {platform.python_version()}, Beam {metadata.version('apache-beam')}"
    )


if __name__ == "__main__":
    main()
