"""How to read a file, and what is raised when it cannot be read."""

import codecs
import os
from collections.abc import Iterable
from dataclasses import dataclass

from .. import _checks

FORMATS = ("csv", "tsv", "jsonl", "json", "parquet", "avro", "orc", "arrow", "xlsx", "lines", "bytes")
MAX_ROW_BYTES = 16 << 20
MAX_NESTING = 32
TOO_DEEP = f"values are nested deeper than the limit of {MAX_NESTING}"
Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


class InputError(ValueError):
    """A file cannot be read. The message names the file, the place and the cause."""


@dataclass(frozen=True)
class Options:
    """What the user said about the files. `None` means "detect it"."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool = True
    skip_lines: int | None = None
    quotes: bool = True
    decimal: str | None = None
    null_values: tuple[str, ...] = ("",)
    trim: bool = False
    skip_bad_rows: bool = False
    fold_text: bool = False
    sheet: str | None = None
    partitions: bool = False  # every `name=value` folder gives a column, not only those asked for by name
    as_stored: bool = False  # dictionaries stay encoded, and Avro keeps its types

    def __post_init__(self) -> None:
        if self.format not in (None, *FORMATS):
            raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {self.format!r}")
        if self.delimiter is not None and not _checks.is_delimiter(self.delimiter):
            raise ValueError(f"delimiter must be one ASCII character, such as ';', not {self.delimiter!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.skip_lines is not None:
            _checks.integer("skip_lines", self.skip_lines)
        if not all(isinstance(value, str) for value in self.null_values):
            raise TypeError(f"null_values must be strings, not {self.null_values!r}")
        if not isinstance(self.sheet, str | None):
            raise TypeError(f"sheet must be a sheet's name, not {self.sheet!r}")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except LookupError:
                raise ValueError(f"unknown encoding {self.encoding!r}; try utf-8, utf-16 or cp1252") from None
            object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)


def patterns(paths: Paths) -> list[str]:
    listed = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not listed:
        raise ValueError("paths must name at least one file")
    return listed


def excerpt(text: str, limit: int = 60) -> str:
    return repr(text if len(text) <= limit else text[:limit] + "...")
