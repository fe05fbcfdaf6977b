"""Keyed sketches to and from files, in a pipeline."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems

from .._keys import Key
from ..sketches import Sketch
from ..transforms._engine import coders  # noqa: F401 (registers the coder of sketches)
from ._options import Paths, patterns
from ._storage import File, atomic, find, holds, read_keyed, write_keyed

_REMEDY = "overwrite=True"
_PAIR = tuple[Any, Sketch]  # for Beam, which has no one coder for keys


class WriteSketches(beam.PTransform):
    """Writes `(key, sketch)` pairs to one Parquet file, whole or not at all, and outputs its path."""

    def __init__(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        super().__init__()
        self._path, self._overwrite = os.fspath(path), overwrite
        self.with_output_types(str)

    def display_data(self) -> dict[str, str | bool]:
        return {"path": self._path, "overwrite": self._overwrite}

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        if not pairs.is_bounded or not pairs.windowing.is_default():
            raise ValueError(
                "WriteSketches writes one file, so it needs a bounded input in the global window. "
                "Put each window into its key, then apply WindowInto(GlobalWindows())"
            )
        atomic.require_writable(self._path, self._overwrite, _REMEDY)
        path = self._path if FileSystems.get_scheme(self._path) else os.path.abspath(self._path)
        entries = beam.pvalue.AsIter(pairs | "Encode" >> beam.Map(_encode))
        return (
            pairs.pipeline
            | "Path" >> beam.Create([path])
            | "Write" >> beam.Map(_write, entries, self._overwrite)
        )


def _encode(pair: Any) -> tuple[Key, bytes]:
    if not (isinstance(pair, tuple) and len(pair) == 2 and isinstance(pair[1], Sketch)):
        raise TypeError(f"WriteSketches takes (key, sketch) pairs, not {pair!r:.80}")
    return pair[0], pair[1].to_bytes()


def _write(path: str, entries: Iterable[tuple[Key, bytes]], overwrite: bool) -> str:
    try:
        with atomic.writing(path, overwrite, _REMEDY) as stream:
            write_keyed(stream, entries)
    except FileExistsError:
        # A runner may run this step again after it has had its effect.
        if not holds(find(path)[0], entries):
            raise
    return path


class ReadSketches(beam.PTransform):
    """Reads the `(key, sketch)` pairs of files that `WriteSketches` wrote. Equal keys are not merged."""

    def __init__(self, paths: Paths) -> None:
        super().__init__()
        self._patterns = patterns(paths)
        self.with_output_types(_PAIR)

    def display_data(self) -> dict[str, str]:
        return {"paths": ", ".join(self._patterns)}

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        files = [file for pattern in self._patterns for file in find(pattern)]
        numbers = begin | "Files" >> beam.Create(range(len(files)))
        return numbers | "Read" >> beam.FlatMap(_read, files).with_output_types(_PAIR)


def _read(number: int, files: list[File]) -> Iterator[tuple[Key, Sketch]]:
    for key, data in read_keyed(files[number]):
        yield key, Sketch.from_bytes(data)
