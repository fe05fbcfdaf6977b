"""Fuzzes `from_bytes`, the readers and the kernels, in a build with ASan and UBSan. Needs Linux and GCC.

python -m tests.fuzz [--seconds N] [--seed N]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SANITIZE = "-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer"
# ASan reserves terabytes of address space, so the cap on memory must be its own rather than an rlimit.
ASAN_OPTIONS = "detect_leaks=0:allocator_may_return_null=1:max_allocation_size_mb=256:hard_rss_limit_mb=2048"
# The fuzzer, the highest instruction set, and more tests to run under the sanitizers.
RUNS = [
    ("stored_bytes", ""),
    ("foreign_bytes", ""),
    ("table_files", ""),
    ("kernel_calls", "", "tests/keys"),
    ("kernel_calls", "avx2"),
    ("kernel_calls", "baseline"),
]


def build(folder: Path) -> None:
    for name in ("beam_sketches", "tests"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    for name in ("setup.py", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    # Python's own flags make signed overflow defined, which would hide it.
    flags = {"CC": "gcc", "CFLAGS": f"{SANITIZE} -fno-wrapv", "LDFLAGS": SANITIZE}
    command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, env=os.environ | flags, check=True)
    kernels = folder / "beam_sketches" / "_kernels"
    if len(list(kernels.glob("*.so"))) != len(list(kernels.glob("*.c"))):
        sys.exit("some kernels did not build with the sanitizers")


def library(name: str) -> str:
    return subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of processor time, for each run")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        build(Path(folder))
        sanitized = os.environ | {
            "LD_PRELOAD": f"{library('libasan.so')} {library('libstdc++.so')}",
            "ASAN_OPTIONS": ASAN_OPTIONS,
            "PYTHONMALLOC": "malloc",  # Python's pools would hide overruns of small buffers
            "PYTHONPATH": folder,
        }
        failures = 0
        for fuzzer, level, *tests in RUNS:
            command = [sys.executable, "-m", f"tests.fuzz.{fuzzer}", str(args.seconds), str(args.seed)]
            done = subprocess.run(
                [*command, *tests], cwd=folder, env=sanitized | {"BEAM_SKETCHES_KERNELS": level}
            )
            failures += done.returncode != 0
    print(f"fuzz: {len(RUNS) - failures} passed, {failures} failed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
