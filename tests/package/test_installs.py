"""Each way of installing runs the main job in a clean environment outside the checkout: `make test-package`."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from tests.support.flights import EXACT, flights_path
from tests.support.manual import ROOT, shell_commands

pytestmark = pytest.mark.package
WARNING = "without its compiled kernels"


def call(*command, cwd, **environment):
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name not in ("PYTHONPATH", "BEAM_SKETCHES_KERNELS")
    }
    done = subprocess.run(command, cwd=cwd, env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-5000:]
    return done


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """What is committed, with an sdist and a wheel built from that sdist."""
    folder = tmp_path_factory.mktemp("clone")
    call("git", "clone", ROOT, ".", cwd=folder)
    call(sys.executable, "-m", "build", cwd=folder)
    return folder


def test_the_manuals_command_builds_a_wheel_with_kernels(tmp_path):
    call("git", "clone", ROOT, ".", cwd=tmp_path)
    [command] = shell_commands("pip wheel")
    call(sys.executable, "-m", *command.split(), cwd=tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*-cp311-abi3-*.whl"))) as wheel:
        built = [name for name in wheel.namelist() if name.endswith(".abi3.so")]
    assert len(built) == len(list(ROOT.glob("beam_sketches/_kernels/*.c")))


def test_the_demo_sets_itself_up(tmp_path):
    call("git", "clone", ROOT, ".", cwd=tmp_path)
    [command] = shell_commands("make demo")
    assert "336,776 rows, 19 columns" in call("sh", "-c", command, cwd=tmp_path).stdout


def install(folder, *requirements, **environment):
    call(sys.executable, "-m", "venv", "env", cwd=folder)
    call(folder / "env/bin/pip", "install", "--no-compile", *requirements, cwd=folder, **environment)


def profile(folder):
    done = call(folder / "env/bin/beam-sketches", "profile", flights_path(), "--json", cwd=folder)
    columns = json.loads(done.stdout)["columns"]
    for name, (distinct, f2, _, _) in EXACT.items():
        assert columns[name]["distinct"]["lower"] <= distinct <= columns[name]["distinct"]["upper"]
        assert columns[name]["f2"]["lower"] <= f2 <= columns[name]["f2"]["upper"]
    return done.stderr


@pytest.mark.parametrize("way", ["*.tar.gz", "*abi3*.whl", "git"])
def test_install(way, clone, tmp_path):
    install(tmp_path, f"git+{clone.as_uri()}" if way == "git" else next((clone / "dist").glob(way)))
    assert WARNING not in profile(tmp_path)
    assert list(tmp_path.glob("env/lib/*/site-packages/beam_sketches/py.typed"))


def test_the_wheel_passes_the_check_that_cibuildwheel_gives_it(clone, tmp_path):
    settings = tomllib.loads((clone / "pyproject.toml").read_text())["tool"]["cibuildwheel"]
    install(tmp_path, next((clone / "dist").glob("*abi3*.whl")), *settings["test-requires"])
    for source in settings["test-sources"]:
        (shutil.copytree if (clone / source).is_dir() else shutil.copy)(clone / source, tmp_path / source)
    path = os.pathsep.join([str(tmp_path / "env/bin"), os.environ["PATH"]])
    call("sh", "-c", settings["test-command"], cwd=tmp_path, PATH=path)


def pythons():
    """The interpreters on the PATH and under pyenv, by minor version."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    return {
        int(path.suffix[1:]): path
        for folder in folders
        for path in folder.glob("python3.1[0-9]")
        if subprocess.run([path, "-c", "import venv"], capture_output=True).returncode == 0
    }


def test_a_wheel_built_on_the_newest_python_runs_on_the_oldest(clone, tmp_path):
    """Python 3.11 counts references to None, and the headers of later versions assume that nothing does."""
    found = pythons()
    if 11 not in found or max(found) == 11:
        pytest.skip("needs Python 3.11 and a later one")
    call(found[max(found)], "-m", "venv", "newest", cwd=tmp_path)
    call("newest/bin/pip", "wheel", "--no-deps", "--no-cache-dir", *clone.glob("dist/*.tar.gz"), cwd=tmp_path)
    call(found[11], "-m", "venv", "env", cwd=tmp_path)
    call("env/bin/pip", "install", "--no-compile", "--no-deps", *tmp_path.glob("*abi3*.whl"), cwd=tmp_path)
    call("env/bin/pip", "install", "--no-compile", "numpy", "pyarrow", "mmh3", "zstandard", cwd=tmp_path)
    many_calls = (
        "from beam_sketches import DistinctSketch\n"
        "sketch = DistinctSketch()\n"
        "for key in range(200_000): sketch.update([key % 50])\n"
        "print(sketch.estimate().value)"
    )
    assert call("env/bin/python", "-W", "error", "-c", many_calls, cwd=tmp_path).stdout == "50\n"


def test_install_without_a_compiler(clone, tmp_path):
    sdist = next((clone / "dist").glob("*.tar.gz"))
    install(tmp_path, "--no-cache-dir", sdist, CC="/no/such/compiler")
    assert profile(tmp_path).count(WARNING) == 1


def test_the_lower_bounds_pass_the_main_tests(clone, tmp_path):
    required = tomllib.loads((clone / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = [re.sub(">=", "==", requirement) for requirement in required]
    install(tmp_path, "--editable", f"{clone}[test]", *oldest)
    assert WARNING not in profile(tmp_path)
    suites = [
        "tests/golden",
        "tests/keys",
        "tests/transforms",
        "tests/io",
        "tests/tables",
        "tests/sketches/test_laws.py",
    ]
    call(tmp_path / "env/bin/python", "-m", "pytest", "-q", "--numprocesses=2", *suites, cwd=clone)
