"""Rows that one table has and the other lacks, without a join.

Columns are matched by name, rows in any order and cells by value, so a CSV file
equals the Parquet file made from it. With one table, --save stores a small
sketch of it, which can stand for that table as LEFT or RIGHT somewhere else.
The exit status is 1 if the tables differ in their rows or columns.
"""

import argparse
from typing import TYPE_CHECKING

from .._arguments import flags
from .._reports import diff as reports
from .._terminal import Report

if TYPE_CHECKING:
    import apache_beam as beam

    from ...io import Dataset, File
    from ...tables import Request, SavedTable
    from .._running import Job

EXAMPLES = """
beam-sketches diff orders.csv 'copy/*.parquet' --id order_id
beam-sketches diff old.parquet new.parquet --ignore loaded_at --round price=2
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
    add("--ignore", action="append", metavar="NAME", help="a column to leave out; repeatable")
    add(
        "--round",
        action="append",
        type=_column_and_digits,
        default=[],
        metavar="COLUMN=DIGITS",
        help="round a column's numbers to so many digits after the point; repeatable",
    )
    add(
        "--time-precision",
        choices=("s", "ms", "us", "ns"),
        metavar="UNIT",
        help="cut all times to whole s, ms, us or ns",
    )
    add(
        "--capacity",
        type=flags.whole(1),
        metavar="N",
        help="list up to N differing rows exactly, where a changed row is two (default 1000)",
    )
    flags.add_accuracy(parser, error=0.05, or_as_stored=True)
    add("--save", metavar="PATH", help="store a sketch of LEFT, to compare somewhere else")
    flags.add_force(parser)
    flags.add_key_bytes(parser, "let the stored sketch spell rows, each within N bytes less 3 a cell")
    flags.add_reading(parser)


def _column_and_digits(text: str) -> tuple[str, int]:
    name, _, digits = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"must be COLUMN=DIGITS, such as price=2, not {text!r}")
    return name, flags.whole(-1000, 1000)(digits)


def check(args: argparse.Namespace) -> None:
    if args.save is None and args.right is None:
        raise ValueError("diff needs LEFT and RIGHT, or one table and --save")
    if args.save is not None and args.right is not None:
        raise ValueError("--save stores a sketch of one table, so leave out RIGHT")
    if args.save is None and args.key_bytes is not None:
        raise ValueError("--key-bytes goes with --save")
    if len(dict(args.round)) < len(set(args.round)):
        raise ValueError("--round names a column twice")


def run(args: argparse.Namespace, job: "Job") -> Report:
    from ...tables import SavedTable, holds_sketches, load_stored

    paths = [args.left] if args.right is None else [args.left, args.right]
    sides = [job.find([path]) for path in paths]
    saved = {}
    for side, (first, *others) in enumerate(sides):
        if holds_sketches(first):
            if others:
                raise ValueError(
                    f"{first.label} is one of {1 + len(others)} saved sketches; merge them first"
                )
            if args.save is not None:
                raise ValueError(f"{args.left} is a saved sketch already")
            saved[side] = SavedTable.of(load_stored(first), first.label)
    if args.save is not None:
        return _save(args, job, _open(args, job, sides[0]))
    answers = job.collect(_compare_saved(args, job, sides, saved) if saved else _compare(args, job, sides))
    job.run()
    found = answers.one()
    job.notes += found.warnings
    return reports.report(found, ["standard input" if path == "-" else path for path in paths])


def _compare(args: argparse.Namespace, job: "Job", sides: list[list["File"]]) -> "beam.PCollection":
    from ...tables import Compare

    compare = Compare(**_options(args))
    left, right = (_open(args, job, files) for files in sides)
    return (job.read(left), job.read(right)) | compare


def _compare_saved(
    args: argparse.Namespace, job: "Job", sides: list[list["File"]], saved: dict[int, "SavedTable"]
) -> "beam.PCollection":
    from ...tables import CompareSaved

    if len(saved) == 2:
        return job.pipeline | CompareSaved(_request(args), saved, None)
    [(side, sketch)] = saved.items()
    sketch.require_as_asked(_request(args))
    # Files may differ in the columns that are not read. Only opening them all tells which partition columns there are.
    data = _open(args, job, sides[1 - side], sketch.layouts[0].names if len(sketch.layouts) == 1 else None)
    return job.read(data) | CompareSaved(_request(args), saved, data)


def _save(args: argparse.Namespace, job: "Job", data: "Dataset") -> Report:
    from ...tables import SaveTable

    save = SaveTable(_request(args), data)
    tables = job.collect(job.read(data) | save)
    job.run()
    table = tables.one()
    job.save(table.stored())
    return reports.saved(table, save.columns, args.save)


def _open(
    args: argparse.Namespace, job: "Job", files: list["File"], columns: list[str] | None = None
) -> "Dataset":
    """Cells are left as they are stored: how to spell and fold them depends on the other side."""
    chosen = args.columns and (args.ids or []) + args.columns
    return job.open(files, columns or chosen, as_text=False, fold_text=False)


def _request(args: argparse.Namespace) -> "Request":
    from ...tables import Request

    return Request(**_options(args), **_given(args, "key_bytes"))


def _given(args: argparse.Namespace, *names: str) -> dict:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _options(args: argparse.Namespace) -> dict:
    names = "capacity", "error", "confidence", "seed", "columns", "ignore", "time_precision", "fold_text"
    return {"id": args.ids, "round": dict(args.round), **_given(args, *names)}
