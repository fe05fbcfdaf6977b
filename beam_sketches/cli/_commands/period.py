"""Whether a column, the lines or the bytes of a file repeat, and how soon.

By itself it gives the exact smallest period. Real data seldom repeats exactly:
--period P counts the symbols that would have to change, and --max-period P ranks
the periods up to P by that count. The symbols are whole rows or lines unless
flags say otherwise, and bytes if the file is not text or has only one line.
Several files are one sequence, in the order given.
"""

import argparse
from typing import TYPE_CHECKING

from ...results import PeriodScore
from .. import _symbols
from .._arguments import flags
from .._symbols import Symbols
from .._terminal import Report, layout

if TYPE_CHECKING:
    from .._running import Job

EXAMPLES = """
beam-sketches period job.log
beam-sketches period capture.bin --bytes
beam-sketches period hourly.csv --column load --period 24
beam-sketches period hourly.csv --column load --max-period 200
"""

# The periods up to this sum to the most that RankPeriods takes.
_MOST_RANKED = 2895
_TOP, _ERROR = 10, 0.05


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_files(parser)
    _symbols.add_arguments(parser, "the symbols are this column's cells; repeat it for several columns")
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--period",
        type=flags.whole(1, 2**48),
        metavar="P",
        help="how far the sequence is from having this period",
    )
    add(
        "--max-period",
        type=flags.whole(1, _MOST_RANKED),
        metavar="P",
        help="rank the periods from 1 to P",
    )
    parser.add_argument(
        "--top",
        type=flags.whole(1),
        default=_TOP,
        metavar="N",
        help="how many ranked periods to list (default %(default)s)",
    )
    flags.add_accuracy(parser, error=_ERROR)
    flags.add_reading(parser)


check = _symbols.check


def run(args: argparse.Namespace, job: "Job") -> Report:
    symbols = _opened(args, job)
    question = _distance if args.period else _ranking if args.max_period else _smallest
    _note_idle_flags(args, job)
    report = question(args, job, symbols)
    return report._replace(data={**report.data, "unit": symbols.unit})


def _note_idle_flags(args: argparse.Namespace, job: "Job") -> None:
    if args.top != _TOP and not args.max_period:
        job.notes.append("--top has no effect without --max-period")
    if args.error != _ERROR and not (args.period or args.max_period):
        job.notes.append("--error has no effect without --period or --max-period: the period is exact")
    if args.confidence != flags.CONFIDENCE and not args.period:
        job.notes.append("--confidence has no effect without --period: the answer is certain")


def _opened(args: argparse.Namespace, job: "Job") -> Symbols:
    from ...io import InputError

    symbols = Symbols(args, job, args.files)
    undecided = not (args.bytes or args.encoding or _symbols.wants_rows(args))
    try:
        symbols.open(args.bytes or (undecided and symbols.is_one_line))
    except InputError as error:
        if not (undecided and "not text" in str(error)):
            raise
        symbols.open(as_bytes=True)
    if symbols.unit == "byte" and not args.bytes:
        job.notes.append(f"{symbols.label} has no rows to compare, so the symbols are its bytes")
    return symbols


def _smallest(args: argparse.Namespace, job: "Job", symbols: Symbols) -> Report:
    from ...transforms import FindPeriod

    answer = job.collect(symbols.read() | FindPeriod(seed=args.seed, **symbols.options))
    job.run()
    period, length, periodic = found = answer.one()
    if periodic:
        rounds, rest = divmod(length, period)
        more = f" and {symbols.counted(rest)} more" if rest else ""
        text = f"Periodic: the period is {symbols.counted(period)}, with {rounds:,} rounds{more}."
    elif length < 2:
        text = f"Not periodic: the sequence has {symbols.counted(length)}."
    else:
        text = (
            f"Not periodic: the smallest period is {period:,}, in {symbols.counted(length)}.\n"
            "--max-period looks for periods that nearly hold."
        )
    return Report(found._asdict(), text)


def _distance(args: argparse.Namespace, job: "Job", symbols: Symbols) -> Report:
    from ...transforms import DistanceToPeriodicity

    period = args.period
    transform = DistanceToPeriodicity(
        period, args.error, confidence=args.confidence, seed=args.seed, **symbols.options
    )
    tables = symbols.read()
    answer, counted = job.collect(tables | transform), symbols.length(tables)
    job.run()
    distance, length = answer.one(), counted.one()
    holds = distance.upper == 0
    score = PeriodScore(period, distance, distance.value / max(length - period, 1))
    if period >= length:
        text = (
            f"Nothing to compare: the period is {period:,}, and the sequence has {symbols.counted(length)}."
        )
    elif holds:
        text = f"The period {period:,} holds in all {symbols.counted(length)}."
    else:
        text = (
            f"The period {period:,} does not hold: {layout.estimate(distance)} of "
            f"{symbols.counted(length)} would have to change."
        )
    return Report({**score._asdict(), "holds": holds, "length": length}, text)


def _ranking(args: argparse.Namespace, job: "Job", symbols: Symbols) -> Report:
    from ...transforms import RankPeriods

    transform = RankPeriods(range(1, args.max_period + 1), args.error, seed=args.seed, **symbols.options)
    tables = symbols.read()
    answer, counted = job.collect(tables | transform), symbols.length(tables)
    job.run()
    scores, length = answer.one()[: args.top], counted.one()
    rows = [[score.period, score.distance, f"{score.share:.1%}"] for score in scores]
    table = layout.table(["period", "changes", "share"], rows, right=(1, 2))
    text = (
        f"{symbols.counted(length)}\n\n{table}"
        if rows
        else f"No period fits twice in {symbols.counted(length)}."
    )
    return Report({"periods": scores, "length": length}, text)
