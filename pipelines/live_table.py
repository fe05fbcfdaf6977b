"""Sums up a database table as it is now, from its change events alone: distinct values and quantiles by group.

    python pipelines/live_table.py --input 'changes*.jsonl' --output shops --runner=FnApiRunner \\
        --table public.orders --id id --group-by shop --distinct buyer --quantiles total

A line is an event of Debezium or wal2json. Their order does not matter, and one that comes twice counts once.
docs/change-streams.md has the settings that the database needs, and what changes on a stream.
"""

import argparse
import json

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

import beam_sketches as bs

RANKS = [0.5, 0.9, 0.99]


def as_line(summary: beam.Row) -> str:
    fields = summary._asdict()
    fields["distinct"] = summary.distinct._asdict()
    fields["quantiles"] = [
        {"rank": rank, **estimate._asdict()} for rank, estimate in zip(RANKS, summary.quantiles, strict=True)
    ]
    return json.dumps(fields, default=str)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--input", required=True, help="JSON Lines files")
    parser.add_argument("--output", required=True, help="prefix of the result files")
    parser.add_argument("--table", required=True)
    parser.add_argument("--id", required=True, nargs="+", help="the columns of the primary key")
    parser.add_argument("--group-by", required=True, help="a column")
    parser.add_argument("--distinct", required=True, help="a column whose distinct values are counted")
    parser.add_argument("--quantiles", required=True, help="a column of numbers")
    arguments, beam_arguments = parser.parse_known_args(argv)
    columns = [arguments.group_by, arguments.distinct, arguments.quantiles]
    summarize = bs.Summarize(
        group_by=arguments.group_by,
        distinct=bs.CountDistinct(key=arguments.distinct, weight="sign", skip_nulls=True),
        quantiles=bs.Quantiles(RANKS, key=arguments.quantiles, weight="sign"),
    )
    with beam.Pipeline(options=PipelineOptions(beam_arguments, save_main_session=True)) as pipeline:
        _ = (
            pipeline
            | "Read" >> beam.io.ReadFromText(arguments.input)
            | "Rows" >> bs.ReadChanges(arguments.table, arguments.id, columns, deduplicate=True)
            | "Summarize" >> summarize
            | "Format" >> beam.Map(as_line)
            | "Write" >> beam.io.WriteToText(arguments.output, file_name_suffix=".jsonl")
        )


if __name__ == "__main__":
    main()
