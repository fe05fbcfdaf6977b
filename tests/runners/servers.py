"""Starts a job server on this machine for the length of a `with` block, which is given its endpoint."""

import os
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from .fetch import CACHE, require

# A job has hundreds of shuffles, and each needs network buffers: hence many small ones.
FLINK_SETTINGS = """\
rest.bind-address: localhost
rest.address: localhost
jobmanager.bind-host: localhost
jobmanager.rpc.address: localhost
taskmanager.bind-host: localhost
taskmanager.host: localhost
taskmanager.memory.network.min: 128mb
taskmanager.memory.network.max: 128mb
taskmanager.memory.segment-size: 8kb
restart-strategy.type: fixed-delay
restart-strategy.fixed-delay.attempts: 3
restart-strategy.fixed-delay.delay: 2s
heartbeat.timeout: 300000
pekko.ask.timeout: 300s
"""


@contextmanager
def prism(binary, port=None):
    port = port or free_port()
    with serving("prism", [binary, f"--job_port={port}", "--serve_http=false"], port) as endpoint:
        yield endpoint


@contextmanager
def flink(class_path):
    port = free_port()
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "flink-conf.yaml").write_text(FLINK_SETTINGS)
        command = [
            require("java"),
            *(f"--add-opens=java.base/java.{package}=ALL-UNNAMED" for package in ("lang", "nio", "util")),
            *("-Xmx1500m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", f"-Djava.io.tmpdir={scratch}"),
            "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
            "-Dorg.slf4j.simpleLogger.log.org.apache.flink.runtime.checkpoint.CheckpointCoordinator=info",
            *("-cp", class_path, "org.apache.beam.runners.flink.FlinkJobServerDriver"),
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
