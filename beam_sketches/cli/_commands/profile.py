"""Missing cells, distinct values, moments, entropy and top values of each column.

F2 and F3 are the sums of the squared and cubed counts of the values; F2 is the
size of a self-join on the column. Cells are text, and empty cells are missing.
The top values take a second look at the files, which --top 0 spares.
"""

import argparse
from typing import TYPE_CHECKING

from .._arguments import flags
from .._reports import profile, profile_page
from .._terminal import Report

if TYPE_CHECKING:
    from .._running import Job

EXAMPLES = """
beam-sketches profile flights.csv.zip --null-value NA --html flights.html
beam-sketches profile 'events/*.parquet' --column user --column page --json
beam-sketches profile changes.csv --weight-column delta --save monday.sketches
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_files(parser)
    flags.add_columns(parser, "a column to profile; repeatable (default: all)")
    flags.add_weight(parser)
    flags.add_presentation(parser)
    flags.add_accuracy(parser, error=0.02)
    flags.add_save(parser)
    flags.add_key_bytes(parser, "let stored sketches name their top values, all of which must fit N bytes")
    flags.add_reading(parser)


def run(args: argparse.Namespace, job: "Job") -> Report:
    from ...tables import ColumnSketches
    from .. import _profiling

    empty = ColumnSketches.empty(args.error, args.confidence, args.key_bytes, args.seed)
    # Parquet's values are spelt as text only after they are counted.
    data = job.open(args.files, args.columns, [args.weight_column], as_text=False)
    names = (
        data.columns if args.columns else [name for name in data.columns if name not in data.integer_columns]
    )
    if not names:
        raise ValueError("there is no column besides the weights")
    columns, sketches = _profiling.profile(job, data, names, empty, args.top, keep=args.save is not None)
    job.save(sketches)
    if args.html is not None:
        job.write(args.html, profile_page.page(", ".join(args.files), columns))
    return profile.report(columns, args.top)
