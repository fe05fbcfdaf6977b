"""Keys that occur more than once and, with --range, ids that never came.

Cells are text, and a missing cell is a value like any other. Every repeated key is
listed with its exact count. With --range, each whole number in the range is
expected exactly once. To check a load's days together, give each day the whole
load's range and --save, and then name the saved files.
The exit status is 1 if anything is found.
"""

import argparse
import heapq
from itertools import filterfalse
from typing import TYPE_CHECKING, NamedTuple

from ...results import Duplicates, KeyCount
from .._arguments import flags
from .._terminal import Report, layout

if TYPE_CHECKING:
    from ...io import File
    from .._running import Job

EXAMPLES = """
beam-sketches duplicates flights.csv.zip -c year -c month -c day -c carrier -c flight
beam-sketches duplicates 'events/*.parquet' --column uuid --capacity 20 --json
beam-sketches duplicates orders.csv --column order_id --range 1 5000000
beam-sketches duplicates monday.csv -c order_id --range 1 5000000 --save monday.ids
beam-sketches duplicates monday.ids tuesday.ids
"""
_RANGE_CAPACITY = 1000
_ONE_COLUMN = "--range needs exactly one --column, which holds the ids"
_Cells = str | None | tuple[str | None, ...]


class _Finding(NamedTuple):
    columns: list[str]
    answer: Duplicates
    summary: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_files(parser)
    flags.add_columns(parser, "the key; repeat it for several columns (default: the whole row)")
    parser.add_argument(
        "--range",
        nargs=2,
        type=flags.whole(-(2**63), 2**63 - 1),
        metavar=("LOW", "HIGH"),
        help="the ids that should each occur once, both ends included",
    )
    parser.add_argument(
        "--capacity",
        type=flags.whole(1),
        metavar="N",
        help=f"list at most N keys (default: all, or {_RANGE_CAPACITY} with --range)",
    )
    flags.add_seed(parser, or_as_stored=True)
    flags.add_save(parser)
    flags.add_reading(parser)


def check(args: argparse.Namespace) -> None:
    if args.range and len(args.columns or ()) > 1:
        raise ValueError(_ONE_COLUMN)
    if args.range and args.range[0] > args.range[1]:
        raise ValueError(f"--range takes LOW before HIGH, not {args.range[0]} {args.range[1]}")


def run(args: argparse.Namespace, job: "Job") -> Report:
    from ...tables import holds_sketches

    files = job.find(args.files)
    find = _in_saved if holds_sketches(files[0]) else _in_range if args.range else _anywhere
    names, answer, summary = find(args, job, files)
    parts = [summary]
    if answer.found:
        rows = [[*map(layout.key, key if len(names) > 1 else [key]), count] for key, count in answer.found]
        parts.append(layout.table([*names, "count"], rows))
    if answer.missing:
        parts.append(f"Missing: {_runs(answer.missing)}")
    is_clean = answer.complete and not answer.found and not answer.missing
    return Report({"columns": names, **answer._asdict()}, "\n\n".join(parts), 0 if is_clean else 1)


def _anywhere(args: argparse.Namespace, job: "Job", files: list["File"]) -> _Finding:
    from ...transforms import ListDuplicates

    if args.save is not None:
        raise ValueError("--save needs --range: without one there is no sketch to store")
    # Integers are the same keys whether or not they are spelt, so only those that repeat are.
    data = job.open(files, args.columns, keep_integers=True)
    names = data.columns
    lister = ListDuplicates(key=names[0] if len(names) == 1 else names, input_batched=True, seed=_seed(args))
    repeats = job.collect(job.read(data) | lister)
    job.run()
    total = sum(1 for _ in repeats)
    spelt = ((tuple(map(_text, key)) if len(names) > 1 else _text(key), count) for key, count in repeats)
    most_frequent = heapq.nsmallest(args.capacity or total, spelt, _place_in_list)
    answer = Duplicates(list(map(KeyCount._make, most_frequent)), [], len(most_frequent) == total)
    summary = f"{_some(total, 'key')} more than once."
    return _Finding(names, answer, summary if answer.complete else f"{summary} The most frequent:")


def _seed(args: argparse.Namespace) -> int:
    return flags.SEED if args.seed is None else args.seed


def _text(cell: str | int | None) -> str | None:
    return None if cell is None else str(cell)


def _place_in_list(repeat: tuple[_Cells, int]) -> tuple[int, list[tuple[bool, str]]]:
    key, count = repeat
    return -count, [(cell is not None, cell or "") for cell in (key if isinstance(key, tuple) else [key])]


def _in_range(args: argparse.Namespace, job: "Job", files: list["File"]) -> _Finding:
    from ...transforms import FindDuplicates, FindDuplicatesKeepingSketch

    if not args.columns:
        raise ValueError(_ONE_COLUMN)
    data, capacity = job.open(files, args.columns, args.columns), args.capacity or _RANGE_CAPACITY
    kind = FindDuplicates if args.save is None else FindDuplicatesKeepingSketch
    finder = kind(args.range, capacity=capacity, key=data.columns[0], input_batched=True, seed=_seed(args))
    collected = job.collect(job.read(data) | finder)
    job.run()
    answer, sketch = (collected.one(), b"") if args.save is None else collected.one()
    job.save(sketch)
    low, high = args.range
    return _Finding(data.columns, answer, _range_summary(answer, low, high, capacity))


def _in_saved(args: argparse.Namespace, job: "Job", files: list["File"]) -> _Finding:
    from ...tables import describe, holds_sketches, sum_of_files

    for table in filterfalse(holds_sketches, files):
        raise ValueError(f"{table.label} cannot be checked with saved sketches until it is one: --save it")
    total = sum_of_files(files, [], job.notes)
    if not isinstance(total, bytes) or (saved := describe(total, 0)).kind != "RangeCheck":
        raise ValueError(f"{files[0].label} holds sketches, but not those of duplicates --range --save")
    low, high, capacity, seed = (int(saved.parameters[name]) for name in ("low", "high", "capacity", "seed"))
    for flag, value in {"range": [low, high], "capacity": capacity, "seed": seed}.items():
        if getattr(args, flag) not in (None, value):
            raise ValueError(f"{files[0].label} was saved with another --{flag}: {value}")
    job.save(total)
    answer = Duplicates._make(saved.figures[field] for field in Duplicates._fields)
    return _Finding((args.columns or ["id"])[:1], answer, _range_summary(answer, low, high, capacity))


def _range_summary(answer: Duplicates, low: int, high: int, capacity: int) -> str:
    if not answer.complete:
        some = (
            f"More than {capacity:,} ids are repeated or missing, so only some are listed; raise --capacity."
        )
        doubt = "Whether any id repeats is not known; leave out --range to be certain."
        return some if answer.found else f"{some}\n{doubt}"
    if answer.found or answer.missing:
        repeated, missing = _some(len(answer.found), "id"), _some(len(answer.missing), "id", "is", "are")
        return f"{repeated} more than once. {missing} missing."
    return f"Every id from {low} to {high} occurs once."


def _some(count: int, noun: str, one: str = "occurs", many: str = "occur") -> str:
    return f"{count:,} {noun}s {many}" if count > 1 else f"{count or 'No'} {noun} {one}"


def _runs(ids: list[int]) -> str:
    """`3, 7 to 9`"""
    runs: list[list[int]] = []
    for number in ids:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(f"{first} to {last}" if last > first else str(first) for first, last in runs)
