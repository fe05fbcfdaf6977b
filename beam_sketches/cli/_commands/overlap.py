"""How many keys two tables share, and which keys only one of them has.

Cells are text, and a row with a missing cell in its key is left out. Either side
may be what profile --save stored. If a side seems to have few keys of its own, as
when nearly all foreign keys are there, files are read again: the counts are then
exact, and those keys are listed.
"""

import argparse
from functools import partial
from typing import TYPE_CHECKING

from ...results import KeyCount, Overlap
from .._arguments import flags
from .._reports import overlap
from .._terminal import Report, layout

if TYPE_CHECKING:
    from ...tables import Glance, Keys, Matches
    from .._running import Job

EXAMPLES = """
beam-sketches overlap orders.csv customers.csv -c customer_id --right-column id
beam-sketches overlap 'monday/*.parquet' 'tuesday/*.parquet' -c shop -c user --json
beam-sketches overlap january.sketches february.sketches -c user
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("left", metavar="LEFT", help="a file, glob, folder or URL, or a stored profile; - is standard input")
    add("right", metavar="RIGHT", help="the same")
    flags.add_columns(parser, "the key; repeat it for several columns (default: the only column)")
    add(
        "--right-column",
        action="append",
        dest="right_columns",
        metavar="NAME",
        help="what RIGHT calls it, if that differs; once for each --column",
    )
    add(
        "--capacity",
        type=flags.whole(0, 10**6),
        default=1000,
        metavar="N",
        help="how many keys of a side's own are few; 0 reads files only once (default %(default)s)",
    )
    flags.add_weight(parser)
    flags.add_accuracy(parser, error=0.02, or_as_stored=True)
    flags.add_reading(parser)


def check(args: argparse.Namespace) -> None:
    if args.right_columns and len(args.right_columns) != len(args.columns or [None]):
        raise ValueError("give --right-column once for each --column, in the same order")


def run(args: argparse.Namespace, job: "Job") -> Report:
    from ...tables import respelling_warning

    columns, keys = _opened(args, job)
    collected = [job.collect(side.glance()) for side in keys]
    job.run()
    left, right = (glances.one() for glances in collected)
    if (left.older or right.older) and (left.corrected or right.corrected):
        job.notes.append(respelling_warning(columns[0][0]))
    estimate = left.sketch.overlap(right.sketch)
    matches = _matches(job, keys, left, right, estimate, args.capacity)
    if matches is None:
        return overlap.report(estimate, columns, [None, None])
    return overlap.report(matches.overlap, columns, _named(job, keys, matches))


def _opened(args: argparse.Namespace, job: "Job") -> tuple[list[list[str]], list["Keys"]]:
    """What each side calls the key's columns, and its keys."""
    from ...sketches import NetDistinctSketch
    from ...tables import FileKeys, StoredKeys, StoredProfile
    from .._running import Side, agreed_sizes

    sides = []
    for path, given in [(args.left, args.columns), (args.right, args.right_columns or args.columns)]:
        sides.append(side := Side(job, path, given, args.weight_column, as_text=True))
        if given is None and len(side.columns) != 1:
            raise ValueError(
                f"{side.file.label} has {len(side.columns)} columns, so name the key with --column"
            )
        if given is not None and len(set(side.columns)) < len(given):
            raise ValueError(f"a column of {side.file.label} is named twice")
    sizes = agreed_sizes(args, sides)
    prototype = NetDistinctSketch(**{name: size for name, size in sizes.items() if name != "key_bytes"})

    keys: list[Keys] = []
    for label, side in zip(["Left", "Right"], sides, strict=True):
        if not isinstance(side.source, StoredProfile):
            weight = next(iter(side.source.integer_columns), None)
            keys.append(FileKeys(partial(job.read, side.source), label, side.columns, weight, prototype))
        elif len(side.columns) > 1:
            raise ValueError(f"{side.file.label} is a profile, which knows each column alone: name only one")
        else:
            keys.append(StoredKeys(lambda: job.pipeline, label, side.source, side.columns[0]))
    return [side.columns for side in sides], keys


def _matches(
    job: "Job", keys: list["Keys"], left: "Glance", right: "Glance", estimate: Overlap, capacity: int
) -> "Matches | None":
    """None where the estimate has to do."""
    from ...tables import Matches, matched, matched_in_pipeline

    if left.records is not None and right.records is not None:
        return matched(left.records, right.records, capacity)
    may_be_few = capacity and min(estimate.only_left.lower, estimate.only_right.lower) <= capacity
    if not may_be_few or not all(side.has_records for side in keys):
        return None
    records = [side.records() for side in keys]
    shards = job.collect(matched_in_pipeline(records, estimate.union.value, capacity))
    job.run()
    return Matches.total(shards, capacity)


def _named(job: "Job", keys: list["Keys"], matches: "Matches") -> list[list[KeyCount] | None]:
    """Each side's own keys, the most frequent first, or None if they are many or have no names."""
    collected = [
        job.collect(side.counts(ids)) if len(ids) else () for side, ids in zip(keys, matches.ids, strict=True)
    ]
    if any(map(len, matches.ids)):
        job.run()
    listings: list[list[KeyCount] | None] = []
    for pairs, alone in zip(collected, matches.alone, strict=True):
        named = [KeyCount(key, count) for key, count in pairs if not layout.is_key_id(key)]
        listings.append(
            sorted(named, key=lambda pair: (-pair.count, pair.key)) if len(named) == alone else None
        )
    return listings
