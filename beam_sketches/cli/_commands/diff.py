"""Rows that one table has and the other lacks, without a join.

Columns are matched by name and rows in any order, and a CSV file equals the
Parquet file made from it. With one table, --save stores a small sketch of it,
which can stand for that table as LEFT or RIGHT somewhere else.
The exit status is 1 if the tables differ.
"""

import argparse
from typing import TYPE_CHECKING

from ... import _checks
from .._arguments import flags
from .._terminal import Report

if TYPE_CHECKING:
    from .._running import Job

EXAMPLES = """
beam-sketches diff orders.csv 'copy/*.parquet' --id order_id
beam-sketches diff orders.csv --id order_id --key-bytes 200 --save paris.sketches
beam-sketches diff paris.sketches lima.sketches
beam-sketches diff paris.sketches 'copy/*.parquet'
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("left", metavar="LEFT", help="a file, glob, folder or URL, or a saved sketch; - is standard input")
    add("right", nargs="?", metavar="RIGHT", help="the same; left out with --save")
    flags.add_columns(parser, "a column to compare; repeatable (default: all)")
    add(
        "--id",
        action="append",
        dest="ids",
        metavar="NAME",
        help="a column that identifies a row, so that changed rows are paired up; repeatable",
    )
    add(
        "--capacity",
        type=flags.checked(_checks.integer, 1),
        metavar="N",
        help="list up to N differing rows exactly, where a changed row is two (default 1000)",
    )
    flags.add_accuracy(parser, error=0.05)
    add("--save", metavar="PATH", help="store a sketch of LEFT, to compare somewhere else")
    flags.add_force(parser)
    flags.add_key_bytes(parser, "let the stored sketch spell rows, each within N bytes less 3 a cell")
    flags.add_reading(parser)
    # Left unset, these are taken from a saved sketch, or else are Diff's defaults.
    for name in ("error", "confidence", "seed"):
        action = parser._option_string_actions[f"--{name}"]
        action.help, action.default = (action.help or "") % {"default": action.default}, None


def check(args: argparse.Namespace) -> None:
    if args.save is None and args.right is None:
        raise ValueError("diff needs LEFT and RIGHT, or one table and --save")
    if args.save is not None and args.right is not None:
        raise ValueError("--save stores a sketch of one table, so leave out RIGHT")
    if args.save is None and args.key_bytes is not None:
        raise ValueError("--key-bytes goes with --save")


def run(args: argparse.Namespace, job: "Job") -> Report:
    from .. import _comparing

    return _comparing.compare(job, args) if args.save is None else _comparing.save(job, args)
