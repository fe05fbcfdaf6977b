"""Two parties on the loopback address, with certificates made here."""

import multiprocessing
import socket
import subprocess
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

from beam_sketches.private import Party
from beam_sketches.private._link import Link

needs_engine = [
    pytest.mark.private,
    pytest.mark.skipif(not find_spec("spu"), reason="needs the extra `private`"),
]


def certify(folder, name, signer=None):
    request = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ed25519",
        "-nodes",
        "-days",
        "1",
        "-subj",
        f"/CN={name}",
    ]
    signing = ["-CA", f"{signer}.crt", "-CAkey", f"{signer}.key"] if signer else []
    files = ["-keyout", f"{name}.key", "-out", f"{name}.crt"]
    subprocess.run([*request, *signing, *files], cwd=folder, check=True, capture_output=True)


def addresses():
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        return [f"127.0.0.1:{listener.getsockname()[1]}" for listener in (one, other)]


def settings(folder, names=("ann", "bob"), **more):
    """Of Ann and of Bob. `names` are the certificates that they show."""
    ports = addresses()
    return [
        {
            "listen": ports[side],
            "peer": ports[1 - side],
            "cert": folder / f"{names[side]}.crt",
            "key": folder / f"{names[side]}.key",
            "peer_cert": folder / f"{('bob', 'ann')[side]}.crt",
            **more,
        }
        for side in (0, 1)
    ]


def parties(folder, names=("ann", "bob"), **more):
    return [Party(**side) for side in settings(folder, names, **more)]


def noting_traffic(task, party):
    links, enter = [], Link.__enter__
    Link.__enter__ = lambda link: links.append(link) or enter(link)
    try:
        return task(party), links[0].traffic
    finally:
        Link.__enter__ = enter


@contextmanager
def two_processes(certificates):
    """Gives a function that runs Ann's task and Bob's. That gives what each returned or raised, and the traffic."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:

        def run(*tasks):
            futures = [
                pool.submit(noting_traffic, *side) for side in zip(tasks, parties(certificates), strict=True)
            ]
            outcomes = [
                (future.exception(), 0) if future.exception() else future.result() for future in futures
            ]
            return outcomes[0][0], outcomes[1][0], outcomes[0][1]

        yield run
