"""Files as one sequence, of rows, lines or bytes."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypedDict

from ._arguments import flags
from ._terminal import layout

if TYPE_CHECKING:
    import apache_beam as beam

    from ._running import Collected, Job

_ROW_FLAGS = (
    *("columns", "delimiter", "no_header", "skip_lines", "no_quotes", "null_value", "trim"),
    *("decimal", "skip_bad_rows", "sheet", "fold_text"),
)
_HEAD_BYTES = 1 << 20


def add_arguments(parser: argparse.ArgumentParser, column_help: str) -> None:
    flags.add_columns(parser, column_help)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--lines", action="store_true", help="the symbols are the lines that are not blank")
    add("--bytes", action="store_true", help="the symbols are the bytes, after decompression")


def check(args: argparse.Namespace) -> None:
    if args.bytes and (flag := _row_flag(args)):
        raise ValueError(f"--bytes reads no rows, so it does not go with {flag}")
    if args.lines and (args.columns or args.format not in (None, "lines")):
        raise ValueError("--lines does not go with --column or --format")


def wants_rows(args: argparse.Namespace) -> bool:
    return bool(args.lines or _row_flag(args))


def _row_flag(args: argparse.Namespace) -> str | None:
    given = (name for name in ("format", *_ROW_FLAGS) if getattr(args, name, None))
    return next(("--column" if name == "columns" else f"--{name.replace('_', '-')}" for name in given), None)


class _Options(TypedDict):
    key: str | list[str]
    input_batched: bool


class Symbols:
    """The files of one sequence. Call `open` once it is decided whether the symbols are bytes."""

    def __init__(self, args: argparse.Namespace, job: "Job", paths: Sequence[str]) -> None:
        from ..io import is_packed_table, unpack

        self._args, self._job, self._files = args, job, job.find(paths)
        members = unpack(self._files[0])
        self.label, self.is_packed_table = members[0].label, is_packed_table(members[0])
        self.head = b"" if self.is_packed_table else members[0].head(_HEAD_BYTES)
        self._alone = len(self._files) == len(members) == 1

    @property
    def is_one_line(self) -> bool:
        text = self.head.rstrip(b"\r\n")
        return self._alone and not (b"\n" in text or b"\r" in text or self.is_packed_table)

    def open(self, as_bytes: bool) -> None:
        from ..io import LinesSource

        args = self._args
        if as_bytes or args.lines:
            args.format = "bytes" if as_bytes else "lines"
        self._data = self._job.open(self._files, args.columns)
        self.columns = self._data.columns
        lines = all(isinstance(source, LinesSource) for source in self._data.sources)
        self.unit = "byte" if as_bytes else "line" if lines else "row"

    def counted(self, number: int) -> str:
        return layout.counted(number, self.unit)

    def read(self) -> "beam.PCollection":
        """`(start, table)` pairs."""
        return self._job.read(self._data, positions=True)

    def length(self, tables: "beam.PCollection", label: str = "Length") -> "Collected":
        """The number of symbols in what `read` gave, once the job has run."""
        import apache_beam as beam

        return self._job.collect(
            tables | label >> (beam.Values() | beam.Map(len) | beam.CombineGlobally(sum))
        )

    @property
    def options(self) -> _Options:
        """How a sequence transform takes what `read` gives."""
        return {"key": self.columns[0] if len(self.columns) == 1 else self.columns, "input_batched": True}
