"""An Iceberg table at its newest snapshot, by the `pyiceberg` library."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from types import ModuleType
from typing import BinaryIO

import pyarrow as pa

from ..._extras import from_extra
from .._options import InputError, Options
from .._storage import File, file_at, folders, lake_marks, unpack
from .lake import LakeSource
from .source import Piece, Tally


def _library(module: str) -> ModuleType:
    return from_extra(f"pyiceberg.{module}", "iceberg", "reading an Iceberg table")


class IcebergSource(LakeSource):
    """`file` is the table's folder, or one of its metadata files.

    The library plans the scan. It also reads a file that has deletes or an older schema, and holds all of it.
    """

    format = "iceberg"
    noun = "Iceberg table"

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with self.refusing_faults():
            parse = _library("table.metadata").TableMetadataUtil.parse_raw
            described = self._newest_metadata() if file.lake else file
            self._metadata = parse(unpack(described)[0].head(-1).decode())
            self._files = _Files(self._metadata.location.rstrip("/"), described.path.rsplit("/", 2)[0])
            self.set_schema(
                _library("io.pyarrow").schema_to_pyarrow(self._metadata.schema(), include_field_ids=False)
            )
            tasks = _library("table").DataScan(self._metadata, self._files).plan_files()
            self._tasks = sorted(tasks, key=lambda task: task.file.file_path)
        self.data_files = [
            file_at(self._files.path_of(task.file.file_path), task.file.file_size_in_bytes)
            for task in self._tasks
        ]
        self.stated_rows = sum(task.file.record_count for task in self._tasks)

    def _newest_metadata(self) -> File:
        """Only a catalogue knows for certain. Without one, the numbers of the files must leave no doubt."""
        folder = f"{self.file.path}/metadata"
        sizes = folders.walk(folder, enter=lambda _: False)
        versions: dict[int, list[str]] = {}
        for name in sizes:
            if found := re.fullmatch(rf"v?(\d+)(?=[-.]){lake_marks.ICEBERG_METADATA}", name):
                versions.setdefault(int(found[1]), []).append(name)
        if not versions:
            raise self._in_doubt("its metadata files have no numbers")
        for rivals in (versions[max(versions)], versions[min(versions)]):
            if len(rivals) > 1:  # a commit that lost a race, or a table that was made anew in the same folder
                raise self._in_doubt(f"{min(rivals)} and {max(rivals)} have one number")
        (name,) = versions[max(versions)]
        return file_at(f"{folder}/{name}", sizes[name])

    def _in_doubt(self, cause: str) -> InputError:
        return InputError(
            f"{self.file.label}: which version of this Iceberg table is current cannot be told, as {cause}; "
            "name the metadata file that its catalogue does"
        )

    def batches(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[pa.RecordBatch]:
        with self.refusing_faults():
            for batch in self._of_file(piece, names, tally):
                yield pa.RecordBatch.from_pydict({name: self.conformed(batch[name], name) for name in names})

    def _of_file(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[pa.RecordBatch]:
        task, schema = self._tasks[piece.start], self._metadata.schema()
        wanted = _library("schema").Schema(*(field for field in schema.fields if field.name in names))
        if task.file.file_format == "PARQUET" and not task.delete_files:
            parquet = self.parquet(piece)
            stored = parquet.schema()
            if all(self._is_current(stored, name) for name in names):
                yield from self.share_of(parquet, piece, names, tally)
                return
        if piece.stripe == 0:
            everything = _library("expressions").AlwaysTrue()
            scan = _library("io.pyarrow").ArrowScan(self._metadata, self._files, wanted, everything)
            yield from scan.to_record_batches([task])

    def _is_current(self, stored: pa.Schema, name: str) -> bool:
        """Whether a file has the column just as the table has it now. Iceberg tells columns by number."""
        with suppress(ValueError, TypeError, KeyError):
            (field,) = _library("io.pyarrow").pyarrow_to_schema(pa.schema([stored.field(name)])).fields
            present = self._metadata.schema().find_field(field.field_id)
            return bool((present.name, present.field_type) == (name, field.field_type))
        return False


@dataclass
class _Files:
    """The library's `FileIO`, on Beam's filesystems.

    Iceberg stores whole paths, so a copy of a table would otherwise be read from where the original is.
    """

    stated_folder: str
    folder: str

    def path_of(self, location: str) -> str:
        if location.startswith(self.stated_folder + "/"):
            return self.folder + location.removeprefix(self.stated_folder)
        return location

    def new_input(self, location: str) -> "_Input":
        return _Input(location, file_at(self.path_of(location)))


@dataclass
class _Input:
    location: str
    file: File

    def __len__(self) -> int:
        return self.file.size

    def open(self, seekable: bool = True) -> BinaryIO:
        return self.file.stored_bytes()
