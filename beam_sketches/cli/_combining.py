"""What `merge`, `subtract` and `show` share."""

import argparse
import os

from .. import tables
from ..io import File
from ._reports import profile, profile_page, sketches
from ._running import Job
from ._terminal import Report


def combine(job: Job, args: argparse.Namespace, added: list[File], taken: list[File]) -> Report:
    """Shows, and saves if asked, the sum of some files less the others."""
    paths = [os.path.realpath(file.path) for file in added]
    if len(set(paths)) < len(paths):
        job.notes.append("a file is named twice, and so counts twice")
    if getattr(args, "save", None) and os.path.realpath(args.save) in paths[1:]:
        job.notes.append(f"{args.save} was itself one of the inputs")
    total = tables.sum_of_files(added, taken, job.notes)
    columns = []
    if stored := tables.StoredProfile.of(total):
        job.notes += stored.warnings()
        columns = stored.figures(args.top)
        report = profile.report(columns, args.top)
    elif args.html is not None:
        raise ValueError("--html needs the sketches that profile --save stores")
    elif isinstance(total, bytes):
        report = sketches.one(tables.describe(total, args.top))
    else:
        shown = tables.SavedTable.without_remarks(total)
        report = sketches.by_key((key, tables.describe(data, args.top)) for key, data in shown.items())
    if "<id " in report.text and not args.json:
        job.notes.append("some keys are shown as ids: only sketches saved with --key-bytes can spell them")
    if hasattr(args, "save"):
        job.save(total)
    if columns and args.html is not None:
        job.write(args.html, profile_page.page(", ".join(file.label for file in added), columns))
    return report
