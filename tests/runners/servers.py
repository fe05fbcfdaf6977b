"""Fetches runners from the package registries into .cache/, and starts them on this machine."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import venv
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / ".cache" / "runners"

FLINK_SETTINGS = """\
rest.bind-address: localhost
rest.address: localhost
jobmanager.bind-host: localhost
jobmanager.rpc.address: localhost
taskmanager.bind-host: localhost
taskmanager.host: localhost
taskmanager.memory.network.min: 512mb
taskmanager.memory.network.max: 512mb
taskmanager.memory.segment-size: 8kb
"""


def require(tool):
    if not shutil.which(tool):
        raise FileNotFoundError(f"`{tool}` is not on PATH")
    return tool


def python_with(name, *requirements):
    """The interpreter of an environment of its own, so that another Beam does not disturb .venv."""
    home = CACHE / name
    python, stamp = home / "bin" / "python", home / "installed"
    if not stamp.exists():
        venv.create(home, clear=True, symlinks=True)
        pip = [sys.executable, "-m", "pip", "--python", python]
        subprocess.run(
            [*pip, "install", "--quiet", "--no-compile", *requirements, "mmh3", "pytest"], check=True
        )
        stamp.touch()
    return python


@contextmanager
def prism(beam):
    binary = CACHE / f"prism-{beam}" / "prism"
    if not binary.exists():
        command = [require("go"), "install", f"github.com/apache/beam/sdks/v2/go/cmd/prism@v{beam}"]
        subprocess.run(command, env={**os.environ, "GOBIN": str(binary.parent)}, check=True)
    port = free_port()
    with serving("prism", [binary, f"--job_port={port}", "--serve_http=false"], port) as endpoint:
        yield endpoint


@contextmanager
def flink(version, beam):
    CACHE.mkdir(parents=True, exist_ok=True)
    listing = CACHE / f"flink-{version}-beam-{beam}.classpath"
    if not listing.exists() or not all(map(os.path.exists, listing.read_text().split(os.pathsep))):
        maven = [require("mvn"), "--batch-mode", "--quiet", "--file", HERE / "flink.pom.xml"]
        settings = [f"-Dflink={version}", f"-Dbeam={beam}", f"-Dmdep.outputFile={listing}"]
        subprocess.run([*maven, *settings, "dependency:build-classpath"], check=True)
    port = free_port()
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "flink-conf.yaml").write_text(FLINK_SETTINGS)
        command = [
            require("java"),
            *(f"--add-opens=java.base/java.{package}=ALL-UNNAMED" for package in ("lang", "nio", "util")),
            *("-Xmx4g", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", f"-Djava.io.tmpdir={scratch}"),
            *("-cp", listing.read_text(), "org.apache.beam.runners.flink.FlinkJobServerDriver"),
            *("--job-host=localhost", f"--job-port={port}", "--artifact-port=0", "--expansion-port=-1"),
            *("--flink-master=[local]", f"--flink-conf-dir={scratch}", f"--artifacts-dir={scratch}"),
        ]
        with serving("flink", command, port) as endpoint:
            yield endpoint


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(name, command, port):
    log = CACHE / f"{name}.log"
    # Google's client libraries are linked into both servers. This stops their search for a cloud host.
    environment = {**os.environ, "NO_GCE_CHECK": "true"}
    with log.open("w") as output:
        server = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
    try:
        deadline = time.monotonic() + 180
        while not listening(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise ChildProcessError(f"{name} did not start: see {log}")
            time.sleep(0.2)
        yield f"localhost:{port}"
    finally:
        server.kill()
        server.wait()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
