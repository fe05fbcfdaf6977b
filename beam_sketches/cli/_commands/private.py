"""Compare data with another party, and show it none.

Each party runs this on its own machine, with the same TASK and options:

  distance   the Euclidean distance between the two sides' counts of each value
  nearest    for each of one side's rows, the nearest of the other's
  any-near   for each, a row within --c times --radius, if one is within --radius
  all-near   every row within --radius of any of them

In a search, one party passes --ask and the other --answer, and rows are whole numbers.
Read docs/private.md first: it says who learns what. Needs the extra `private`.
"""

import argparse
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._arguments import flags
from .._terminal import Report, layout

if TYPE_CHECKING:
    import apache_beam as beam
    import numpy as np

    from ...io import Dataset
    from ...private import Party
    from .._running import Job

_LINK = "--listen 0.0.0.0:7100 --peer b.example:7100 --cert a.crt --key a.key --peer-cert b.crt"
EXAMPLES = f"""
beam-sketches private distance orders.parquet -c customer {_LINK}
beam-sketches private nearest faces.csv --answer 100 --label id {_LINK}
"""
_SEARCH = {"ask", "answer", "label", "metric", "symbols"}
_FLAGS_OF = {
    "distance": {"error", "keys", "exact", "weight_column"},
    "nearest": _SEARCH,
    "any-near": _SEARCH | {"radius", "c"},
    "all-near": _SEARCH | {"radius"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("task", choices=_FLAGS_OF, metavar="TASK", help=", ".join(_FLAGS_OF))
    flags.add_files(parser)
    flags.add_columns(parser, "the value, or a search's coordinates in order; may be repeated (default: all)")
    add("--listen", required=True, metavar="HOST:PORT", help="where the peer reaches this party")
    add("--peer", required=True, metavar="HOST:PORT", help="where the peer listens")
    add("--cert", required=True, metavar="FILE", help="this party's certificate, in PEM")
    add("--key", required=True, metavar="FILE", help="its private key")
    add("--peer-cert", required=True, metavar="FILE", help="the peer's certificate; no other is let in")
    add(
        "--timeout",
        type=flags.real(2),
        metavar="SECONDS",
        help="the longest wait for a silent peer (default 45)",
    )
    add = parser.add_argument_group("distance").add_argument
    add("--error", type=flags.real(0.01, 0.4), metavar="E", help="the relative error (default 0.1)")
    add("--keys", metavar="FILE", help="an agreed list of all values, in the same columns")
    add("--exact", action="store_true", default=None, help="with --keys, open the distance as it is")
    flags.add_weight(parser)
    add = parser.add_argument_group("searches").add_argument
    add("--ask", action="store_true", default=None, help="this party's rows are the queries")
    add("--answer", type=flags.whole(1), metavar="N", help="they are the points; answer at most N queries")
    add("--label", metavar="COLUMN", help="with --answer, give out this whole number in place of a point")
    add("--metric", choices=["l2", "hamming"], help="default l2")
    add(
        "--symbols",
        type=flags.whole(2, 256),
        metavar="N",
        help="for hamming, numbers are below N (default 2)",
    )
    add("--radius", type=flags.real(0), metavar="R", help="how near is near")
    add("--c", type=flags.real(1), help="how many times the radius an answer may be away (default 2)")
    flags.add_reading(parser)


def check(args: argparse.Namespace) -> None:
    allowed = _FLAGS_OF[args.task]
    for name in sorted(set().union(*_FLAGS_OF.values()) - allowed):
        if getattr(args, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} does not go with {args.task}")
    if "radius" in allowed and args.radius is None:
        raise ValueError(f"{args.task} needs --radius")
    if "ask" in allowed and (args.ask is None) == (args.answer is None):
        raise ValueError(f"{args.task} needs either --ask or --answer")
    if args.ask and args.label:
        raise ValueError("--label goes with --answer")
    for path in filter(None, [*args.files, args.keys]):
        if path in ("-", "/dev/stdin") or (
            os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
        ):
            raise ValueError(f"{path} would have to be copied to a temporary file: name a file instead")
    runner = re.search(r"--runner[= ](?!(direct|fnapi))|--direct_", " ".join(args.beam_flags), re.IGNORECASE)
    if runner or (args.workers or 1) > 1:
        raise ValueError("this command reads in its own process, so that no data reaches a temporary file")
    args.workers = 1


def run(args: argparse.Namespace, job: "Job") -> Report:
    from ... import private

    private.require_engine()
    party = private.Party(
        listen=args.listen,
        peer=args.peer,
        cert=args.cert,
        key=args.key,
        peer_cert=args.peer_cert,
        # Values that were read differently would count as different.
        terms={"--fold-text": str(args.fold_text), "--trim": str(args.trim)},
        **_given(args, "timeout"),
    )
    report = _distance(args, job, party) if args.task == "distance" else _search(args, job, party)
    job.notes[:] = [_before_any_quote(note, args) for note in job.notes]
    return report


def _distance(args: argparse.Namespace, job: "Job", party: "Party") -> Report:
    from dataclasses import replace

    from ...private import distance

    data = _open(args, job, args.files, args.columns, [args.weight_column])
    names = [name for name in data.columns if args.columns or name not in data.integer_columns]
    if not names:
        raise ValueError("there is no column besides the weights")
    keys = None
    if args.keys:
        listed = _open(args, job, [args.keys], names, [])
        tables = _in_memory(job, job.read(listed))
        keys = [
            row
            for table in tables
            for row in zip(*(table[name].to_pylist() for name in listed.columns), strict=True)
        ]
    estimate = distance(
        replace(party, terms={**party.terms, "the number of columns": str(len(names))}),
        lambda reduction: _in_memory(job, job.read(data) | reduction)[0],
        args.error,
        keys=keys,
        exact=bool(args.exact),
        key=names,
        input_batched=True,
        weight=next(iter(data.integer_columns), None),
    )
    figures = estimate._asdict()
    shown = {name: value if isinstance(value, bool) else f"{value:.7g}" for name, value in figures.items()}
    return Report(figures, "\n".join(f"{name:10}  {value}" for name, value in shown.items()))


def _search(args: argparse.Namespace, job: "Job", party: "Party") -> Report:
    from ... import private

    kind = {"nearest": private.Nearest, "any-near": private.AnyNear, "all-near": private.AllNear}[args.task]
    search = kind(**_given(args, "metric", "symbols", "radius", "c"))
    names = args.columns or _open(args, job, args.files, None, []).columns
    labels = _open(args, job, args.files, [args.label], []).columns if args.label else []
    names = [*(name for name in names if args.columns or name not in labels), *labels]
    rows = _numbers(job, _open(args, job, args.files, names, names))
    if args.answer:
        points, labelled = (rows[:, :-1], rows[:, -1]) if labels else (rows, None)
        asked = private.answer(party, search, points, max_queries=args.answer, labels=labelled)
        return Report({"queries": asked}, f"Answered {asked:,} of at most {args.answer:,} queries.")
    result = private.ask(party, search, rows)
    found = [
        "none" if it is None else " ".join(map(str, it)) if isinstance(it, tuple) else it
        for it in result.found
    ]
    if args.task == "all-near":
        text = "\n".join(map(str, found)) or "No point is near."
    else:
        text = layout.table(["query", "found"], list(enumerate(found, 1)))
    return Report(result._asdict(), f"{text}\n\ntau {result.tau:g}")


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _open(
    args: argparse.Namespace,
    job: "Job",
    paths: list[str],
    columns: list[str] | None,
    integers: Sequence[str | None],
) -> "Dataset":
    from ...private import values_withheld

    files = job.find(paths)
    with values_withheld():
        try:
            return job.open(files, columns, integers)
        except ValueError as error:
            if "no column" not in (message := str(error)):
                raise
    raise ValueError(_before_any_quote(message, args))


def _before_any_quote(message: str, args: argparse.Namespace) -> str:
    """What is quoted comes from a file, unless it is a column that the user named."""
    named = {*(args.columns or ()), args.weight_column, args.label}
    quotes = re.finditer(r"(?<!\w)(?:'([^']*)'?|\")", message)
    start = next((quote.start() for quote in quotes if quote[1] is None or quote[1] not in named), None)
    return message if start is None else f"{message[:start]}(withheld)"


def _in_memory(job: "Job", elements: "beam.PCollection") -> list[Any]:
    import apache_beam as beam

    from ...private import InMemory, values_withheld

    with InMemory[Any]() as sink, values_withheld():
        _ = elements | beam.Map(sink.keep)
        job.run()
        return sink.kept


def _numbers(job: "Job", data: "Dataset") -> "np.ndarray":
    """In the order of the files' rows, which is the order of the answers."""
    import numpy as np

    tables = sorted(_in_memory(job, job.read(data, positions=True)), key=lambda entry: entry[0])
    parts = [
        np.column_stack([table[name].to_numpy() for name in data.integer_columns]) for _, table in tables
    ]
    return np.concatenate([np.empty((0, len(data.integer_columns)), np.int64), *parts])
