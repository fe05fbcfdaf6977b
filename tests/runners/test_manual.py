"""The manual's ways to start this suite work. `make test-runners` runs this once it has fetched the runners."""

import os
import re
import subprocess
from contextlib import nullcontext
from importlib import metadata

import pytest

from tests.runners import fetch, servers
from tests.support.manual import ROOT, shell_commands


@pytest.mark.skipif("BEAM_SKETCHES_RUNNER" not in os.environ, reason="needs the real runners")
@pytest.mark.parametrize("command", shell_commands(".venv/bin/python -m tests.runners"))
def test_command(command):
    own_server = nullcontext()
    if port := re.search(r"--job_endpoint=localhost:(\d+)", command):
        own_server = servers.prism(fetch.prism(metadata.version("apache-beam")), int(port[1]))
    # One test shows that the flags reach the runner. The suite has run the rest.
    environment = {**os.environ, "PYTEST_ADDOPTS": "-k metrics"}
    with own_server:
        done = subprocess.run(command, shell=True, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "2 passed" in done.stdout, done.stdout + done.stderr
