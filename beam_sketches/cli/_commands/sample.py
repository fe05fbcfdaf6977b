"""Values drawn at random, each in proportion to |count|^P.

P = 0 draws evenly from the distinct values, P = 1 is like picking rows, and P = 2
favours the values that would dominate a self-join. Cells are text, and a missing
cell is a value like any other. The same files and --seed give the same sample.
"""

import argparse
from typing import TYPE_CHECKING

from .._arguments import flags
from .._terminal import Report, layout

if TYPE_CHECKING:
    from .._running import Job

EXAMPLES = """
beam-sketches sample flights.csv.zip --column tailnum --p 0 --size 20
beam-sketches sample orders.parquet --column shop --column item --p 2 --seed 7
beam-sketches sample changes.csv --column cart --weight-column delta --json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_files(parser)
    flags.add_columns(parser, "the value; repeat it for several columns (default: the whole row)")
    flags.add_weight(parser)
    add = parser.add_argument
    add("--p", type=flags.real(0, 2), default=1, help="from 0 to 2 (default %(default)s)")
    add(
        "--size",
        type=flags.whole(1),
        default=10,
        metavar="N",
        help="how many values to draw (default %(default)s)",
    )
    add("--replace", action="store_true", help="draw independently, so that a value may come again")
    flags.add_accuracy(parser, error=None)
    flags.add_save(parser)
    flags.add_key_bytes(parser, "let the stored sketch name its sample; every value must fit N bytes")
    flags.add_reading(parser)


def run(args: argparse.Namespace, job: "Job") -> Report:
    from ...sketches import LpSampler
    from ...transforms import BuildSketch, SampleLp

    drawing = {name: getattr(args, name) for name in ("p", "size", "replace", "confidence", "seed")}
    empty = LpSampler(**drawing, key_bytes=args.key_bytes)
    data = job.open(args.files, args.columns, [args.weight_column])
    names = [name for name in data.columns if args.columns or name not in data.integer_columns]
    if not names:
        raise ValueError("there is no column besides the weights")
    key, weight = names[0] if len(names) == 1 else names, next(iter(data.integer_columns), None)
    tables = job.read(data)
    # Without key_bytes it reads the files again, and so has exact counts.
    answer = job.collect(tables | SampleLp(**drawing, key=key, weight=weight, input_batched=True))
    stored = None
    if args.save is not None or args.key_bytes is not None:
        stored = job.collect(tables | BuildSketch(empty, key=key, weight=weight, input_batched=True))
    job.run()
    sample = answer.one()
    if sample is None:
        raise ValueError(
            "the sampler failed, as it rarely does: try another --seed, or a higher --confidence"
        )
    if stored is not None:
        job.save(stored.one())
    if len(sample) < args.size and sample:
        job.notes.append(f"these {len(sample):,} are all the values there are")
    rows = [[*map(layout.key, key if len(names) > 1 else [key]), count] for key, count in sample]
    text = layout.table([*names, "count"], rows) if rows else "No value has a count other than zero."
    return Report({"columns": names, "p": float(args.p), "sample": sample}, text)
