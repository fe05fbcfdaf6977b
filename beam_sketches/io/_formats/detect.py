"""Tells a file's format: by its first bytes, else by its name, else by its text."""

import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from ..._extras import MissingExtraError
from .._options import InputError, Options
from .._storage import File, lake_marks, unpack, warn_of_raw_files
from .._text import encodings, fold
from .arrow import ArrowSource
from .avro import AvroSource
from .columnar import ColumnarSource
from .delimited import DelimitedSource
from .delta import DeltaSource
from .iceberg import IcebergSource
from .json import open_json
from .lines import LinesSource
from .orc import OrcSource
from .parquet import ParquetSource
from .partitions import with_partitions
from .raw import BytesSource
from .source import Source
from .xlsx import XlsxSource

_Opener = Callable[[File, Options], Source]
_LAKES: dict[str, _Opener] = {lake_marks.DELTA: DeltaSource, lake_marks.ICEBERG: IcebergSource}
# The formats that are not text, and how each starts. Of zip archives, `unpack` leaves only workbooks whole.
_PACKED: dict[str, tuple[_Opener, bytes]] = {
    "parquet": (ParquetSource, rb"PAR1[\x00-\x1f]"),
    "avro": (AvroSource, rb"Obj\x01"),
    "orc": (OrcSource, rb"ORC.{0,16}?[\x00-\x08]"),
    "arrow": (ArrowSource, rb"ARROW1\0|\xff\xff\xff\xff"),
    "xlsx": (XlsxSource, rb"PK\x03\x04"),
}
_TEXT: dict[str, _Opener] = {
    "csv": partial(DelimitedSource, usual=","),
    "tsv": partial(DelimitedSource, usual="\t"),
    "jsonl": open_json,
    "json": open_json,
    "lines": LinesSource,
}
_BY_SUFFIX = {
    **{f".{name}": name for name in ("csv", "tsv", "jsonl", "json", *_PACKED)},
    **{
        ".psv": "csv",
        ".tab": "tsv",
        ".log": "lines",
        ".ndjson": "jsonl",
        ".feather": "arrow",
        ".arrows": "arrow",
    },
}
_FOREIGN = {
    rb"7z\xbc\xaf": "a 7z archive; unpack it first",
    rb".{257}ustar[\0 ]": "a tar archive; unpack it first",
    rb"PK\x03\x04|\x1f\x8b|\xfd7zXZ": "an archive inside an archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted spreadsheet workbook; save the sheet as CSV or xlsx",
    rb"SQLite format 3\0|FEA1|%PDF-": "not a format that is read; export it as CSV",
}


def open_sources(files: Sequence[File], options: Options, wanted: Sequence[str]) -> list[Source]:
    """One for each file, member of an archive or lake table. `wanted` are the columns that were named."""
    notes = [] if options.format == "bytes" else warn_of_raw_files(files)
    with ThreadPoolExecutor(8) as pool:  # remote files are slow to open
        opened = pool.map(lambda file: [_open(member, options, wanted) for member in unpack(file)], files)
        sources = with_partitions([source for members in opened for source in members], options, wanted)
    sources[0].notes += notes
    return sources


def is_packed_table(file: File) -> bool:
    """Whether it is a table in a format that is not text."""
    return bool(file.lake or _marked(file, file.head(1024)))


def _open(file: File, options: Options, wanted: Sequence[str]) -> Source:
    try:
        source = _opener(file, options, wanted)(file, options)
    except MissingExtraError as error:
        raise InputError(f"{file.label}: {error}") from None
    if isinstance(source, ColumnarSource):
        source.leave_out_index(list(wanted))
    return source


def _opener(file: File, options: Options, wanted: Sequence[str]) -> _Opener:
    if options.format == "bytes":
        return BytesSource
    if file.lake:
        if file.lake not in _LAKES:
            raise InputError(f"{file.label}: {file.lake} tables are not read; export this one as Parquet")
        if options.format not in (None, "parquet"):
            raise InputError(f"{file.label}: this {file.lake} table cannot be read as {options.format}")
        return _LAKES[file.lake]
    if not options.format and re.search(f"/metadata/{lake_marks.ICEBERG_METADATA}$", file.path):
        return IcebergSource
    head = file.head(1024)
    name = options.format or _marked(file, head) or _BY_SUFFIX.get(file.suffix)
    if name in _PACKED:
        return _PACKED[name][0]
    _require_text(file, head, options)
    return _TEXT[name] if name else partial(_by_text, wanted=wanted)


def _marked(file: File, head: bytes) -> str | None:
    name = next((name for name, (_, magic) in _PACKED.items() if re.match(magic, head, re.DOTALL)), None)
    is_inner_archive = name == "xlsx" and not file.seekable and file.suffix != ".xlsx"
    return None if is_inner_archive else name


def _require_text(file: File, head: bytes, options: Options) -> None:
    for magic, what in _FOREIGN.items():
        if re.match(magic, head, re.DOTALL):
            raise InputError(f"{file.label}: {what}")
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x1a]", head)) + head.count(0) / 10
    if controls > 4 + len(head) / 20 and not (
        options.encoding or options.delimiter or encodings.declared(head)
    ):
        raise InputError(
            f"{file.label}: not text, nor a format that is read; if it is text, name its --encoding"
        )


def _by_text(file: File, options: Options, wanted: Sequence[str]) -> Source:
    lines = LinesSource(file, options)
    if options.delimiter:
        return DelimitedSource(file, options, None)
    head = lines.first_bytes()
    if re.match(rb'\s*(\[\s*)?\{\s*("|\})', head):
        return open_json(file, options)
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
