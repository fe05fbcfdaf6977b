"""Keys that occur more than once and, with --range, ids that never came.

Cells are text, and a missing cell is a value like any other. The files are read
twice, and every repeated key is listed with its exact count. With --range they
are read once, and each whole number in the range is expected exactly once.
The exit status is 1 if anything is found.
"""

import argparse
import heapq
from typing import TYPE_CHECKING, Any

from ... import _checks
from ...results import Duplicates, KeyCount
from .._arguments import flags
from .._terminal import Report, layout

if TYPE_CHECKING:
    from .._running import Job

EXAMPLES = """
beam-sketches duplicates flights.csv.zip -c year -c month -c day -c carrier -c flight
beam-sketches duplicates 'events/*.parquet' --column uuid --capacity 20 --json
beam-sketches duplicates orders.csv --column order_id --range 1 5000000
"""
_RANGE_CAPACITY = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_files(parser)
    flags.add_columns(parser, "the key; repeat it for several columns (default: the whole row)")
    parser.add_argument(
        "--range",
        nargs=2,
        type=flags.checked(_checks.integer, -(2**63), 2**63 - 1),
        metavar=("LOW", "HIGH"),
        help="the ids that should each occur once, both ends included",
    )
    parser.add_argument(
        "--capacity",
        type=flags.checked(_checks.integer, 1),
        metavar="N",
        help=f"list at most N keys (default: all, or {_RANGE_CAPACITY} with --range)",
    )
    flags.add_seed(parser)
    flags.add_reading(parser)


def check(args: argparse.Namespace) -> None:
    if args.range and len(args.columns or ()) != 1:
        raise ValueError("--range needs exactly one --column, which holds the ids")
    if args.range and args.range[0] > args.range[1]:
        raise ValueError(f"--range takes LOW before HIGH, not {args.range[0]} {args.range[1]}")


def run(args: argparse.Namespace, job: "Job") -> Report:
    names, answer, summary = _in_range(args, job) if args.range else _anywhere(args, job)
    parts = [summary]
    if answer.found:
        rows = [[*map(layout.key, key if len(names) > 1 else [key]), count] for key, count in answer.found]
        parts.append(layout.table([*names, "count"], rows))
    if answer.missing:
        parts.append(f"Missing: {_runs(answer.missing)}")
    is_clean = answer.complete and not answer.found and not answer.missing
    return Report({"columns": names, **answer._asdict()}, "\n\n".join(parts), 0 if is_clean else 1)


def _anywhere(args: argparse.Namespace, job: "Job") -> tuple[list[str], Duplicates, str]:
    from ...sketches._audit import rank
    from ...transforms import ListDuplicates

    data = job.open(args.files, args.columns)
    names = data.columns
    lister = ListDuplicates(key=names[0] if len(names) == 1 else names, input_batched=True, seed=args.seed)
    reads = [lister._chunks(job.read(data), label) for label in ("Chunk", "ChunkAgain")]
    repeats = job.collect(lister._repeats(*reads))
    job.run()
    total = sum(1 for _ in repeats)
    most_frequent = heapq.nsmallest(args.capacity or total, repeats, lambda pair: (-pair[1], rank(pair[0])))
    answer = Duplicates(list(map(KeyCount._make, most_frequent)), [], len(most_frequent) == total)
    summary = f"{_some(total, 'key')} more than once."
    return names, answer, summary if answer.complete else f"{summary} The most frequent:"


def _in_range(args: argparse.Namespace, job: "Job") -> tuple[list[str], Duplicates, str]:
    from ...transforms import FindDuplicates

    data, capacity = job.open(args.files, args.columns, args.columns), args.capacity or _RANGE_CAPACITY
    finder = FindDuplicates(
        args.range, capacity=capacity, key=data.columns[0], input_batched=True, seed=args.seed
    )
    collected = job.collect(job.read(data) | finder)
    job.run()
    answer: Duplicates = collected.one()
    if not answer.complete:
        summary = (
            f"More than {capacity:,} ids are repeated or missing, so only some are listed; raise --capacity."
        )
        if not answer.found:
            summary += "\nWhether any id repeats is not known; leave out --range to be certain."
    elif answer.found or answer.missing:
        repeated, missing = _some(len(answer.found), "id"), _some(len(answer.missing), "id", "is", "are")
        summary = f"{repeated} more than once. {missing} missing."
    else:
        summary = "Every id from {} to {} occurs once.".format(*args.range)
    return data.columns, answer, summary


def _some(count: int, noun: str, one: str = "occurs", many: str = "occur") -> str:
    return f"{count:,} {noun}s {many}" if count > 1 else f"{count or 'No'} {noun} {one}"


def _runs(ids: list[int]) -> str:
    """`3, 7 to 9`"""
    runs: list[Any] = []
    for number in ids:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(f"{first} to {last}" if last > first else str(first) for first, last in runs)
