"""The NumPy twins and each instruction set give the same sketches and the same answers."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import beam_sketches

ROOT = Path(__file__).parents[2]
DIGEST = """
import hashlib, numpy as np, pyarrow as pa
from tests.golden.recipe import build
from tests.support.catalogue import CATALOGUE
for entry in CATALOGUE:
    if entry.repeatable:
        few, many = build(entry, "few"), build(entry, "many")
        many.update(np.arange(-9000, 0) * 2**40, np.arange(9000) ** 3)
        many.update(pa.array([entry.key(str(i) * (i % 9)) for i in range(3000)]))
        many.add(entry.key("one more"), 2**40)
        total = many + few
        if hasattr(total, "__sub__"):
            assert (total - many).to_bytes() == few.to_bytes()
        print(entry.name, hashlib.sha256(total.to_bytes()).hexdigest(), entry.ask(total))
"""


def python(*arguments, cwd=ROOT, **environment):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "BEAM_SKETCHES_KERNELS": "", **environment}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def expected():
    return python("-c", DIGEST).stdout


def test_the_kernels_were_compiled():
    python("-W", "error", "-c", "import beam_sketches.sketches, beam_sketches.sequences")


@pytest.mark.parametrize("kernels", ["numpy", "baseline", "avx2"])
def test_each_choice_of_kernels_agrees(kernels, expected):
    assert python("-c", DIGEST, BEAM_SKETCHES_KERNELS=kernels).stdout == expected


def test_without_the_extensions_it_warns_once_and_agrees(expected, tmp_path):
    package = Path(beam_sketches.__file__).parent
    shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    # -S leaves out the editable install's finder, which would find the extensions in the checkout.
    done = python("-S", "-c", DIGEST, cwd=tmp_path, PYTHONPATH=os.pathsep.join(sys.path))
    assert done.stdout == expected
    assert done.stderr.count("without its compiled kernels") == 1


def test_the_key_tests_pass_on_the_twins():
    python("-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/keys", BEAM_SKETCHES_KERNELS="numpy")
