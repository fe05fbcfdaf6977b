"""A progress bar. Workers may be other processes, so they report by appending to a file."""

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_WIDTH = 30
_ERASE = "\r\x1b[K"


def report(log: str, share: float) -> None:
    with suppress(OSError), open(log, "a") as stream:
        stream.write(f"{share}\n")


@contextmanager
def bar(terminal: int, log: str, passes: int) -> Iterator[None]:
    if not os.isatty(terminal):
        yield
        return
    Path(log).write_text("")
    finished, started = threading.Event(), time.monotonic()

    def draw() -> None:
        while not finished.wait(0.2):
            shares = sum(map(float, Path(log).read_text().split("\n")[:-1])) / max(1, passes)
            # A transform decides by itself whether to read the files again.
            earlier = max(0, math.ceil(shares - 1e-6) - 1)
            cells, again = "#" * round((shares - earlier) * _WIDTH), f"  pass {earlier + 1}" * bool(earlier)
            line = f"[{cells:.<{_WIDTH}}] {shares - earlier:4.0%}  {time.monotonic() - started:.0f} s{again}"
            os.write(terminal, f"{_ERASE}{line}".encode())

    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    try:
        yield
    finally:
        finished.set()
        painter.join()
        os.write(terminal, _ERASE.encode())
