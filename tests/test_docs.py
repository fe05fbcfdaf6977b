"""The manual's code blocks run, and print what the page says they print."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.flights import flights_path
from tests.support.manual import BLOCK, PAGES, ROOT, SHELL_TESTS, blocks, shell_commands

BREAK = "=== end of block ===\n"
ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": str(ROOT),
    "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
}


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
    """A line of `...` stands for any lines. A YAML block is the file that its first line names."""
    for text, _ in blocks(page, "yaml"):
        (tmp_path / text.splitlines()[0].removeprefix("# ")).write_text(text)
    shutil.copy(flights_path(), tmp_path)
    (tmp_path / "pipelines").symlink_to(ROOT / "pipelines")
    for session, _ in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE):
            done = run(["bash", "-c", command], tmp_path, stderr=subprocess.STDOUT)
            pattern = "(?:.*\n)*".join(map(re.escape, re.split(r"^\.\.\.\n", shown, flags=re.MULTILINE)))
            assert re.fullmatch(pattern, done.stdout), f"$ {command}\n{done.stdout}"
            assert done.returncode in (0, 1) or "error" in shown


@pytest.mark.parametrize("command", shell_commands())
def test_each_shell_command_has_a_test(command):
    [(start, test)] = [pair for pair in SHELL_TESTS.items() if command.startswith(pair[0])]
    assert start in (ROOT / test).read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_is_of_a_kind_that_is_run(page):
    assert {kind for kind, _, _ in BLOCK.findall(page.read_text())} <= {
        "python",
        "console",
        "sh",
        "text",
        "yaml",
    }


def test_make_targets_exist():
    targets = {
        target for page in PAGES for target in re.findall(r"(?m)(?:^|`)make ([\w-]+)", page.read_text())
    }
    assert run(["make", "--dry-run", *targets], ROOT).returncode == 0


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
