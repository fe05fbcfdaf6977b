"""Checks that a table was copied whole: which rows were lost, added or changed, and which ids came twice.

    python pipelines/audit_copy.py --source 'orders/*.parquet' --copy 'backup/*.parquet' --id order_id \\
        --output audit.json --runner=FnApiRunner

Neither table is shuffled. Both should be in one format, since a number and its text are different values here;
`beam-sketches diff` compares across formats.
"""

import argparse
import json

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

import beam_sketches as bs
from beam_sketches.io import ReadFiles


def report(
    difference: bs.Difference, repeats: int, most_repeated: list[tuple[tuple[object, ...], int]]
) -> str:
    findings = {
        "faithful": difference.size.value == 0,
        "differing_rows": difference.size._asdict(),
        "all_listed": difference.complete,
        "only_in_source": [entry._asdict() for entry in difference.only_left],
        "only_in_copy": [entry._asdict() for entry in difference.only_right],
        "changed": [{"source": left, "copy": right} for left, right in difference.changed],
        "repeated_ids": repeats,
        "most_repeated": [{"id": key, "count": count} for key, count in most_repeated],
    }
    return json.dumps(findings, indent=2, default=str)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--source", required=True, help="CSV, JSON Lines, Parquet or Avro files")
    parser.add_argument("--copy", required=True)
    parser.add_argument(
        "--id", required=True, action="append", help="a column of the primary key; repeatable"
    )
    parser.add_argument("--capacity", type=int, default=1000, help="the most rows to list")
    parser.add_argument("--output", required=True, help="the report, in JSON")
    arguments, beam_arguments = parser.parse_known_args(argv)
    with beam.Pipeline(options=PipelineOptions(beam_arguments, save_main_session=True)) as pipeline:
        source = pipeline | "ReadSource" >> ReadFiles(arguments.source)
        copy = pipeline | "ReadCopy" >> ReadFiles(arguments.copy)
        difference = (source, copy) | bs.Diff(arguments.capacity, id=arguments.id, input_batched=True)
        repeated = copy | bs.ListDuplicates(key=arguments.id, input_batched=True)
        repeats = repeated | beam.combiners.Count.Globally()
        worst = repeated | beam.combiners.Top.Of(arguments.capacity, key=lambda pair: pair[1])
        _ = (
            difference
            | "Report" >> beam.Map(report, beam.pvalue.AsSingleton(repeats), beam.pvalue.AsSingleton(worst))
            | "Write" >> beam.io.WriteToText(arguments.output, shard_name_template="")
        )


if __name__ == "__main__":
    main()
