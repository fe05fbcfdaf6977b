"""Builds the compiled kernels. They are optional: without a compiler their NumPy twins are used."""

import os
from pathlib import Path

from setuptools import Extension, setup

KERNELS = Path("beam_sketches", "_kernels")

setup(
    ext_modules=[
        Extension(
            f"beam_sketches._kernels._{source.stem}",
            [source.as_posix()],
            depends=[header.as_posix() for header in sorted(KERNELS.glob("*.h"))],
            # No -march flag: common.h picks the instruction set on the machine that runs the wheel.
            extra_compile_args=[] if os.name == "nt" else ["-O3", "-g0", "-Wall"],
            py_limited_api=True,
            optional=True,
        )
        for source in sorted(KERNELS.glob("*.c"))
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
