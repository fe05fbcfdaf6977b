"""Every place where a pattern occurs in the bytes, the lines or a column of a file.

PATTERN is literal, and occurrences may overlap. It is text to look for in the
bytes; with --column, whole cells with commas between them; with --lines, whole
lines with line breaks between them. Positions count from 0, without the header
and blank lines. Several files are one sequence, in the order given.
"""

import argparse
import os
from itertools import chain
from typing import TYPE_CHECKING

from .. import _symbols
from .._arguments import flags
from .._symbols import Symbols
from .._terminal import Report, layout

if TYPE_CHECKING:
    import pyarrow as pa

    from .._running import Job

EXAMPLES = """
beam-sketches find GATTACA genome.txt.gz
beam-sketches find --hex 'de ad be ef' capture.bin
beam-sketches find login,fail,login events.csv --column action
beam-sketches find 'connect|timeout|retry' job.log --lines --separator '|'
"""

_BYTE_ORDERS = {"utf-16": b"\xfe\xff", "utf-32": b"\0\0\xfe\xff"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("pattern", metavar="PATTERN", help="put -- before one that starts with a dash")
    flags.add_files(parser)
    _symbols.add_arguments(parser, "the symbols are this column's cells")
    add("--hex", action="store_true", help="PATTERN is bytes in hexadecimal")
    add("--separator", metavar="TEXT", help="what stands between the cells or lines of PATTERN")
    flags.add_reading(parser)


def check(args: argparse.Namespace) -> None:
    _symbols.check(args)
    if not args.pattern or args.separator == "":
        raise ValueError(f"{'--separator' if args.pattern else 'PATTERN'} is empty")
    if args.hex and _symbols.wants_rows(args):
        raise ValueError("--hex is for bytes, not for lines or columns")
    if args.separator and not _symbols.wants_rows(args):
        raise ValueError("--separator needs --column or --lines")


def run(args: argparse.Namespace, job: "Job") -> Report:
    import apache_beam as beam
    import numpy as np

    from ...transforms import FindPatternInArrays

    symbols, as_bytes = Symbols(args, job, args.files), not _symbols.wants_rows(args)
    if as_bytes and not args.bytes and symbols.is_packed_table:
        raise ValueError(
            f"{symbols.label} is a packed table: name a --column, or search it as it is with --bytes"
        )
    symbols.open(as_bytes)
    if len(symbols.columns) > 1:
        raise ValueError(f"name one --column among {', '.join(symbols.columns)}")
    pattern = _bytes(args, symbols) if as_bytes else _cells(args, symbols)
    tables = symbols.read() if as_bytes else symbols.read() | beam.MapTuple(_missing_as_empty)
    found = job.collect(tables | FindPatternInArrays(pattern, **symbols.options))
    job.run()
    positions = np.sort(np.concatenate([np.empty(0, np.int64), *found]))
    count = len(positions)
    if as_bytes and not (count or args.hex or args.encoding or args.pattern.isascii()):
        job.notes.append("if the text is not UTF-8, name its --encoding")
    if args.hex and args.encoding:
        job.notes.append("--encoding has no effect with --hex")
    heading = f"{layout.counted(count, 'occurrence')} of the pattern of {symbols.counted(len(pattern))}"
    text = chain([f"{heading}, at {symbols.unit}:" if count else f"{heading}."], map(str, positions))
    return Report({"count": count, "positions": positions, "unit": symbols.unit}, text)


def _bytes(args: argparse.Namespace, symbols: Symbols) -> bytes:
    from ...io import declared

    if args.hex:
        try:
            return bytes.fromhex(args.pattern)
        except ValueError:
            raise ValueError(
                f"with --hex, PATTERN is pairs of hexadecimal digits, not {args.pattern!r}"
            ) from None
    # Zero bytes give UTF-16 away in text, but --bytes says that the file may be anything.
    encoding = args.encoding or (None if args.bytes else declared(symbols.head))
    if encoding in (None, "utf-8", "utf-8-sig"):
        return os.fsencode(args.pattern)
    if encoding in _BYTE_ORDERS:  # which would put a byte-order mark before the pattern
        encoding += "-be" if symbols.head.startswith(_BYTE_ORDERS[encoding]) else "-le"
    try:
        return args.pattern.encode(encoding)
    except UnicodeEncodeError:
        raise ValueError(f"PATTERN cannot be written in {encoding}") from None


def _cells(args: argparse.Namespace, symbols: Symbols) -> list[str]:
    if symbols.unit == "line":
        pieces = args.pattern.split(args.separator) if args.separator else args.pattern.splitlines()
        cells = [line for line in pieces if line.strip()]
    else:
        cells = args.pattern.split(args.separator or ",")
    cells = [cell.strip() if args.trim else cell for cell in cells]
    return ["" if cell in args.null_value else cell for cell in cells]


def _missing_as_empty(start: int, table: "pa.Table") -> "tuple[int, pa.Table]":
    """A pattern has one way to spell a missing cell."""
    return start, table.set_column(0, table.column_names[0], table.column(0).fill_null(""))
