"""Missing cells, distinct values, moments, top values and spread of each column.

F2 and F3 are the sums of the squared and cubed counts of the values; F2 is the
size of a self-join on the column. Cells are text, and empty cells are missing.
Numbers and times get their least, median and greatest value and a histogram.
A column with many values may be read again for its top ones; --top 0 spares that.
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
    from ...tables import ProfileFindings, StoredProfile

    # Typed values are spelt as text only after they are counted.
    data = job.open(args.files, args.columns, [args.weight_column], as_text=False)
    names = (
        data.columns if args.columns else [name for name in data.names if name not in data.integer_columns]
    )
    transform = ProfileFindings(
        names or None,
        weight=next(iter(data.integer_columns), None),
        top=args.top,
        error=args.error,
        confidence=args.confidence,
        key_bytes=args.key_bytes,
        seed=args.seed,
    )
    collected = job.collect(job.read(data) | transform.storing(args.save is not None))
    job.run()
    findings = {it.figures.column: it for it in collected}
    job.save(StoredProfile({name: findings[name].stored for name in names}).stored())
    columns = [findings[name].figures for name in names]
    job.notes += [
        f"in the column {it.column!r}, the median and histogram take a point for the decimal mark: 2.500 is 2.5"
        for it in columns
        if it.spread is not None and it.column in data.dotted_columns
    ]
    if args.html is not None:
        job.write(args.html, profile_page.page(", ".join(args.files), columns))
    return profile.report(columns, args.top)
