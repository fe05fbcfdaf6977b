"""How each column changed from one table to another, on files or stored profiles.

The distance is the total variation between the two distributions of a column's
values: the share of the cells that would have to change, from 0 to 1. Either side
may be what profile --save stored. With --fail-above, the exit status is 1 if a
column's distance, or the change in its share of missing cells, is above the limit.
"""

import argparse
from typing import TYPE_CHECKING

from .._arguments import flags
from .._reports import drift, drift_page
from .._terminal import Report

if TYPE_CHECKING:
    import apache_beam as beam

    from .._running import Job, Side

EXAMPLES = """
beam-sketches drift monday.csv tuesday.csv --html drift.html
beam-sketches drift monday.sketches 'tuesday/*.parquet' --fail-above 0.1
beam-sketches drift january.sketches february.sketches --column shop --json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("old", metavar="OLD", help="a file, glob, folder or URL, or a stored profile; - is standard input")
    add("new", metavar="NEW", help="the same")
    flags.add_columns(parser, "a column to compare; repeatable (default: all)")
    flags.add_weight(parser)
    add("--fail-above", type=flags.real(0, 1), metavar="LIMIT", help="a distance from 0 to 1, such as 0.1")
    flags.add_presentation(parser, "the values that moved most")
    flags.add_force(parser)
    flags.add_accuracy(parser, error=0.02, or_as_stored=True)
    flags.add_reading(parser)


def run(args: argparse.Namespace, job: "Job") -> Report:
    from ...tables import Drift, left_out, respelling_warning
    from .._running import Side, agreed_sizes

    sides = [
        Side(job, path, args.columns, args.weight_column, as_text=False) for path in (args.old, args.new)
    ]
    transform = Drift(args.columns, weight=args.weight_column, top=args.top, **agreed_sizes(args, sides))
    collected = job.collect((_read(job, sides[0], "Old"), _read(job, sides[1], "New")) | transform)
    job.run()

    order = list(dict.fromkeys(sides[1].columns + sides[0].columns))
    rows = []
    for row in sorted(collected, key=lambda row: order.index(row.column)):
        if row.only_in and row.column in sides[row.only_in == "new"].folder_columns:
            job.notes.append(left_out(row.column))
        else:
            rows.append(row)
    job.notes += [respelling_warning(row.column) for row in rows if row.respelt]
    job.notes += drift.warnings(rows, args.fail_above)
    if args.html is not None:
        job.write(args.html, drift_page.page(args.old, args.new, rows, args.fail_above))
    return drift.report(rows, args.fail_above)


def _read(job: "Job", side: "Side", label: str) -> "beam.PCollection":
    from ...io import Dataset, ReadSketches

    if isinstance(side.source, Dataset):
        return job.read(side.source)
    return job.pipeline | label >> ReadSketches(side.file.path)
