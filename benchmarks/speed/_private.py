"""The two-party protocols. They need the extra `private`, so `make bench` leaves them out."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from beam_sketches import private
from tests.private.parties import certify, two_processes

from ..harness import Speed

TITLE = "Two parties"
COMMAND = "make bench-private"
_SHOWN = "Sending the data itself"


def run() -> Iterator[Speed | str]:
    yield (
        "Two processes on the loopback address. Traffic is both ways, without TLS's own bytes. The peer gives up "
        "privacy: it sends one party's keys or points as int64. A later query is half of what two more add to the "
        "first. The holder gives out points, not labels."
    )
    with tempfile.TemporaryDirectory() as name:
        for party in ("ann", "bob"):
            certify(Path(name), party)
        with two_processes(Path(name)) as between:

            def megabytes(*tasks: partial[object]) -> float:
                *outcomes, traffic = between(*tasks)
                for outcome in outcomes:
                    if isinstance(outcome, Exception):
                        raise outcome
                return traffic / 1e6

            for keys, error in [(1000, 0.1), (10**7, 0.1), (10**7, 0.05)]:
                side = partial(private.distance, data=[np.arange(keys)], error=error, input_batched=True)
                task = f"Distance of {keys:,} keys, `error={error}`"
                yield Speed(task, "MB", sent := megabytes(side, side), _SHOWN, 8 * keys / 1e6)
                if (keys, error) == (10**7, 0.1):
                    yield Speed(task, "MB", sent, target=20)

            for search, shape, target in [
                (private.Nearest(), (10_000, 128), 5),
                (private.AnyNear(50, 2), (10_000, 128), 5),
                (private.AnyNear(50, 2), (1000, 4096), None),
                (private.AllNear(50), (10_000, 128), None),
            ]:
                points = np.random.default_rng(0).integers(-100, 100, shape)
                holder = partial(private.answer, search=search, points=points, max_queries=3)
                one, three = (
                    megabytes(partial(private.ask, search=search, queries=points[:count]), holder)
                    for count in (1, 3)
                )
                task = f"`{type(search).__name__}`, {shape[0]:,} points of {shape[1]:,} dimensions"
                yield Speed(f"{task}: the first query", "MB", one, _SHOWN, points.nbytes / 1e6)
                yield Speed(f"{task}: a later query", "MB", (three - one) / 2, target=target)
