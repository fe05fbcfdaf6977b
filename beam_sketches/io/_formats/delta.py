"""A Delta table at the version that was current when it was opened, by the `deltalake` library."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from urllib.parse import unquote

import pyarrow as pa

from ..._extras import from_extra
from .._options import Options
from .._storage import File, file_at, folders
from .lake import LakeSource
from .source import Piece, Tally

# With no other feature than these, a live file's rows are the table's rows, under the table's names.
_PLAIN_FEATURES = {"timestampNtz", "v2Checkpoint", "vacuumProtocolCheck", "columnMapping"}


def _library() -> ModuleType:
    return from_extra("deltalake", "delta", "reading a Delta table")


class DeltaSource(LakeSource):
    """The library reads the log. It also reads the rows if there may be deletion vectors or column mapping."""

    format = "delta"
    noun = "Delta table"

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with self.refusing_faults(), _with_local_log(file) as folder:
            table = _library().DeltaTable(folder)
            self.set_schema(pa.schema(table.schema().to_arrow()))
            self._version, protocol = table.version(), table.protocol()
            self._is_plain = self.ordered = (
                protocol.min_reader_version <= 3
                and set(protocol.reader_features or ()) <= _PLAIN_FEATURES
                and table.metadata().configuration.get("delta.columnMapping.mode", "none") == "none"
            )
            self.data_files = []
            if self._is_plain:
                self._list_files(pa.table(table.get_add_actions()))

    def _list_files(self, added: pa.Table) -> None:
        added = added.sort_by("path") if len(added) else added
        for path, size in zip(added["path"].to_pylist(), added["size_bytes"].to_pylist(), strict=True):
            is_absolute = re.match(r"\w+:/|/", path)
            self.data_files.append(
                file_at(unquote(path) if is_absolute else f"{self.file.path}/{unquote(path)}", size)
            )
        self.stated_rows = None if added["num_records"].null_count else sum(added["num_records"].to_pylist())
        values = added["partition"].combine_chunks() if "partition" in added.column_names else None
        self._partitions = (
            {} if values is None else {field.name: values.field(field.name) for field in values.type}
        )

    def pieces(self, workers: int) -> list[Piece]:
        return super().pieces(workers) if self._is_plain else [Piece(self.file.size)]

    def batches(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[pa.RecordBatch]:
        if self._is_plain:
            yield from self._of_file(piece, names, tally)
            return
        with self.refusing_faults():
            scan = _library().DeltaTable(self.file.path, self._version).scan(names)
            for batch in pa.RecordBatchReader.from_stream(scan):
                yield pa.RecordBatch.from_pydict({name: self.conformed(batch[name], name) for name in names})

    def _of_file(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[pa.RecordBatch]:
        parquet = self.parquet(piece)
        in_file = {name.lower(): name for name in parquet.names}  # Delta's names ignore case
        stored = {
            name: in_file[name.lower()]
            for name in names
            if name.lower() in in_file and name not in self._partitions
        }
        for batch in self.share_of(parquet, piece, list(stored.values()) or parquet.names[:1], tally):
            columns = {}
            for name in names:
                if name in stored:
                    columns[name] = self.conformed(batch[stored[name]], name)
                elif name in self._partitions:
                    columns[name] = self.conformed(
                        pa.repeat(self._partitions[name][piece.start], len(batch)), name
                    )
                else:  # added to the table since the file was written
                    columns[name] = pa.nulls(len(batch), self.types[name])
            yield pa.RecordBatch.from_pydict(columns)


@contextmanager
def _with_local_log(table: File) -> Iterator[str]:
    """A folder with the table's log. Beam fetches a remote one, as it has the user's stores and credentials."""
    if not table.is_remote:
        yield table.path
        return
    _library()
    log = f"{table.path}/_delta_log"
    sizes = folders.walk(log, enter=lambda name: name == "_sidecars")
    oldest = 0
    if "_last_checkpoint" in sizes:
        oldest = json.loads(file_at(f"{log}/_last_checkpoint", sizes["_last_checkpoint"]).head(-1))["version"]
    with tempfile.TemporaryDirectory(prefix="beam-sketches-") as folder:
        os.makedirs(f"{folder}/_delta_log/_sidecars")
        for name, size in sizes.items():
            entry = re.fullmatch(r"(\d{20})\.[^/]*|_sidecars/[^/]*\.parquet", name)
            if entry and int(entry[1] or oldest) >= oldest:
                with (
                    file_at(f"{log}/{name}", size).open() as source,
                    open(f"{folder}/_delta_log/{name}", "wb") as copy,
                ):
                    shutil.copyfileobj(source, copy)
        yield folder
