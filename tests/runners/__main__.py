"""Runs the conformance suite on real runners, and builds the examples for Dataflow.

python -m tests.runners [prism] [flink] [dataflow] [manual] [--pytest='-k batch']
python -m tests.runners --job_endpoint=HOST:PORT [--retries] [Beam's options]
"""

import argparse
import os
import shlex
import subprocess
import sys
from functools import partial
from importlib import metadata

from . import fetch, isolation, servers

BEAM = metadata.version("apache-beam")
PORTABLE = ["--runner=PortableRunner", "--environment_type=LOOPBACK", "--parallelism=2"]
NO_HANGING = ["-o", "faulthandler_timeout=600", "-o", "faulthandler_exit_on_timeout=true"]


def pytest(python, files, flags, options):
    # Beam starts a worker process with whichever `python` is first on the path.
    path = os.pathsep.join([os.path.dirname(python), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "BEAM_SKETCHES_RUNNER": shlex.join(flags)}
    command = [
        python,
        "-m",
        "pytest",
        *(fetch.HERE / file for file in files),
        *NO_HANGING,
        *shlex.split(options.pytest),
    ]
    return subprocess.run(command, env=environment, cwd=fetch.HERE.parents[1]).returncode == 0


def conformance(python, endpoint, retries, flags, options):
    files = ["test_conformance.py", *["test_failed_worker.py"] * retries]
    return pytest(python, files, [*PORTABLE, f"--job_endpoint={endpoint}", *flags], options)


def on_server(server, python, retries, flags, options):
    with server as endpoint:
        return conformance(python, endpoint, retries, flags, options)


# Each of these fetches what its runner needs, and gives a function that runs the tests with no network.
def prism(options, flags):
    return partial(on_server, servers.prism(fetch.prism(BEAM)), sys.executable, False, flags, options)


def flink(options, flags):
    beam = options.flink_beam
    server = servers.flink(fetch.flink(options.flink, beam))
    python = sys.executable if beam == BEAM else fetch.python_with(f"beam-{beam}", f"apache-beam=={beam}")
    return partial(on_server, server, python, True, flags, options)


def dataflow(options, flags):
    if not isolation.available():
        raise OSError("the dry run needs `unshare` and `ip`, to make a network namespace")
    python = fetch.python_with(f"beam-gcp-{BEAM}", f"apache-beam[gcp]=={BEAM}")
    return partial(pytest, python, ["test_dataflow.py"], flags, options)


def manual(options, flags):
    prism(options, flags)
    flink(options, flags)
    return partial(pytest, sys.executable, ["test_manual.py"], flags, options)


RUNNERS = {runner.__name__: runner for runner in (prism, flink, dataflow, manual)}


def verdict(name, options, flags):
    try:
        RUNNERS[name](options, flags)
    except (OSError, subprocess.CalledProcessError) as error:
        return f"NOT RUN: {error}"
    again = [sys.executable, "-m", __package__, *sys.argv[1:], f"--fetched={name}"]
    return "FAILED" if subprocess.run(isolation.isolated(again)).returncode else "passed"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("runners", nargs="*", help=f"any of {', '.join(RUNNERS)}; all by default")
    parser.add_argument("--job_endpoint", help="a job server that is already running")
    parser.add_argument(
        "--retries", action="store_true", help="it is Flink and restarts jobs, so kill a worker too"
    )
    parser.add_argument("--flink", default="1.19", help="Flink's version")
    parser.add_argument(
        "--flink_beam", default="2.70.0", help="Beam's version on Flink, in Java and Python alike"
    )
    parser.add_argument("--pytest", default="", help="more arguments for pytest")
    parser.add_argument("--fetched", help=argparse.SUPPRESS)
    options, flags = parser.parse_known_args()
    if unknown := set(options.runners) - set(RUNNERS):
        parser.error(f"no such runner: {', '.join(unknown)}. Write Beam's options as --name=value")
    if options.job_endpoint:
        return conformance(sys.executable, options.job_endpoint, options.retries, flags, options)
    if options.fetched:
        return RUNNERS[options.fetched](options, flags)()

    if not isolation.available():
        print(
            "No network namespace can be made here, so Prism will listen on every interface.", file=sys.stderr
        )
    verdicts = {name: verdict(name, options, flags) for name in options.runners or RUNNERS}
    for name, word in verdicts.items():
        print(f"{name}: {word}")
    return set(verdicts.values()) == {"passed"}


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
