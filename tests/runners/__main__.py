"""Runs the conformance suite on real runners, and builds the examples for Dataflow.

python -m tests.runners [prism] [flink] [dataflow] [--pytest='-k batch']
python -m tests.runners --job_endpoint=HOST:PORT [Beam's options]
"""

import argparse
import os
import shlex
import subprocess
import sys
from importlib import metadata

from . import servers

BEAM = metadata.version("apache-beam")
PORTABLE = ["--runner=PortableRunner", "--environment_type=LOOPBACK", "--parallelism=2"]
RETRIES = ["--number_of_execution_retries=2", "--execution_retry_delay=1000"]


def pytest(python, files, flags, arguments):
    environment = {**os.environ, "BEAM_SKETCHES_RUNNER": shlex.join(flags)}
    command = [
        python,
        "-m",
        "pytest",
        *(servers.HERE / file for file in files),
        *shlex.split(arguments.pytest),
    ]
    return subprocess.run(command, env=environment, cwd=servers.HERE.parents[1]).returncode == 0


def conformance(python, endpoint, flags, arguments):
    files = ["test_conformance.py", "test_failed_worker.py"]
    return pytest(python, files, [*PORTABLE, f"--job_endpoint={endpoint}", *flags], arguments)


def prism(arguments, flags):
    with servers.prism(BEAM) as endpoint:
        return conformance(sys.executable, endpoint, flags, arguments)


def flink(arguments, flags):
    beam = arguments.flink_beam
    python = sys.executable if beam == BEAM else servers.python_with(f"beam-{beam}", f"apache-beam=={beam}")
    with servers.flink(arguments.flink, beam) as endpoint:
        return conformance(python, endpoint, [*RETRIES, *flags], arguments)


def dataflow(arguments, flags):
    python = servers.python_with(f"beam-gcp-{BEAM}", f"apache-beam[gcp]=={BEAM}")
    return pytest(python, ["test_dataflow.py"], flags, arguments)


def main():
    known = {runner.__name__: runner for runner in (prism, flink, dataflow)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("runners", nargs="*", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--job_endpoint", help="a job server that is already running")
    parser.add_argument("--flink", default="1.19", help="Flink's version")
    parser.add_argument(
        "--flink_beam", default="2.70.0", help="Beam's version on Flink, in Java and Python alike"
    )
    parser.add_argument("--pytest", default="", help="more arguments for pytest")
    arguments, flags = parser.parse_known_args()
    if unknown := set(arguments.runners) - set(known):
        parser.error(f"no such runner: {', '.join(unknown)}. Write Beam's options as --name=value")
    if arguments.job_endpoint:
        return 0 if conformance(sys.executable, arguments.job_endpoint, flags, arguments) else 1

    verdicts = {}
    for name in arguments.runners or known:
        try:
            verdicts[name] = "passed" if known[name](arguments, flags) else "FAILED"
        except (OSError, subprocess.CalledProcessError) as error:
            verdicts[name] = f"NOT RUN: {error}"
    for name, verdict in verdicts.items():
        print(f"{name}: {verdict}")
    return 0 if set(verdicts.values()) == {"passed"} else 1


if __name__ == "__main__":
    sys.exit(main())
