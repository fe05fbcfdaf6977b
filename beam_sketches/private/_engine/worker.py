"""The child process that runs SPU. Requests come pickled on standard input, and results leave on standard output."""

import os
import pickle
import queue
import resource
import sys
import threading
from functools import cache
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from .._circuits import Circuit
from .engine import OWN_SOCKET, PEER_SOCKET, Request

if TYPE_CHECKING:
    import spu

# The link notices a peer that has gone, so the engine itself waits for as long as it can.
_FOREVER_MS = 2**31 - 1


class _Machine:
    def __init__(self, rank: int) -> None:
        import spu

        self._rank, self._spu = rank, spu
        config = spu.RuntimeConfig(protocol=spu.ProtocolKind.CHEETAH, field=spu.FieldType.FM64)
        # With this, each party feeds only its own input.
        config.experimental_enable_colocated_optimization = True
        description = spu.libspu.link.Desc()
        description.recv_timeout_ms = description.http_timeout_ms = _FOREVER_MS
        for number in range(2):
            description.add_party(str(number), f"unix:{OWN_SOCKET if number == rank else PEER_SOCKET}")
        self._link = spu.libspu.link.create_brpc(description, rank)
        self._runtime, self._io = spu.Runtime(self._link, config), spu.Io(2, config)

    def run(self, request: Request) -> np.ndarray | None:
        executable = _compiled(request.circuit, tuple(it.shape for it in request.inputs))
        for name, (shape, value) in zip(executable.input_names, request.inputs, strict=True):
            owner = 1 - self._rank if value is None else self._rank
            value = np.zeros(shape, np.int64) if value is None else np.array(value, np.int64, order="C")
            self._runtime.set_var(
                name, self._io.make_shares(value, self._spu.Visibility.VIS_SECRET, owner)[self._rank]
            )
        self._runtime.run(executable)
        share = self._runtime.get_var(executable.output_names[0])
        for name in (*executable.input_names, *executable.output_names):
            self._runtime.del_var(name)
        if request.peer_learns:
            for part in (share.meta, b"%d" % len(share.share_chunks), *share.share_chunks):
                self._link.send_async(1 - self._rank, part)
        if not request.learns:
            return None
        shares = [share, self._peers_share()]
        return np.array(self._io.reconstruct(shares[::-1] if self._rank else shares), np.int64)

    def _peers_share(self) -> "spu.libspu.Share":
        share, peer = self._spu.libspu.Share(), 1 - self._rank
        share.meta = self._link.recv(peer)
        share.share_chunks = [self._link.recv(peer) for _ in range(int(self._link.recv(peer)))]
        return share


@cache
def _compiled(circuit: Circuit, shapes: tuple[tuple[int, ...], ...]) -> "spu.libspu.Executable":
    import jax
    import spu
    from spu.utils import frontend

    def traced(*inputs: np.ndarray) -> np.ndarray:
        return circuit(jax.numpy, *inputs)

    arguments = [jax.ShapeDtypeStruct(shape, np.int64) for shape in shapes]
    names, secret = (
        [f"input{number}" for number in range(len(shapes))],
        [spu.Visibility.VIS_SECRET] * len(shapes),
    )
    return frontend.compile(frontend.Kind.JAX, traced, arguments, {}, names, secret, lambda _: ["output"])[0]


def _load_quietly() -> None:
    """SPU would write a log file into the working folder."""
    os.environ.update(JAX_ENABLE_X64="1", JAX_PLATFORMS="cpu", JAX_ENABLE_COMPILATION_CACHE="0")
    from spu import libspu

    options = libspu.logging.LogOptions()
    options.enable_console_logger, options.system_log_path = False, os.devnull
    options.log_level = libspu.logging.LogLevel.ERROR
    libspu.logging.setup_logging(options)
    import spu.utils.frontend  # noqa: F401


def _listen(requests: "queue.SimpleQueue[Request]") -> NoReturn:
    """In a thread, so that this process ends with its parent even in the middle of a circuit."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)


def main() -> NoReturn:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    try:
        _load_quietly()
        machine = None
        while True:
            request = requests.get()
            machine = machine or _Machine(request.rank)
            pickle.dump(machine.run(request), results)
            results.flush()
    except Exception as error:
        # Only a failure to load is sure to quote no value.
        cause = f"{error}" if isinstance(error, ImportError) else type(error).__name__
        pickle.dump(RuntimeError(f"SPU failed: {cause}"), results)
        results.flush()
    os._exit(1)


if __name__ == "__main__":
    main()
