"""Tells a file's format: by its first bytes, else by its name, else by its text."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from .._options import InputError, Options
from .._storage import File, unpack
from .._text import encodings, fold
from .delimited import DelimitedSource
from .lines import LinesSource
from .parquet import ParquetSource
from .raw import BytesSource
from .records import AvroSource, JsonLinesSource
from .source import Source

_BY_SUFFIX = {
    **{".csv": "csv", ".psv": "csv", ".tsv": "tsv", ".tab": "tsv", ".log": "lines"},
    **{".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl", ".parquet": "parquet", ".avro": "avro"},
}
BY_MAGIC = {"parquet": rb"PAR1[\x00-\x1f]", "avro": rb"Obj\x01"}
_FOREIGN = {
    rb"\xfd7zXZ": "an xz archive; unpack it first",
    rb"7z\xbc\xaf": "a 7z archive; unpack it first",
    rb".{257}ustar[\0 ]": "a tar archive; unpack it first",
    rb"PK\x03\x04|\x1f\x8b": "an archive inside an archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet workbook; save the sheet as CSV",
    rb"SQLite format 3\0|ARROW1\0|ORC[\x00-\x1f]|%PDF-": "not a format that is read; export it as CSV",
}


def open_sources(files: Sequence[File], options: Options, wanted: Sequence[str]) -> list[Source]:
    with ThreadPoolExecutor(8) as pool:  # remote files are slow to open
        members = [member for unpacked in pool.map(unpack, files) for member in unpacked]
        return list(pool.map(partial(open_source, options=options, wanted=wanted), members))


def is_packed_table(file: File) -> bool:
    """Whether its bytes are in a format that is not text."""
    return any(re.match(magic, file.head(8)) for magic in BY_MAGIC.values())


def open_source(file: File, options: Options, wanted: Sequence[str]) -> Source:
    if options.format == "bytes":
        return BytesSource(file, options)
    head = file.head(1024)
    marked = next((name for name, magic in BY_MAGIC.items() if re.match(magic, head)), None)
    name = options.format or marked or _BY_SUFFIX.get(file.suffix)
    if name == "parquet":
        return ParquetSource(file, options)
    if name == "avro":
        return AvroSource(file, options)
    _require_text(file, head, options)
    if name in ("csv", "tsv"):
        return DelimitedSource(file, options, "," if name == "csv" else "\t")
    if name == "jsonl":
        return JsonLinesSource(file, options)
    return LinesSource(file, options) if name else _by_text(file, options, wanted)


def _require_text(file: File, head: bytes, options: Options) -> None:
    for magic, what in _FOREIGN.items():
        if re.match(magic, head, re.DOTALL):
            raise InputError(f"{file.label}: {what}")
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x1a]", head)) + head.count(0) / 10
    if controls > 4 + len(head) / 20 and not (
        options.encoding or options.delimiter or encodings.declared(head)
    ):
        raise InputError(f"{file.label}: not text, Parquet or Avro; if it is text, name its --encoding")


def _by_text(file: File, options: Options, wanted: Sequence[str]) -> Source:
    lines = LinesSource(file, options)
    if options.delimiter:
        return DelimitedSource(file, options, None)
    head = lines.head()
    if re.match(rb'\s*(\[\s*)?\{\s*("|\})', head):
        return JsonLinesSource(file, options)
    if wanted and all(fold(name) == "line" for name in wanted) and not re.match(rb"(?i)\W*line\b", head):
        return lines
    try:
        table = DelimitedSource(file, options, None)
    except InputError as error:
        raise InputError(f"{error}, or read whole lines with --format lines") from None
    if wanted or not table.names:
        return table
    if len(table.names) > 1 and table.agreement > (0.9 if file.suffix == ".txt" else 0.5):
        if file.suffix == ".txt":
            table.notes.append(
                f"{file.label}: read as columns split by {table.delimiter!r}; --format overrides"
            )
        return table
    if options.header:
        lines.notes.append(f"{file.label}: read as plain lines; if the first is a header, pass --format csv")
    return lines
