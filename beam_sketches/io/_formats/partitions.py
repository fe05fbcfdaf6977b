"""The columns that Hive's partition folders, such as `day=1/`, stand for."""

import os
from collections.abc import Iterator, Sequence
from itertools import takewhile
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from .._options import InputError, Options
from .._storage import File
from .._text import fold
from .source import Batch, Piece, Source, Tally, small_batches

_NULL = "__HIVE_DEFAULT_PARTITION__"


def with_partitions(sources: list[Source], options: Options, wanted: Sequence[str]) -> list[Source]:
    """Gives every source the same ones. A file that has such a column itself keeps its own.

    Folders count from where the paths that were named part: `t/day=1` alone has a `day` only if that is wanted.
    """
    named = [(source.file.found_in or os.path.dirname(source.file.path)).split("/") for source in sources]
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, zip(*named, strict=False))))
    takes_all, asked = options.partitions and options.format not in ("bytes", "lines"), set(map(fold, wanted))
    names: dict[str, str] = {}
    values: list[dict[str, str | None]] = []
    for source in sources:
        own: dict[str, str | None] = {}
        values.append(own)
        for depth, name, value in _partitions(source.file):
            if fold(name) in asked or (takes_all and depth >= shared):
                names.setdefault(fold(name), name)
                if own.setdefault(fold(name), value) != value:
                    raise InputError(
                        f"{source.file.label}: two of its folders give the column {name!r} a value"
                    )
    for index, (source, own) in enumerate(zip(sources, values, strict=True)):
        stored = set(map(fold, source.names)) if names else set()
        if source.names and (
            added := {name: own.get(key) for key, name in names.items() if key not in stored}
        ):
            sources[index] = _Partitioned(source, added)
    return sources


def _partitions(file: File) -> Iterator[tuple[int, str, str | None]]:
    folders = file.path.split("/")[:-1] + (file.member.name.split("/")[:-1] if file.member else [])
    for depth, folder in enumerate(folders):
        name, equals, value = folder.partition("=")
        if name and equals:
            yield depth, _unescaped(name), None if value == _NULL else _unescaped(value)


def _unescaped(text: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:  # a percent sign that its writer did not escape
        return text


class _Partitioned(Source):
    def __init__(self, inner: Source, values: dict[str, str | None]) -> None:
        super().__init__(inner.file, inner.options)
        self.typed, self.empty_is_missing, self.sparse = inner.typed, inner.empty_is_missing, inner.sparse
        self.ordered, self.delimiter, self.sheet = inner.ordered, inner.delimiter, inner.sheet
        self.format, self._inner, self._values = inner.format, inner, values
        self.names, self.folder_columns = [*inner.names, *values], list(values)
        self.types, self.notes, self.zoneless_columns = inner.types, inner.notes, inner.zoneless_columns

    def all_names(self) -> list[str]:
        return [*(name for name in self._inner.all_names() if name not in self._values), *self._values]

    def about_rows(self) -> int:
        return self._inner.about_rows()

    def pieces(self, workers: int) -> list[Piece]:
        return self._inner.pieces(workers)

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        if self._values.keys().isdisjoint(names):
            yield from self._inner.read(piece, names, tally)
            return
        stored = [name for name in names if name not in self._values] or self._inner.names[:1]
        for batch in self._inner.read(piece, stored, tally):
            columns = {
                name: cells.combine_chunks() for name, cells in zip(stored, batch.columns, strict=True)
            }
            columns |= {name: _repeated(value, len(batch.columns[0])) for name, value in self._values.items()}
            corrected = dict(zip(stored, batch.corrected, strict=False))
            rows = pa.record_batch([columns[name] for name in names], names)
            for part in small_batches(rows, batch.place, [corrected.get(name, 0) for name in names]):
                yield Batch(list(map(self._as_asked, part.columns, names)), part.place, part.corrected)

    def _as_asked(self, cells: pa.ChunkedArray, name: str) -> pa.ChunkedArray:
        may_stay_encoded = self.options.as_stored and self.typed
        return cells.cast(pa.string()) if name in self._values and not may_stay_encoded else cells


def _repeated(value: str | None, rows: int) -> pa.Array:
    return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), pa.array([value], pa.string()))
