"""Add stored sketches together.

The sum is exactly what one run over all their data would have stored. They must
have the same kind, parameters and seed. Keyed sketches are added key by key.
"""

import argparse
from typing import TYPE_CHECKING

from .._arguments import flags
from .._terminal import Report

if TYPE_CHECKING:
    from .._running import Job

EXAMPLES = """
beam-sketches merge 'days/*.sketches' --save month.sketches
beam-sketches merge total.sketches today.sketches --save total.sketches --force
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="stored sketches: files, globs or folders")
    flags.add_save(parser)
    flags.add_presentation(parser)


def run(args: argparse.Namespace, job: "Job") -> Report:
    from .._combining import combine

    return combine(job, args, job.find(args.files), [])
