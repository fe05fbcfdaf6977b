"""A PostgreSQL server of a test's own, with logical decoding, on a socket in a temporary folder."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

_SETTINGS = "-c listen_addresses= -c wal_level=logical -c fsync=off -c autovacuum=off -c shared_buffers=8MB"
# The server refuses to run as root.
_ACCOUNT = {"user": "nobody", "extra_groups": []} if os.name == "posix" and os.geteuid() == 0 else {}
# PGHOST and its like must not lead to another server.
_ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("PG")}


def _programs():
    """The folder of a server that has wal2json. Debian keeps servers off the PATH."""
    on_path = [Path(found).resolve()] if (found := shutil.which("pg_config")) else []
    for config in [*sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_config"), reverse=True), *on_path]:
        programs, libraries = map(Path, _run(config, "--bindir", "--pkglibdir").splitlines())
        if (programs / "initdb").exists() and any(libraries.glob("wal2json.*")):
            return programs
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up("needs PostgreSQL with wal2json: on Debian or Ubuntu, run `sudo .ci/postgres`")


def _run(*command, **options):
    done = subprocess.run(
        command, capture_output=True, encoding="utf-8", env=_ENVIRONMENT, timeout=120, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def postgres():
    """Gives a function that runs SQL and returns the lines that it prints."""
    programs = _programs()
    # pytest's own folders are closed to other users, and too long for a socket.
    with tempfile.TemporaryDirectory() as folder:
        if _ACCOUNT:
            shutil.chown(folder, _ACCOUNT["user"])

        def run(program, *arguments, **options):
            return _run(programs / program, *arguments, cwd=folder, **_ACCOUNT, **options)

        def sql(script):
            return run(
                "psql", "-XAtq", "-v", "ON_ERROR_STOP=1", "-h", folder, "postgres", "test", input=script
            ).splitlines()

        run("initdb", "data", "--username=test", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
        try:
            run("pg_ctl", "start", "--wait", "-D", "data", "-l", "log", "-o", f"-k '{folder}' {_SETTINGS}")
            yield sql
        finally:
            if Path(folder, "data", "postmaster.pid").exists():
                run("pg_ctl", "stop", "--wait", "-D", "data", "--mode=immediate")
