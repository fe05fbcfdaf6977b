"""Starts SPU in a child process, and carries its traffic through the link.

SPU's calls cannot be interrupted, its errors abort or hang the process, and its own server has been seen to let
strangers in. So it is given no port: it talks to local sockets, and is killed when the run ends.
"""

import os
import pickle
import queue
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from typing import NamedTuple, Self

import numpy as np

from ..._extras import MissingExtraError
from .._circuits import Circuit
from .._link import Channel, Link, PeerError

# The names of the sockets in a folder that only this user can enter.
OWN_SOCKET, PEER_SOCKET = "own", "peer"
_LONGEST_FOLDER = 70


class Input(NamedTuple):
    """An int64 array of a circuit. The party that does not own it knows only its shape."""

    shape: tuple[int, ...]
    value: np.ndarray | None = None


class Request(NamedTuple):
    rank: int
    circuit: Circuit
    inputs: Sequence[Input]
    learns: bool
    peer_learns: bool


def require_engine() -> None:
    if find_spec("spu") is None:
        version = "" if sys.version_info < (3, 12) else "Python 3.11, the newest that it supports, and "
        raise MissingExtraError(
            f"a private protocol runs on SPU, which needs {version}the extra: pip install 'beam-sketches[private]'"
        )


class Engine:
    def __init__(self, link: Link) -> None:
        self._link, self._cleanup = link, ExitStack()
        self._results: queue.SimpleQueue[np.ndarray | Exception | None] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            # A socket's path has room for about 100 bytes.
            parent = None if len(tempfile.gettempdir()) <= _LONGEST_FOLDER else "/tmp"
            self._folder = cleanup.enter_context(tempfile.TemporaryDirectory(dir=parent))
            self._door = cleanup.enter_context(socket.socket(socket.AF_UNIX))
            self._door.bind(os.path.join(self._folder, PEER_SOCKET))
            self._door.listen()
            self._child = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=self._folder,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                start_new_session=True,
            )
            cleanup.callback(self._stop)
            self._cleanup = cleanup.pop_all()
        self._in_thread(self._collect)
        self._in_thread(lambda: self._carry(self._door.accept()[0], Channel.CALLS, Channel.REPLIES))
        self._in_thread(self._serve)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._cleanup:
            if kind is None:  # the peer's engine may still be waiting for ours
                self._link.send(Channel.TALK, b"")
                self._link.receive(Channel.TALK)

    def run(
        self, circuit: Circuit, inputs: Sequence[Input], *, learns: bool, peer_learns: bool
    ) -> np.ndarray | None:
        """The circuit's output, if this party `learns` it."""
        assert self._child.stdin is not None
        with suppress(BrokenPipeError):  # `_collect` reports it
            pickle.dump(Request(self._link.rank, circuit, inputs, learns, peer_learns), self._child.stdin)
            self._child.stdin.flush()
        if isinstance(result := self._results.get(), Exception):
            raise result
        return result

    def _stop(self) -> None:
        self._child.kill()
        with suppress(OSError), self._child:
            self._door.shutdown(socket.SHUT_RDWR)

    def _in_thread(self, task: Callable[[], None]) -> None:
        def run() -> None:
            try:
                task()
            except PeerError as error:
                self._results.put(error)
            except OSError:
                pass  # our engine has gone, which `_collect` reports

        threading.Thread(target=run, daemon=True).start()

    def _collect(self) -> None:
        assert self._child.stdout is not None
        with suppress(EOFError, ValueError, pickle.UnpicklingError):
            while True:
                self._results.put(pickle.load(self._child.stdout))
        self._results.put(
            RuntimeError(f"SPU ended with status {self._child.wait()}. It may have run out of memory")
        )

    def _serve(self) -> None:
        first = self._link.receive(Channel.CALLS)
        own = socket.socket(socket.AF_UNIX)
        while own.connect_ex(os.path.join(self._folder, OWN_SOCKET)):
            if self._child.poll() is not None:
                return own.close()
            time.sleep(0.02)
        own.sendall(first)
        return self._carry(own, Channel.REPLIES, Channel.CALLS)

    def _carry(self, local: socket.socket, outward: Channel, inward: Channel) -> None:
        def carry_in() -> None:
            while True:
                local.sendall(self._link.receive(inward))

        self._in_thread(carry_in)
        with local:
            while data := local.recv(1 << 18):
                self._link.send(outward, data)
