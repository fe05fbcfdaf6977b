"""The manual's pages and their code blocks."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\s*^```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
# How each command of an `sh` block starts, and the test that runs it. They need more than `make test` has.
SHELL_TESTS = {
    "make demo": "tests/package/test_installs.py",
    "make test": ".ci/run",
    "openssl req": "tests/private/test_private_command.py",
    "pip wheel": "tests/package/test_installs.py",
    "beam-sketches profile": "tests/runners/test_dataflow.py",
    ".venv/bin/python -m tests.runners": "tests/runners/test_manual.py",
}


def blocks(page, language):
    """The code of each block, and the text block after it or ''."""
    return [(code, text) for kind, code, text in BLOCK.findall(page.read_text()) if kind == language]


def shell_commands(start=""):
    """The commands of all `sh` blocks that start so, each on one line."""
    code = "".join(code for page in PAGES for code, _ in blocks(page, "sh"))
    return [line for line in code.replace("\\\n", "").splitlines() if line.startswith(start)]
