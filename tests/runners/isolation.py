"""Runs a command in a network namespace that has nothing but loopback, where Linux allows one.

Prism listens on every interface, and Google's client libraries look for a cloud host. In here neither goes anywhere.
"""

import shutil
import subprocess
from functools import cache

_LOOPBACK_ONLY = ["unshare", "--net", "--map-root-user", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@cache
def available():
    if not shutil.which("unshare"):
        return False
    return subprocess.run([*_LOOPBACK_ONLY, "true"], capture_output=True).returncode == 0


def isolated(command):
    return [*_LOOPBACK_ONLY, *command] if available() else list(command)
