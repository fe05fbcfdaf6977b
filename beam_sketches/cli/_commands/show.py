"""Print what stored sketches hold.

It opens what --save, WriteSketches and a sketch's to_bytes() write.
"""

import argparse
from typing import TYPE_CHECKING

from .._arguments import flags
from .._terminal import Report

if TYPE_CHECKING:
    from .._running import Job

EXAMPLES = """
beam-sketches show month.sketches
beam-sketches show month.sketches --html month.html
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="stored sketches")
    flags.add_force(parser)
    flags.add_presentation(parser)


def run(args: argparse.Namespace, job: "Job") -> Report:
    from .._combining import combine

    files = job.find([args.file])
    if len(files) > 1:
        raise ValueError(f"{args.file} names {len(files)} files; merge shows their sum")
    return combine(job, args, files, [])
