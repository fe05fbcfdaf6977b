"""The manual's code blocks run, and print what the page says they print."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.flights import flights_path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\s*^```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
BREAK = "=== end of block ===\n"
ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": str(ROOT),
    "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
}


def blocks(page, language):
    """The code of each block, and the text block after it or ''."""
    return [(code, text) for kind, code, text in BLOCK.findall(page.read_text()) if kind == language]


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def run(command, folder, **options):
    return subprocess.run(command, cwd=folder, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True, **options)


@pages_with("python")
def test_python_blocks(page, tmp_path):
    examples = blocks(page, "python")
    (tmp_path / "page.py").write_text("".join(f"{code}\nprint({BREAK!r}, end='')\n" for code, _ in examples))
    done = run([sys.executable, "page.py"], tmp_path, stderr=subprocess.PIPE)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split(BREAK)[:-1] == [text for _, text in examples]


@pages_with("console")
def test_console_blocks(page, tmp_path):
    """A line of `...` stands for any lines."""
    shutil.copy(flights_path(), tmp_path)
    (tmp_path / "pipelines").symlink_to(ROOT / "pipelines")
    for session, _ in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE):
            done = run(["bash", "-c", command], tmp_path, stderr=subprocess.STDOUT)
            pattern = "(?:.*\n)*".join(map(re.escape, re.split(r"^\.\.\.\n", shown, flags=re.MULTILINE)))
            assert re.fullmatch(pattern, done.stdout), f"$ {command}\n{done.stdout}"
            assert done.returncode in (0, 1) or "error" in shown


@pages_with("sh")
def test_make_targets_exist(page):
    for code, _ in blocks(page, "sh"):
        for target in re.findall(r"^make ([^#\n]*)", code, re.MULTILINE):
            assert run(["make", "--dry-run", *shlex.split(target)], ROOT).returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []
