"""FindCommonItems and FindFirstDifference against joining the two inputs, and against doing without Beam."""

import subprocess
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from pathlib import Path

import apache_beam as beam
import numpy as np
from apache_beam.testing.util import assert_that, equal_to

import beam_sketches as bs
from tests.support.shuffles import shuffled_bytes

from ..harness import Speed, generated, run_pipeline, seconds
from ..lineitem import command_cost

TITLE = "Common items and first differences"
IDS, LENGTH, CHUNK = 1_000_000, 100_000_000, 1_000_000
_Sides = tuple[beam.PCollection, ...]
_Question = Callable[[_Sides], beam.PCollection]


def run() -> Iterator[str | Speed]:
    yield (
        f"Whole pipelines on the FnApiRunner, one run each. `FindCommonItems` gets two halves of {IDS:,} ids in no "
        f"order, which share one. `FindFirstDifference` gets two sequences of {LENGTH:,} bytes that differ in the "
        "last. Its peer joins their chunks, which it can only because both are cut alike. On one machine, the tools "
        "without Beam are far quicker."
    )
    halves = _half(0), _half(1)
    ours = yield from _against_join("`FindCommonItems`", _ids, _common, _joined_ids, int(halves[1][0]))
    alone = seconds({"": partial(np.intersect1d, *halves, assume_unique=True)})[""]
    yield Speed("`FindCommonItems`", "s", ours, "NumPy's `intersect1d`", alone)

    yield from _against_join("`FindFirstDifference`", _chunks, _first, _joined_chunks, LENGTH - 1)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, side) for side in ("left", "right")]
        for side, path in enumerate(paths):
            path.write_bytes(b"".join(chunk for _, chunk in _chunks(side)))
        alone = seconds({"": partial(subprocess.run, ["cmp", "-s", *paths])})[""]
        yield Speed("`beam-sketches cmp`", "s", command_cost("cmp", *paths, status=1).seconds, "`cmp`", alone)


def _against_join(
    name: str, source: Callable[[int], Iterable], ours: _Question, join: _Question, answer: int
) -> Generator[Speed, None, float]:
    """Yields the rows, and returns our seconds."""

    def cost(question: _Question) -> tuple[float, float]:
        def build(pipeline: beam.Pipeline) -> None:
            sides = tuple(generated(pipeline, partial(source, side), f"Side{side}") for side in range(2))
            assert_that(question(sides), equal_to([answer]))

        with shuffled_bytes() as sizes:
            spent = seconds({"": partial(run_pipeline, build)}, repeats=1)[""]
        return spent, sum(sizes) / 1e6

    (our_time, our_bytes), (their_time, their_bytes) = cost(ours), cost(join)
    yield Speed(name, "s", our_time, "`CoGroupByKey`", their_time)
    yield Speed(f"{name}, shuffled", "MB", our_bytes, "`CoGroupByKey`", their_bytes)
    return our_time


def _half(side: int) -> np.ndarray:
    ids = np.random.default_rng(5).permutation(IDS)
    return ids[IDS // 2 :] if side else ids[: IDS // 2 + 1]


def _ids(side: int) -> list[np.ndarray]:
    return np.array_split(_half(side), 10)


def _common(sides: _Sides) -> beam.PCollection:
    return sides | bs.FindCommonItems((0, IDS - 1), input_batched=True) | beam.FlatMap(lambda it: it.found)


def _joined_ids(sides: _Sides) -> beam.PCollection:
    pairs = [
        side | f"Key{number}" >> beam.FlatMap(lambda ids: ((id, 1) for id in ids.tolist()))
        for number, side in enumerate(sides)
    ]
    return pairs | beam.CoGroupByKey() | beam.FlatMapTuple(lambda id, held: [id] if all(held) else [])


def _chunks(side: int) -> Iterator[tuple[int, bytes]]:
    for start in range(0, LENGTH, CHUNK):
        yield start, bytes(CHUNK - 1) + bytes([side and start + CHUNK == LENGTH])


def _first(sides: _Sides) -> beam.PCollection:
    return sides | bs.FindFirstDifference(input_batched=True) | beam.Map(lambda found: found.position)


def _joined_chunks(sides: _Sides) -> beam.PCollection:
    return sides | beam.CoGroupByKey() | beam.FlatMapTuple(_unequal) | beam.CombineGlobally(min)


def _unequal(start: int, sides: Iterable) -> list[int]:
    [left], [right] = sides
    if left == right:
        return []
    return [start + int((np.frombuffer(left, np.uint8) != np.frombuffer(right, np.uint8)).argmax())]
