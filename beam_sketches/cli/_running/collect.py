"""Brings a PCollection back from the workers, through files that both sides can reach."""

import pickle
import uuid
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.windowed_value import WindowedValue


class Collected:
    """The elements of a PCollection, in no order, once its pipeline has run."""

    def __init__(self, answers: beam.PCollection, label: str, folder: str) -> None:
        self._index = FileSystems.join(folder, f"{label}-index")
        # Only committed bundles reach the index, so a retried one is not read twice.
        parts = answers | f"{label}Write" >> beam.ParDo(_WriteBundles(FileSystems.join(folder, label)))
        (
            answers.pipeline
            | f"{label}Once" >> beam.Impulse()
            | f"{label}Index" >> beam.Map(_write_index, beam.pvalue.AsList(parts), self._index)
        )

    def __iter__(self) -> Iterator[Any]:
        with FileSystems.open(self._index) as index:
            parts = pickle.load(index)
        for path, count in parts:
            with FileSystems.open(path) as stream:
                yield from (pickle.load(stream) for _ in range(count))

    def one(self) -> Any:
        [answer] = self
        return answer


class _WriteBundles(beam.DoFn):
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix

    def start_bundle(self) -> None:
        self._path, self._count = f"{self._prefix}-{uuid.uuid4().hex}", 0

    def process(self, element: Any) -> None:
        if not self._count:
            self._stream = FileSystems.create(self._path)
        pickle.dump(element, self._stream, pickle.HIGHEST_PROTOCOL)
        self._count += 1

    def finish_bundle(self) -> Iterator[WindowedValue]:
        if self._count:
            self._stream.close()
            yield GlobalWindows.windowed_value((self._path, self._count))


def _write_index(_: bytes, parts: list[tuple[str, int]], path: str) -> None:
    with FileSystems.create(path) as stream:
        pickle.dump(list(parts), stream)
