"""Take stored sketches out of a total.

The result is exactly what a run over the remaining data would have stored.
"""

import argparse
from typing import TYPE_CHECKING

from .._arguments import flags
from .._terminal import Report

if TYPE_CHECKING:
    from .._running import Job

EXAMPLES = """
beam-sketches subtract month.sketches monday.sketches --save rest.sketches
beam-sketches subtract source.sketch copy.sketch
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("total", metavar="TOTAL", help="the stored sketches to subtract from")
    parser.add_argument("files", nargs="+", metavar="FILE", help="the stored sketches to take out")
    flags.add_save(parser)
    flags.add_presentation(parser)


def run(args: argparse.Namespace, job: "Job") -> Report:
    from .._combining import combine

    return combine(job, args, job.find([args.total]), job.find(args.files))
