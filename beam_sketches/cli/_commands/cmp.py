"""The first byte, line or row at which two files differ.

The symbols are bytes, after decompression, unless flags say otherwise. Positions
count from 0, without the header and blank lines. A side that names several files
is one sequence. As with cmp, the exit status is 0 if the two are the same, 1 if
they differ and 2 on an error.
"""

import argparse
from typing import TYPE_CHECKING

from ...results import FirstDifference
from .. import _symbols
from .._arguments import flags
from .._symbols import Symbols
from .._terminal import Report, layout

if TYPE_CHECKING:
    import pyarrow as pa

    from .._running import Job

EXAMPLES = """
beam-sketches cmp capture.bin replay.bin.gz
beam-sketches cmp monday.log tuesday.log --lines
beam-sketches cmp sent.csv received.parquet --column message_id
"""
_LONGEST_SHOWN = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for side in ("left", "right"):
        parser.add_argument(
            side, metavar=side.upper(), help="a file, glob, folder or URL; - is standard input"
        )
    _symbols.add_arguments(parser, "the symbols are this column's cells; repeat it for several columns")
    flags.add_seed(parser)
    flags.add_reading(parser)


def check(args: argparse.Namespace) -> None:
    _symbols.check(args)
    if args.encoding and not _symbols.wants_rows(args):
        raise ValueError("--encoding needs --lines or --column: bytes are compared as they are")


def run(args: argparse.Namespace, job: "Job") -> Report:
    import apache_beam as beam

    from ...io import fold
    from ...transforms import FindFirstDifference

    left, right = (Symbols(args, job, [path]) for path in (args.left, args.right))
    as_bytes = not _symbols.wants_rows(args)
    left.open(as_bytes)
    right.open(as_bytes)
    if list(map(fold, left.columns)) != list(map(fold, right.columns)):
        raise ValueError(f"{left.label} and {right.label} have different columns; choose some with --column")
    ours, theirs = left.read(), right.read()
    if left.columns != right.columns:
        theirs |= beam.MapTuple(_renamed, left.columns)
    answer = job.collect((ours, theirs) | FindFirstDifference(seed=args.seed, **left.options))
    lengths = [left.length(ours, "LeftLength"), right.length(theirs, "RightLength")]
    job.run()
    found: FirstDifference = answer.one()
    data = {**found._asdict(), "unit": left.unit}
    if found.position is None:
        return Report(data, f"The same {left.counted(lengths[0].one())}.")
    lines = [f"They differ at {left.unit} {found.position:,}, counting from 0."]
    for name, symbol, length in zip((args.left, args.right), found[1:], lengths, strict=True):
        shown = f"0x{symbol:02x}" if as_bytes and symbol is not None else layout.key(symbol, _LONGEST_SHOWN)
        lines.append(f"{name} ends there." if length.one() == found.position else f"{name} has {shown}")
    return Report(data, lines, 1)


def _renamed(start: int, table: "pa.Table", names: list[str] | None = None) -> "tuple[int, pa.Table]":
    return start, table.rename_columns(names)
