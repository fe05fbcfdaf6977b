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

    from ...io import File
    from ...tables import StoredProfile
    from .._running import Job

EXAMPLES = """
beam-sketches drift monday.csv tuesday.csv --html drift.html
beam-sketches drift monday.sketches 'tuesday/*.parquet' --fail-above 0.1
beam-sketches drift january.sketches february.sketches --column shop --json
"""
_SIZES = ("error", "confidence", "seed", "key_bytes")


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
    from ...tables import Drift, respelling_warning

    sizes = {name: value for name in _SIZES if (value := getattr(args, name, None)) is not None}
    sides = [_Side(job, args, job.find([path])) for path in (args.old, args.new)]
    for side in sides:
        sizes = side.sizes_with(sizes)
    if args.weight_column is not None and all(side.profile for side in sides):
        raise ValueError("--weight-column needs files; a stored profile has its weights in it")
    transform = Drift(args.columns, weight=args.weight_column, top=args.top, **sizes)
    collected = job.collect(
        tuple(side.read(job, label) for side, label in zip(sides, ("Old", "New"), strict=True)) | transform
    )
    job.run()

    order = list(dict.fromkeys(sides[1].columns + sides[0].columns))
    rows = []
    for row in sorted(collected, key=lambda row: order.index(row.column)):
        if row.only_in and row.column in sides[row.only_in == "new"].folder_columns:
            job.notes.append(f"only one side has the partition column {row.column!r}, so it is left out")
        else:
            rows.append(row)
    job.notes += [respelling_warning(row.column) for row in rows if row.respelt]
    job.notes += drift.warnings(rows, args.fail_above)
    if args.html is not None:
        job.write(args.html, drift_page.page(args.old, args.new, rows, args.fail_above))
    return drift.report(rows, args.fail_above)


class _Side:
    """Files, or one stored profile."""

    def __init__(self, job: "Job", args: argparse.Namespace, files: list["File"]) -> None:
        from ...io import Header

        self._file, self.profile = files[0], _stored_profile(files)
        if self.profile is None:
            self._data = job.open(files, args.columns, [args.weight_column], as_text=False)
            self.columns, self.folder_columns = self._data.names, self._data.folder_columns
            return
        job.require_input_only(files)
        names = list(self.profile.columns)
        self.columns = list(map(Header(self._file.label, names).require, args.columns or names))
        self.folder_columns = [name for name in self.columns if self.profile.cells(name).from_folders]

    def sizes_with(self, given: dict[str, float]) -> dict[str, float]:
        """A stored profile decides the sizes of the other side's sketches."""
        stored = {} if self.profile is None else self.profile.sizes._asdict()
        for name in stored.keys() & given.keys():
            if stored[name] != given[name]:
                flag = f"--{name.replace('_', '-')}"
                raise ValueError(
                    f"{self._file.label} was saved with {flag} {stored[name]}, not {given[name]}"
                )
        return given | stored

    def read(self, job: "Job", label: str) -> "beam.PCollection":
        from ...io import ReadSketches

        return (
            job.read(self._data)
            if self.profile is None
            else job.pipeline | label >> ReadSketches(self._file.path)
        )


def _stored_profile(files: list["File"]) -> "StoredProfile | None":
    from ...tables import StoredProfile, holds_sketches, load_stored

    if not holds_sketches(files[0]):
        return None
    if len(files) > 1:
        raise ValueError(f"{files[0].label} is one of {len(files)} stored files; merge them first")
    if (profile := StoredProfile.of(load_stored(files[0]))) is None:
        raise ValueError(f"{files[0].label} holds sketches that profile --save did not store")
    return profile
