"""Counts each shop's open carts from a change log in which carts are opened and closed.

    python pipelines/live_distinct.py --input 'changes*.jsonl' --output open_carts --runner=FnApiRunner

A line looks like {"shop": "north", "cart": "c17", "op": "insert"}, where op is insert or delete. The order of
the lines does not matter. On a stream, replace the source and add a trigger, as docs/streaming.md shows.
"""

import argparse
import json

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

import beam_sketches as bs


def as_change(line: str) -> tuple[str, tuple[str, int]]:
    change = json.loads(line)
    return change["shop"], (change["cart"], {"insert": 1, "delete": -1}[change["op"]])


def as_line(shop: str, open_carts: bs.Estimate) -> str:
    return json.dumps({"shop": shop, **open_carts._asdict()})


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--input", required=True, help="JSON Lines files")
    parser.add_argument("--output", required=True, help="prefix of the result files")
    parser.add_argument("--error", type=float, default=0.02)
    arguments, beam_arguments = parser.parse_known_args(argv)
    with beam.Pipeline(options=PipelineOptions(beam_arguments, save_main_session=True)) as pipeline:
        _ = (
            pipeline
            | "Read" >> beam.io.ReadFromText(arguments.input)
            | "Parse" >> beam.Map(as_change)
            | "Count" >> bs.CountDistinct.PerKey(error=arguments.error, weighted=True)
            | "Format" >> beam.MapTuple(as_line)
            | "Write" >> beam.io.WriteToText(arguments.output, file_name_suffix=".jsonl")
        )


if __name__ == "__main__":
    main()
