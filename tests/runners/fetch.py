"""Gets the runners from the package registries, once, into .cache/runners."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / ".cache" / "runners"


def require(tool):
    if not shutil.which(tool):
        raise FileNotFoundError(f"`{tool}` is not on PATH")
    return tool


def python_with(name, requirement):
    """The interpreter of an environment of its own, so that another Beam does not disturb .venv."""
    home = CACHE / name
    python, stamp = home / "bin" / "python", home / "installed"
    if not stamp.exists():
        print(f"Installing {requirement}", flush=True)
        venv.create(home, clear=True, symlinks=True)
        pip = [sys.executable, "-m", "pip", "--python", python]
        subprocess.run(
            [*pip, "install", "--quiet", "--no-compile", requirement, "mmh3", "pytest>=9"], check=True
        )
        stamp.touch()
    return python


def prism(beam):
    binary = CACHE / f"prism-{beam}" / "prism"
    if not binary.exists():
        print(f"Building Prism {beam}", flush=True)
        command = [require("go"), "install", f"github.com/apache/beam/sdks/v2/go/cmd/prism@v{beam}"]
        subprocess.run(command, env={**os.environ, "GOBIN": str(binary.parent)}, check=True)
    return binary


def flink(version, beam):
    """The class path of the job server. The jars themselves stay in Maven's own repository."""
    CACHE.mkdir(parents=True, exist_ok=True)
    listing = CACHE / f"flink-{version}-beam-{beam}.classpath"
    if not listing.exists() or not all(map(os.path.exists, listing.read_text().split(os.pathsep))):
        print(f"Resolving Flink {version} for Beam {beam}", flush=True)
        maven = [require("mvn"), "--batch-mode", "--quiet", "--file", HERE / "flink.pom.xml"]
        settings = [f"-Dflink={version}", f"-Dbeam={beam}", f"-Dmdep.outputFile={listing}"]
        subprocess.run([*maven, *settings, "dependency:build-classpath"], check=True)
    return listing.read_text()
